//! The common requests, without their `id`. Add other fields with [`super::JsonExt::with`].

use serde_json::{Value, json};

pub fn edit(ops: impl IntoIterator<Item = Value>) -> Value {
    json!({"type": "edit", "ops": Vec::from_iter(ops)})
}

/// An edit that inserts `text` at an offset.
pub fn type_at(node: &str, offset: usize, text: &str) -> Value {
    edit([op::type_at(node, offset, text)])
}

pub fn lock(target: &str) -> Value {
    json!({"type": "lock", "targets": [target]})
}

pub fn wait_for_lock(target: &str) -> Value {
    json!({"type": "lock", "targets": [target], "wait": true})
}

/// Releases the lock that `grant`, an `ok` reply or a lock record, stands for.
pub fn unlock(grant: &Value) -> Value {
    json!({"type": "unlock", "lock": grant["id"]})
}

/// The `nodes` of an import: windows of 99 paragraphs, each with one short sentence.
pub fn large_import(count: usize) -> Vec<Value> {
    let node = |index: usize| match index % 100 {
        0 => json!({"id": format!("w{index}"), "parent": "root", "kind": "window"}),
        place => json!({
            "id": format!("p{index}"), "parent": format!("w{}", index - place), "kind": "paragraph",
            "text": [{"insert": format!("This is paragraph number {index}.")}],
        }),
    };
    (0..count).map(node).collect()
}

/// Operations, for [`edit`] and for HTTP.
pub mod op {
    use super::*;

    pub fn window(node: &str) -> Value {
        json!({"op": "insert", "node": node, "parent": "root", "kind": "window"})
    }

    pub fn paragraph(node: &str, parent: &str, text: &str) -> Value {
        json!({"op": "insert", "node": node, "parent": parent, "kind": "paragraph", "text": text})
    }

    pub fn type_at(node: &str, offset: usize, text: &str) -> Value {
        let delta = match offset {
            0 => json!([{"insert": text}]),
            _ => json!([{"retain": offset}, {"insert": text}]),
        };
        json!({"op": "text", "node": node, "delta": delta})
    }

    pub fn set(node: &str, props: Value) -> Value {
        json!({"op": "set", "node": node, "props": props})
    }

    pub fn remove(node: &str) -> Value {
        json!({"op": "remove", "node": node})
    }

    /// The window `w1`, holding the paragraphs `p1` ("one") and `p2` ("two").
    pub fn seed() -> [Value; 3] {
        [window("w1"), paragraph("p1", "w1", "one"), paragraph("p2", "w1", "two")]
    }
}
