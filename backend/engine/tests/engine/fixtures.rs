//! The operation fixtures, which the TypeScript client's tests run too.

use std::collections::HashMap;

use serde::Deserialize;
use serde_json::{Map, Value, json};
use tenure_engine::document::Document;
use tenure_types::{ErrorCode, Node, Op, ROOT};

#[derive(Deserialize)]
struct Fixtures {
    nodes: Vec<Node>,
    cases: Vec<Case>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Case {
    name: String,
    ops: Vec<Op>,
    outline: Option<String>,
    #[serde(default)]
    changed: HashMap<String, Map<String, Value>>,
    error: Option<ErrorCode>,
}

fn outline(document: &Document, id: &str) -> String {
    let children: Vec<_> = document.children(id).map(|it| outline(document, &it.id)).collect();
    if children.is_empty() { id.into() } else { format!("{id}({})", children.join(" ")) }
}

fn check_result(case: &Case, start: &Document, document: &Document) {
    let expected = case.outline.clone().unwrap_or_else(|| outline(start, ROOT));
    assert_eq!(outline(document, ROOT), expected, "{}", case.name);
    for node in document.nodes() {
        let blank = json!({ "id": node.id, "kind": "p", "props": {}, "text": [] });
        let mut expected = start.get(&node.id).map_or(blank, |old| json!(old.to_node()));
        expected["parent"] = json!(node.parent);
        for (field, value) in case.changed.get(&*node.id).into_iter().flatten() {
            expected[field] = value.clone();
        }
        assert_eq!(json!(node), expected, "{}", case.name);
    }
}

#[test]
fn operations_do_what_the_shared_fixtures_say() {
    let text = include_str!("../../../../shared-types/fixtures/operations.json");
    let Fixtures { nodes, cases } = serde_json::from_str(text).unwrap();
    let start = Document::from_nodes(nodes.clone()).unwrap();
    for case in cases {
        let (mut document, mut inverses) = (start.clone(), Vec::new());
        let outcome = case
            .ops
            .iter()
            .try_for_each(|op| document.apply(op).map(|it| inverses.push(it.inverse)));
        assert_eq!(outcome.err().map(|error| error.code), case.error, "{}", case.name);
        if case.error.is_none() {
            check_result(&case, &start, &document);
        }
        for op in inverses.iter().rev().flatten() {
            document.apply(op).unwrap();
        }
        assert_eq!(document.nodes().collect::<Vec<_>>(), nodes, "{}", case.name);
    }
}
