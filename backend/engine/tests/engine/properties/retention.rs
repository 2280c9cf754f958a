//! What a session forgets as it grows, and the answers that it gives then. These take more steps
//! than a scenario can show.

use serde_json::{Value, json};
use tenure_types::{ErrorCode, Policy};

use crate::session::Session;
use crate::support::editor;

fn merging_session() -> Session {
    Session::new(Policy { merge: vec!["*".into()], ..Policy::default() })
}

fn typing(text: &str) -> Value {
    json!({"type": "edit", "ops": [{"op": "text", "node": "root", "delta": [{"insert": text}]}]})
}

#[test]
fn the_last_1024_applied_edits_are_remembered() {
    let mut session = merging_session();
    session.ask("ada", typing("a")).unwrap();
    session.ask("bob", typing("b")).unwrap();
    for _ in 3..=1028 {
        session.ask("ada", typing("a")).unwrap();
    }
    let ledger = session.master.connect(&"ada".into(), editor("ada"), None, 0);
    assert_eq!(ledger.applied, [(5, 1028)]);
    let mut edit = typing("a");
    edit["needs"] = json!([4]);
    assert_eq!(session.ask("ada", edit).unwrap_err().code, ErrorCode::NeedsFailed);
}

#[test]
fn a_merge_reaches_back_as_far_as_the_history_kept() {
    let mut session = merging_session();
    let first = session.ask("ada", typing("a")).unwrap().seq.unwrap();
    for _ in 0..4096 {
        session.ask("ada", typing("a")).unwrap();
    }
    let mut edit = typing("b");
    edit["base"] = (first - 1).into();
    assert_eq!(session.ask("bob", edit.clone()).unwrap_err().code, ErrorCode::Stale);
    edit["base"] = first.into();
    session.ask("bob", edit).unwrap();
    let root = session.master.replica().document().require("root").unwrap().to_node();
    assert_eq!(json!(root.text), json!([{"insert": "a".repeat(4096) + "ba"}]));
}

#[test]
fn a_refusal_lists_at_most_100_blockers() {
    let mut session = merging_session();
    for number in 0..101 {
        session.ask("ada", json!({"type": "lock", "targets": [format!("/{number}")]})).unwrap();
    }
    let refusal = session.ask("bob", json!({"type": "lock", "targets": ["/"]})).unwrap_err();
    assert_eq!(refusal.blockers.len(), 100);
}

/// Ada begins a transaction, reads the root and sets it, while Bob makes `rounds` of requests. Returns how
/// her commit ends, and how many bytes Bob's requests have left in memory.
fn commit_after(
    control: &str,
    rounds: usize,
    round: fn(&mut Session, usize),
) -> (Result<(), ErrorCode>, i64) {
    let mut session = Session::new(Policy::default());
    session.ok("bob", json!({"type": "edit", "ops": [{"op": "insert", "node": "b", "parent": "root", "kind": "k"}]}));
    let txn = session.ok("ada", json!({"type": "begin", "control": control}));
    session.ok("ada", json!({"type": "read", "txn": txn, "target": "root", "scope": "node"}));
    let set = json!({"op": "set", "node": "root", "props": {"a": 1}});
    session.ok("ada", json!({"type": "edit", "txn": txn, "ops": [set]}));
    let kept = allocation_counter::measure(|| (0..rounds).for_each(|it| round(&mut session, it)));
    let outcome = session.ask("ada", json!({"type": "commit", "txn": txn}));
    (outcome.map(drop).map_err(|error| error.code), kept.bytes_current)
}

/// Each round leaves about 2 MB for a transaction that takes no locks to be checked against.
#[test]
fn a_transaction_that_stays_open_keeps_a_bounded_past_and_then_conflicts() {
    fn ids(round: usize) -> impl Iterator<Item = String> {
        (0..900).map(move |number| format!("{round:500}{number:500}"))
    }
    let writes: fn(&mut Session, usize) = |session, round| {
        let insert =
            |id, parent| json!({"op": "insert", "node": id, "parent": parent, "kind": "k"});
        let inserts =
            [insert("top".into(), "b")].into_iter().chain(ids(round).map(|id| insert(id, "top")));
        let ops = Vec::from_iter(inserts.chain([json!({"op": "remove", "node": "top"})]));
        session.ok("bob", json!({"type": "edit", "ops": ops}));
    };
    let reads: fn(&mut Session, usize) = |session, round| {
        let txn = session.ok("bob", json!({"type": "begin", "control": "snapshot"}));
        for id in ids(round) {
            session.ok("bob", json!({"type": "read", "txn": txn, "target": id}));
        }
        session.ok("bob", json!({"type": "commit", "txn": txn}));
    };
    let sets: fn(&mut Session, usize) = |session, round| {
        let unset = [round.to_string() + &"k".repeat(2 << 20)];
        session.ok(
            "bob",
            json!({"type": "edit", "ops": [{"op": "set", "node": "b", "unset": unset}]}),
        );
    };
    for (control, round) in [("optimistic", writes), ("timestamp", reads), ("timestamp", sets)] {
        assert_eq!(commit_after(control, 2, round).0, Ok(()));
        let (outcome, kept) = commit_after(control, 24, round);
        assert_eq!(outcome, Err(ErrorCode::Conflict));
        assert!(kept < 33 << 20, "{kept} bytes under {control}");
    }
}
