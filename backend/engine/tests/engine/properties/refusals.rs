//! A plain edit is refused before the work that applying it would take. Work is counted in bytes allocated.

use serde_json::{Value, json};
use tenure_types::{ErrorCode, Policy, Writes};

use crate::session::Session;

fn edit(ops: Value) -> Value {
    json!({"type": "edit", "ops": ops})
}

/// Bob's `request`, after Ada has filled `window` with `size` paragraphs and then made `setup`.
fn refusal_cost(size: usize, writes: Writes, setup: &Value, request: &Value) -> (ErrorCode, u64) {
    let mut session = Session::new(Policy { writes, ..Policy::default() });
    let insert =
        |node: &str, parent| json!({"op": "insert", "node": node, "parent": parent, "kind": "k"});
    let paragraphs = (0..size).map(|number| insert(&format!("p{number}"), "window"));
    let ops = [insert("window", "root"), insert("other", "root")].into_iter().chain(paragraphs);
    session.ask("ada", json!({"type": "lock", "targets": ["root"]})).unwrap();
    session.ask("ada", edit(ops.collect())).unwrap();
    session.ask("ada", json!({"type": "unlock", "lock": 1})).unwrap();
    session.ask("ada", setup.clone()).unwrap();

    let mut outcome = None;
    let cost = allocation_counter::measure(|| outcome = Some(session.ask("bob", request.clone())));
    (outcome.unwrap().unwrap_err().code, cost.bytes_total)
}

#[test]
fn a_refusal_costs_no_more_for_a_large_subtree() {
    let remove = json!({"op": "remove", "node": "window"});
    let lock = |node| json!({"type": "lock", "targets": [node]});
    let type_in = |node| json!({"op": "text", "node": node, "delta": [{"insert": "x"}]});
    let reorder = json!({"op": "move", "node": "window", "parent": "root"});
    let cases = [
        (ErrorCode::Locked, Writes::Open, lock("p0"), edit(json!([remove]))),
        (ErrorCode::Locked, Writes::Open, lock("p0"), edit(json!([reorder]))),
        (ErrorCode::Locked, Writes::Open, lock("other"), edit(json!([remove, type_in("other")]))),
        (ErrorCode::NotHeld, Writes::Locked, lock("/elsewhere"), edit(json!([remove]))),
        (
            ErrorCode::Missing,
            Writes::Open,
            lock("/elsewhere"),
            edit(json!([remove, type_in("p0")])),
        ),
    ];
    for (expected, writes, setup, request) in cases {
        let [(code, small), large] =
            [10, 2000].map(|size| refusal_cost(size, writes, &setup, &request));
        assert_eq!(code, expected, "{request}");
        assert!(large.0 == code && large.1 < 2 * small, "{small} bytes, then {large:?}: {request}");
    }
}
