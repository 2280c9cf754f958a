//! Random documents, for the property tests.

use fastrand::Rng;
use serde_json::{Value, json};
use tenure_engine::document::Document;
use tenure_types::{Op, ROOT};

pub fn op(json: Value) -> Op {
    serde_json::from_value(json).unwrap()
}

/// Applies one random operation. Ids are few, so a removed one may come back elsewhere.
pub fn apply_random(rng: &mut Rng, document: &mut Document) -> Op {
    loop {
        let ids: Vec<_> = document.subtree(ROOT).map(|entry| entry.id.clone()).collect();
        let [node, parent] = [(); 2].map(|()| &ids[rng.usize(..ids.len())]);
        let sibling = rng.choice(Vec::from_iter(document.children(parent).map(|it| &it.id)));
        let at =
            sibling.filter(|_| rng.u8(..4) > 0).map_or(json!("start"), |it| json!({"after": it}));
        let offset = rng.usize(..=document.get(node).unwrap().text.units());
        let word = ["rent ", "is ", "due ", "on the first day of each month "][rng.usize(..4)];
        let text = |step: Value| json!({"op": "text", "node": node, "delta": [step]});
        let candidate = op(match rng.u8(..16) {
            0..5 => {
                let (node, parent) = (format!("n{}", rng.u8(..40)), parent);
                json!({"op": "insert", "node": node, "parent": parent, "kind": "k", "at": at, "text": word})
            }
            5..8 => json!({"op": "move", "node": node, "parent": parent, "at": at}),
            8 => json!({"op": "remove", "node": node}),
            9 => json!({"op": "set", "node": node, "props": {word: [offset, null]}, "kind": word}),
            10 => json!({"op": "set", "node": node, "unset": [word]}),
            11 => json!({"op": "add", "node": node, "key": "count", "by": 1}),
            12 => text(json!({"delete": offset})),
            13 => {
                text(json!({"retain": offset, "attributes": {"bold": rng.bool().then_some(true)}}))
            }
            _ => {
                json!({"op": "text", "node": node, "delta": [{"retain": offset}, {"insert": word}]})
            }
        });
        if document.apply(&candidate).is_ok() {
            return candidate;
        }
    }
}

/// A document, and what up to `most` more operations make of it.
pub fn past_and_present(rng: &mut Rng, most: usize) -> (Document, Document) {
    let mut document = Document::default();
    (0..rng.usize(..50)).for_each(|_| drop(apply_random(rng, &mut document)));
    let past = document.clone();
    (0..rng.usize(1..=most)).for_each(|_| drop(apply_random(rng, &mut document)));
    (past, document)
}
