//! Reads and makes the small objects that props, attributes and embeds are.

use std::borrow::Cow;

use serde_json::Value;
use tenure_types::{JsonRef, Object};

/// The object that a `json!` literal stands for, without its null entries.
pub fn object(literal: Value) -> Object {
    let Value::Object(entries) = literal else { return Object::default() };
    entries.into_iter().filter(|(_, value)| !value.is_null()).collect()
}

/// The value as an object. Any other value is an empty one.
pub fn as_object(value: JsonRef) -> Object {
    let text = Some(value.text()).filter(|text| text.starts_with('{'));
    text.and_then(|text| serde_json::from_str(text).ok()).unwrap_or_default()
}

pub fn as_str(value: JsonRef<'_>) -> Option<Cow<'_, str>> {
    let inner = value.text().strip_prefix('"')?.strip_suffix('"')?;
    if inner.contains('\\') {
        serde_json::from_str::<String>(value.text()).ok().map(Cow::Owned)
    } else {
        Some(Cow::Borrowed(inner))
    }
}

/// The entry, if it is a string and not an empty one.
pub fn string<'a>(object: &'a Object, key: &str) -> Option<Cow<'a, str>> {
    as_str(object.get(key)?).filter(|text| !text.is_empty())
}

/// The entry, if it is a whole number or the digits of one, as HTML's attributes are.
pub fn integer(object: &Object, key: &str) -> Option<i64> {
    object.get(key)?.text().trim_matches('"').parse().ok()
}

pub fn is_true(object: &Object, key: &str) -> bool {
    object.get(key).is_some_and(|value| value.text() == "true")
}
