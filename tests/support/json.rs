//! Builds and checks messages as plain JSON, so that the tests do not share the server's types.

use serde_json::Value;

pub trait JsonExt {
    /// This object with the fields of `extra` added or replaced.
    fn with(self, extra: Value) -> Value;

    /// Whether this has all that `pattern` has. Objects may have more fields, at any depth;
    /// arrays must have the same length. A null in the pattern also matches an absent field.
    fn includes(&self, pattern: &Value) -> bool;

    fn number(&self, field: &str) -> u64;

    fn items(&self, field: &str) -> &[Value];
}

impl JsonExt for Value {
    fn with(mut self, extra: Value) -> Value {
        let Value::Object(extra) = extra else { panic!("{extra} is not an object") };
        self.as_object_mut().unwrap().extend(extra);
        self
    }

    fn includes(&self, pattern: &Value) -> bool {
        match (self, pattern) {
            (Value::Object(_), Value::Object(fields)) => {
                fields.iter().all(|(key, wanted)| self[key].includes(wanted))
            }
            (Value::Array(items), Value::Array(wanted)) => {
                items.len() == wanted.len()
                    && items.iter().zip(wanted).all(|(item, wanted)| item.includes(wanted))
            }
            _ => self == pattern,
        }
    }

    #[track_caller]
    fn number(&self, field: &str) -> u64 {
        let Some(number) = self[field].as_u64() else { panic!("no number `{field}` in {self}") };
        number
    }

    #[track_caller]
    fn items(&self, field: &str) -> &[Value] {
        let Some(items) = self[field].as_array() else { panic!("no list `{field}` in {self}") };
        items
    }
}

#[track_caller]
pub fn assert_includes(actual: &Value, pattern: Value) {
    assert!(actual.includes(&pattern), "expected {pattern}\n     got {actual}");
}

/// Checks that an error's `message` names its cause.
#[track_caller]
pub fn assert_mentions(error: &Value, cause: &str) {
    let message = error["message"].as_str().unwrap_or_default();
    assert!(message.contains(cause), "expected a message that mentions {cause:?}, got {error}");
}

/// The plain text of a node in `state`: a `welcome`, or a session read over HTTP.
#[track_caller]
pub fn text_of(state: &Value, node: &str) -> String {
    let Some(node) = state.items("nodes").iter().find(|found| found["id"] == node) else {
        panic!("no node {node} in {state}")
    };
    node.items("text").iter().filter_map(|run| run["insert"].as_str()).collect()
}
