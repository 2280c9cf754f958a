//! The engine says beforehand which requests are heavy, and never says so of a keystroke.

use serde_json::{Value, json};
use tenure_types::{Limits, Policy};

use super::requests::*;
use crate::session::Session;
use crate::support::read_request;

fn is_heavy(session: &Session, request: Value) -> bool {
    let request = read_request(&with(request, json!({"id": 1})), &Limits::default());
    session.master.is_heavy(&"ada".into(), &request.into())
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

/// Ada's transaction, which has inserted 500 nodes after `p0`, in a session of 5,000.
fn long_transaction(options: Value) -> (Session, Txn) {
    let mut session = Session::new(Policy::default());
    fill(&mut session, "w", "p", 5000);
    fill(&mut session, "other", "r", 0);
    let txn = Txn::begin(&mut session, "ada", options.clone());
    for number in 0..500 {
        txn.write(&mut session, insert(&format!("ada{number}"), "w", json!({"after": "p0"})));
        assert!(!session.was_heavy, "edit {number} under {options}");
        session.ok("bob", edit([append(&format!("bob{number}"), "other")]));
    }
    (session, txn)
}

fn private_options() -> [Value; 4] {
    let control = |name| json!({"control": name});
    [json!({}), json!({"speculative": true}), control("optimistic"), control("timestamp")]
}

#[test]
fn small_requests_stay_light_in_a_long_transaction_and_a_large_session() {
    for options in private_options().into_iter().chain([json!({"live": true})]) {
        let (mut session, txn) = long_transaction(options.clone());
        let mut heavy = Vec::new();
        let mut ask = |txn: Txn, request: Value| {
            let id = txn.ok(&mut session, request.clone());
            heavy.extend(session.was_heavy.then_some(request));
            id
        };
        for round in 0..3 {
            let savepoint = ask(txn, json!({"type": "savepoint"}));
            ask(txn, edit([remove("p1")]));
            ask(txn, json!({"type": "rollback", "to": savepoint}));
            ask(txn, read(["p2", "p3", "p3"][round], "subtree"));
        }
        // The first rollback has no earlier version of the view to go back to.
        heavy.retain(|request| *request != read("p2", "subtree"));
        assert_eq!(heavy, [Value::Null; 0], "under {options}");
        for end in ["commit", "abort"] {
            let child = txn.child(&mut session);
            let was_heavy = session.was_heavy;
            child.write(&mut session, type_in("p4"));
            child.say(&mut session, end);
            assert!(!was_heavy && !session.was_heavy, "a child's {end}, under {options}");
        }
    }
}

#[test]
fn whatever_proves_heavy_in_a_transaction_is_known_before_it_is_done() {
    type Case = fn(&mut Session, Txn) -> Value;
    let cases: [(&str, Case); 6] = [
        ("a large removal", |_, _| edit([remove("w")])),
        ("a large read", |_, _| read("w", "subtree")),
        ("a commit", |_, _| json!({"type": "commit"})),
        ("a write that the view still lacks", |session, txn| {
            txn.write(session, with(append("long", "w"), json!({"text": "x".repeat(1 << 20)})));
            read("root", "node")
        }),
        ("a rollback of much", |session, txn| {
            let savepoint = txn.say(session, "savepoint");
            txn.ok(session, edit((0..2000).map(|number| remove(&format!("p{number}")))));
            json!({"type": "rollback", "to": savepoint})
        }),
        ("a view that is built again", |session, txn| {
            let savepoint = txn.say(session, "savepoint");
            txn.write(session, remove("p1"));
            txn.ok(session, read("p2", "node"));
            txn.roll_back(session, savepoint);
            read("p2", "node")
        }),
    ];
    for options in private_options() {
        for (name, case) in cases {
            let (mut session, txn) = long_transaction(options.clone());
            let request = case(&mut session, txn);
            session.send("ada", txn.request(request)).unwrap().ok();
            assert!(session.was_heavy, "{name}, under {options}");
        }
    }
}

#[test]
fn a_wait_and_catching_up_with_much_are_heavy_beside_a_long_transaction() {
    let (mut session, txn) = long_transaction(json!({}));
    session.ok("bob", edit((0..2000).map(|number| append(&format!("q{number}"), "root"))));
    txn.ok(&mut session, read("p1", "node"));
    assert!(session.was_heavy);
    let other = Txn::begin(&mut session, "bob", json!({}));
    assert!(session.send("bob", other.request(edit([type_in("p1")]))).is_none());
    assert!(session.was_heavy);
}

#[test]
fn undoing_a_small_live_edit_is_heavy_if_it_restores_much_or_carries_many_locks() {
    let unset = json!({"op": "set", "node": "w", "unset": ["large"]});
    for op in [unset, move_to("w", "other")] {
        let (mut session, txn) = long_transaction(json!({"live": true}));
        let large = json!({"op": "set", "node": "w", "props": {"large": "x".repeat(1 << 20)}});
        txn.write(&mut session, large);
        txn.ok(&mut session, edit((0..5000).map(|number| type_in(&format!("p{number}")))));
        let savepoint = txn.say(&mut session, "savepoint");
        txn.write(&mut session, op.clone());
        txn.roll_back(&mut session, savepoint);
        assert!(session.was_heavy, "{op}");
    }
}

#[test]
fn freeing_what_another_has_removed_is_heavy() {
    for control in ["locking", "optimistic"] {
        let mut session = Session::new(Policy::default());
        fill(&mut session, "w", "p", 5000);
        let txn = Txn::begin(&mut session, "ada", json!({"control": control}));
        txn.ok(&mut session, read("missing", "node"));
        session.ok("bob", edit([remove("w")]));
        txn.ok(&mut session, read("missing", "node"));
        assert!(session.was_heavy, "under {control}");
    }
}
