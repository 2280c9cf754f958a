//! The engine says beforehand which requests are heavy, and never says so of a keystroke.

use serde_json::{Value, json};
use tenure_types::{Limits, Policy};

use super::requests::*;
use crate::session::Session;
use crate::support::read_request;

fn is_heavy(session: &Session, request: Value) -> bool {
    session
        .master
        .effort()
        .is_heavy(&read_request(&with(request, json!({"id": 1})), &Limits::default()).into())
}

fn format_runs(units: usize, value: &str) -> Value {
    let delta = json!([{"retain": units, "attributes": {"a": value}}]);
    edit([json!({"op": "text", "node": "runs", "delta": delta})])
}

#[test]
fn small_requests_with_large_effects_are_heavy_and_typing_beside_them_is_not() {
    let mut session = Session::new(Policy::default());
    fill(&mut session, "w", "p", 5000);
    let embeds = Value::from_iter((0..2000).map(|_| json!({"insert": {"e": 1}})));
    session.ok("ada", edit([with(append("runs", "root"), json!({"text": embeds}))]));
    let everyday = [
        edit([type_in("p1")]),
        edit([set("p1", "x", 1)]),
        edit([append("new", "w")]),
        edit([remove("p1")]),
        format_runs(10, "bold"),
        read("w", "subtree"),
    ];
    assert!(!is_heavy(&session, lock("w")) && !is_heavy(&session, edit([move_to("w", "runs")])));
    let format_new =
        json!({"op": "text", "node": "new", "delta": [{"retain": 2000, "attributes": {"a": 1}}]});
    let insert_new = with(append("new", "root"), json!({"text": embeds}));
    let heavy = [
        edit([remove("w")]),
        edit([move_to("w", "runs"), remove("runs")]),
        format_runs(2000, &"x".repeat(1000)),
        edit([insert_new].into_iter().chain(vec![format_new; 20])),
    ];
    for request in heavy {
        assert!(is_heavy(&session, request.clone()), "{request:.200}");
    }

    // Releasing this lock would run a waiting removal of everything.
    let held = session.ok("ada", lock("p0"));
    let release = json!({"type": "unlock", "lock": held});
    assert!(!is_heavy(&session, release.clone()));
    let txn = Txn::begin(&mut session, "bob", json!({}));
    assert!(session.send("bob", txn.request(edit([remove("w")]))).is_none());
    assert!(is_heavy(&session, release) && session.master.effort().has_heavy_locking());
    for request in everyday {
        assert!(!is_heavy(&session, request.clone()), "{request}");
    }
}
