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
