//! Short ways to write the requests of a shape.

use serde_json::{Value, json};
use tenure_types::ErrorCode;

use crate::session::Session;

pub fn edit(ops: impl IntoIterator<Item = Value>) -> Value {
    json!({"type": "edit", "ops": Vec::from_iter(ops)})
}

pub fn insert(node: &str, parent: &str, at: Value) -> Value {
    json!({"op": "insert", "node": node, "parent": parent, "kind": "k", "at": at})
}

pub fn append(node: &str, parent: &str) -> Value {
    insert(node, parent, json!("end"))
}

pub fn remove(node: &str) -> Value {
    json!({"op": "remove", "node": node})
}

pub fn move_to(node: &str, parent: &str) -> Value {
    json!({"op": "move", "node": node, "parent": parent})
}

pub fn type_in(node: &str) -> Value {
    json!({"op": "text", "node": node, "delta": [{"insert": "x"}]})
}

pub fn set(node: &str, key: &str, value: usize) -> Value {
    json!({"op": "set", "node": node, "props": {key: value}})
}

pub fn add(node: &str, by: i64) -> Value {
    json!({"op": "add", "node": node, "key": "count", "by": by, "min": -9999, "max": 9999})
}

pub fn lock(node: &str) -> Value {
    json!({"type": "lock", "targets": [node]})
}

pub fn read(node: &str, scope: &str) -> Value {
    json!({"type": "read", "target": node, "scope": scope})
}

/// The object with more fields.
pub fn with(mut object: Value, more: Value) -> Value {
    object.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    object
}

/// Has Ada add the node `parent` under the root, with children `{prefix}0` and so on.
pub fn fill(session: &mut Session, parent: &str, prefix: &str, size: usize) {
    let children = (0..size).map(|number| append(&format!("{prefix}{number}"), parent));
    let held = session.ok("ada", lock("root"));
    session.ok("ada", edit([append(parent, "root")].into_iter().chain(children)));
    session.ok("ada", json!({"type": "unlock", "lock": held}));
}

/// An open transaction. Its requests must succeed at once.
#[derive(Clone, Copy)]
pub struct Txn {
    pub client: &'static str,
    pub id: u64,
}

impl Txn {
    #[track_caller]
    pub fn begin(session: &mut Session, client: &'static str, options: Value) -> Self {
        Self { client, id: session.ok(client, with(json!({"type": "begin"}), options)) }
    }

    pub fn child(self, session: &mut Session) -> Self {
        Self::begin(session, self.client, json!({"parent": self.id, "inherit": true}))
    }

    pub fn request(self, request: Value) -> Value {
        with(request, json!({"txn": self.id}))
    }

    #[track_caller]
    pub fn ok(self, session: &mut Session, request: Value) -> u64 {
        session.ok(self.client, self.request(request))
    }

    #[track_caller]
    pub fn write(self, session: &mut Session, op: Value) -> u64 {
        self.ok(session, edit([op]))
    }

    /// For `commit`, `abort` and `savepoint`.
    #[track_caller]
    pub fn say(self, session: &mut Session, word: &str) -> u64 {
        self.ok(session, json!({"type": word}))
    }

    #[track_caller]
    pub fn roll_back(self, session: &mut Session, to: u64) {
        self.ok(session, json!({"type": "rollback", "to": to}));
    }
}

#[track_caller]
pub fn measure_refusal(session: &mut Session, request: Value, code: ErrorCode) {
    session.start_measuring();
    assert_eq!(session.ask("bob", request).unwrap_err().code, code);
}
