//! The laws that every operation, and every edit, obeys.

use proptest::collection::{btree_map, vec};
use proptest::option;
use proptest::prelude::*;
use proptest::sample::select;
use serde_json::json;
use tenure_engine::document::{Document, Selection};
use tenure_engine::master::Master;
use tenure_engine::{Output, Replica, Settings};
use tenure_types::{
    Limits, MAX_SAFE_INTEGER, Name, Node, NodeSource, Object, Op, Policy, Position, Scope, json_len,
};

use super::cases;
use super::text::{change, text};
use crate::session::Session;
use crate::support::{edit_as, editor, state, through_json};

fn id() -> impl Strategy<Value = Name> {
    select(vec!["root", "a", "b", "c", "d", "e", "f"]).prop_map(Name::from)
}

fn key() -> impl Strategy<Value = String> {
    select(vec!["j", "k"]).prop_map(String::from)
}

fn props() -> impl Strategy<Value = Object> {
    let values = [json!(null), json!(0), json!(-2), json!(0.1), json!("x"), json!({"a": [1]})];
    // Large props are kept in another way, and written in several parts.
    let large = json!("\"".repeat(20_000));
    let value = prop_oneof![20 => select(values.to_vec()), 1 => Just(large)];
    btree_map(key(), value, 0..3).prop_map(Object::from_iter)
}

fn op() -> impl Strategy<Value = Op> {
    let kind = || select(vec!["paragraph", "shape"]).prop_map(Name::from);
    let number = || select(vec![-MAX_SAFE_INTEGER, -1, 0, 1, 2, MAX_SAFE_INTEGER]);
    let at = || {
        let (after, before) = (id().prop_map(Position::After), id().prop_map(Position::Before));
        prop_oneof![Just(Position::Start), Just(Position::End), after, before]
    };
    prop_oneof![
        3 => (id(), id(), kind(), at(), props(), text()).prop_map(
            |(node, parent, kind, at, props, text)| Op::Insert { node, parent, kind, at, props, text }
        ),
        2 => (id(), change()).prop_map(|(node, delta)| Op::Text { node, delta }),
        2 => (id(), props(), vec(key(), 0..2), option::of(kind()))
            .prop_map(|(node, props, unset, kind)| Op::Set { node, props, unset, kind }),
        4 => (id(), id(), at()).prop_map(|(node, parent, at)| Op::Move { node, parent, at }),
        1 => id().prop_map(|node| Op::Remove { node }),
        2 => (id(), key(), number(), option::of(number()), option::of(number()))
            .prop_map(|(node, key, by, min, max)| Op::Add { node, key, by, min, max }),
    ]
}

/// Makes `root(a(b c) d)`.
fn opening() -> Vec<Op> {
    let insert = |(node, parent)| {
        let op =
            json!({"op": "insert", "node": node, "parent": parent, "kind": "k", "text": "a😀"});
        serde_json::from_value(op).unwrap()
    };
    [("a", "root"), ("b", "a"), ("c", "a"), ("d", "root")].map(insert).into()
}

fn nodes(document: &Document) -> Vec<Node> {
    let nodes: Vec<Node> = document.nodes().collect();
    assert_eq!(nodes.len(), document.node_count(), "every node hangs from the root");
    assert_eq!(document.bytes(), nodes.iter().map(json_len).sum::<usize>());
    for Node { id, .. } in &nodes {
        let depths = document.subtree(id).map(|below| document.lineage(&below.id).count());
        assert_eq!(document.height(id), depths.max().unwrap() - document.lineage(id).count());
    }
    nodes
}

fn written(selection: &Selection) -> String {
    selection.json_parts().map(|part| String::from_utf8(part).unwrap()).collect()
}

#[test]
fn a_long_run_is_written_in_parts_that_never_split_a_character() {
    let text = json!([{"insert": format!("\"{}", "😀".repeat(50_000)), "attributes": {"b": 1}}]);
    let root = json!({"id": "root", "kind": "k", "text": text});
    let document = Document::from_nodes([serde_json::from_value(root).unwrap()]).unwrap();
    let selection = Selection::new(&document, &"root".into(), Scope::Subtree);
    assert!(selection.json_parts().count() > 2);
    assert_eq!(written(&selection), serde_json::to_string(&nodes(&document)).unwrap());
}

proptest! {
    #![proptest_config(cases(200))]

    #[test]
    fn an_inverse_restores_the_tree_and_a_refusal_leaves_it(ops in vec(op(), 1..30)) {
        let mut document = Document::default();
        let mut undo = Vec::new();
        for op in opening().into_iter().chain(ops) {
            let before = nodes(&document);
            match document.apply(&op) {
                Ok(applied) => undo.push((applied.inverse, before)),
                Err(_) => prop_assert_eq!(nodes(&document), before),
            }
        }
        for (inverse, before) in undo.into_iter().rev() {
            for op in through_json(&inverse) {
                document.apply(&op).unwrap();
            }
            prop_assert_eq!(nodes(&document), before);
        }
    }

    #[test]
    fn operations_and_trees_survive_json(ops in vec(op(), 1..15)) {
        prop_assert_eq!(&through_json(&ops), &ops);
        let mut document = Document::default();
        for op in opening().iter().chain(&ops) {
            _ = document.apply(op);
        }
        let rebuilt = Document::from_nodes(through_json(&nodes(&document))).unwrap();
        prop_assert_eq!(nodes(&rebuilt), nodes(&document));
        for (target, scope) in [("root", Scope::Subtree), ("a", Scope::Subtree), ("a", Scope::Node)] {
            let selection = Selection::new(&document, &target.into(), scope);
            prop_assert_eq!(written(&selection), serde_json::to_string(&selection.to_vec()).unwrap());
        }
    }

    /// The master checks an edit without applying it, so its checks must agree with the document's own.
    #[test]
    fn an_edit_is_accepted_exactly_if_its_operations_apply(edits in vec(vec(op(), 1..5), 1..20)) {
        let mut master = Session::new(Policy::default()).master;
        for ops in [opening()].into_iter().chain(edits) {
            let mut document = master.replica().document().clone();
            // The master puts a node at the end, or at a former position, if its sibling is not there.
            let applied = ops.iter().cloned().try_for_each(|mut op| {
                if let Op::Insert { at, .. } | Op::Move { at, .. } = &mut op {
                    *at = Position::End;
                }
                document.apply(&op).map(drop)
            });
            let outcome = edit_as(&mut master, &editor("ada"), ops, None, 0);
            prop_assert_eq!(outcome.is_ok(), applied.is_ok(), "{:?} and {:?}", outcome, applied);
            prop_assert!(master.outputs().is_ok());
        }
    }

    #[test]
    fn an_edit_reaches_a_replica_whole_or_changes_nothing(
        edits in vec((vec(op(), 1..4), option::of(0..3_u64)), 1..12),
    ) {
        let policy = Policy { merge: vec!["*".into()], ..Policy::default() };
        let mut replica = Replica::new(0, policy.clone()).unwrap();
        let copy = Replica::restore(replica.snapshot()).unwrap();
        let limits = Limits { tree_depth: 3, nodes: 6, text_units: 1000, ..Limits::default() };
        let mut master = Master::new(copy, Settings { policy, limits, grace_ms: 0 }, 0);
        for (ops, lag) in [(opening(), None)].into_iter().chain(edits) {
            let base = lag.map(|lag| replica.seq().saturating_sub(lag));
            let outcome = edit_as(&mut master, &editor("ada"), ops, base, 0);
            let outputs: Vec<Output> = master.outputs().unwrap().collect();
            match (outcome, &outputs[..]) {
                (Ok(_), [Output::Event(event)]) => replica.apply(&through_json(event)).unwrap(),
                (Err(_), []) => {}
                other => prop_assert!(false, "{other:?}"),
            }
            prop_assert_eq!(state(master.replica()), state(&replica));
        }
    }
}
