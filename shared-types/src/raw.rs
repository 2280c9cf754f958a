//! Application-owned JSON that a session keeps: props, attributes, embeds and presence.
//!
//! It is kept as shared text. A parsed tree takes up to ninety times its JSON in memory, while text
//! takes what a limit counts, and costs nothing to copy or to measure.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::de::{DeserializeSeed, MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use crate::Json;
use crate::canonical::{Canonical, unquoted, value_length, write_string};

/// Any JSON value, in a canonical form: two values are equal exactly if their texts are.
#[derive(Clone, Debug)]
pub struct RawJson(Arc<str>);

/// A value within a [`RawJson`] or an [`Object`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct JsonRef<'a>(&'a str);

/// A JSON object. Finding one key reads all those before it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Object(Option<RawJson>);

impl RawJson {
    fn new(canonical: Vec<u8>) -> Self {
        Self(String::from_utf8_lossy(&canonical).into())
    }

    pub fn borrowed(&self) -> JsonRef<'_> {
        JsonRef(&self.0)
    }
}

impl<'a> JsonRef<'a> {
    pub const NULL: Self = Self("null");

    pub fn text(self) -> &'a str {
        self.0
    }

    pub fn is_null(self) -> bool {
        self == Self::NULL
    }

    pub fn as_i64(self) -> Option<i64> {
        self.0.parse().ok()
    }

    pub fn to_raw(self) -> RawJson {
        RawJson(self.0.into())
    }

    pub fn to_value(self) -> Value {
        serde_json::from_str(self.0).map_or(Value::Null, |Json(value)| value)
    }
}

impl Object {
    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// Its JSON.
    pub fn text(&self) -> &str {
        self.0.as_ref().map_or("{}", |raw| &raw.0)
    }

    /// In the order of their keys.
    pub fn entries(&self) -> impl Iterator<Item = (Cow<'_, str>, JsonRef<'_>)> {
        entries_of(self.text())
    }

    pub fn get(&self, key: &str) -> Option<JsonRef<'_>> {
        self.entries().find(|(own, _)| own == key).map(|(_, value)| value)
    }

    pub fn to_map(&self) -> Map<String, Value> {
        self.entries().map(|(key, value)| (key.into_owned(), value.to_value())).collect()
    }

    /// `entries` must be in the order of their keys, with no key twice.
    pub fn from_sorted<'a>(entries: impl Iterator<Item = (impl AsRef<str>, JsonRef<'a>)>) -> Self {
        let mut text = Vec::new();
        for (key, value) in entries {
            text.push(if text.is_empty() { b'{' } else { b',' });
            write_string(&mut text, key.as_ref());
            text.push(b':');
            text.extend_from_slice(value.0.as_bytes());
        }
        if text.is_empty() {
            return Self::default();
        }
        text.push(b'}');
        Self(Some(RawJson::new(text)))
    }

    pub(crate) fn read<'de, A: MapAccess<'de>>(entries: A) -> Result<Self, A::Error> {
        let mut text = Vec::new();
        Canonical(&mut text).visit_map(entries)?;
        Ok(Self((text != b"{}").then(|| RawJson::new(text))))
    }
}

fn entries_of(object: &str) -> impl Iterator<Item = (Cow<'_, str>, JsonRef<'_>)> {
    let mut rest = &object[1..];
    std::iter::from_fn(move || {
        rest.strip_prefix('"')?;
        let (key, after_key) = rest.split_at(value_length(rest));
        let (value, after_value) = after_key[1..].split_at(value_length(&after_key[1..]));
        rest = &after_value[1..];
        Some((unquoted(key), JsonRef(value)))
    })
}

fn items_of(array: &str) -> impl Iterator<Item = JsonRef<'_>> {
    let mut rest = &array[1..];
    std::iter::from_fn(move || {
        let (item, after_item) = rest.split_at(value_length(rest));
        rest = after_item.get(1..).filter(|_| !item.is_empty())?;
        Some(JsonRef(item))
    })
}

/// Of two entries with one key, the later stands.
impl<'a, K: AsRef<str> + Ord> FromIterator<(K, JsonRef<'a>)> for Object {
    fn from_iter<I: IntoIterator<Item = (K, JsonRef<'a>)>>(entries: I) -> Self {
        Self::from_sorted(BTreeMap::from_iter(entries).into_iter())
    }
}

impl FromIterator<(String, Value)> for Object {
    fn from_iter<I: IntoIterator<Item = (String, Value)>>(entries: I) -> Self {
        Self::deserialize(Value::Object(entries.into_iter().collect())).unwrap_or_default()
    }
}

impl From<i64> for RawJson {
    fn from(number: i64) -> Self {
        Self::new(number.to_string().into())
    }
}

impl PartialEq for RawJson {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || self.0 == other.0
    }
}

impl Serialize for RawJson {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.borrowed().serialize(serializer)
    }
}

impl Serialize for JsonRef<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match serde_json::from_str::<&RawValue>(self.0) {
            Ok(raw) => raw.serialize(serializer),
            // `RawValue` refuses the one object key that serde_json keeps for itself. What holds that key
            // goes a level at a time, since a parsed tree might not fit in memory.
            Err(_) if self.0.starts_with('{') => serializer.collect_map(entries_of(self.0)),
            Err(_) if self.0.starts_with('[') => serializer.collect_seq(items_of(self.0)),
            Err(_) => self.to_value().serialize(serializer),
        }
    }
}

impl Serialize for Object {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match &self.0 {
            Some(raw) => raw.serialize(serializer),
            None => Map::new().serialize(serializer),
        }
    }
}

impl<'de> Deserialize<'de> for RawJson {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut text = Vec::new();
        Canonical(&mut text).deserialize(deserializer)?;
        Ok(Self::new(text))
    }
}

impl<'de> Deserialize<'de> for Object {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct ObjectVisitor;

        impl<'de> Visitor<'de> for ObjectVisitor {
            type Value = Object;

            fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
                formatter.write_str("a map")
            }

            fn visit_map<A: MapAccess<'de>>(self, entries: A) -> Result<Object, A::Error> {
                Object::read(entries)
            }
        }

        deserializer.deserialize_map(ObjectVisitor)
    }
}

impl JsonSchema for Object {
    fn schema_name() -> Cow<'static, str> {
        "JsonObject".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        BTreeMap::<String, Value>::json_schema(generator)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const AWKWARD: [&str; 7] = [
        r#"{}"#,
        r#"{ "b": [1.0, 1e3, -0.0, 1.5, 1e300, 18446744073709551615], "a": {"z": null, "y": true} }"#,
        r#"{"a": 1, "b": 2, "a": 3}"#,
        r#"{"a!": 1, "a": 2, "a\"": "}\\", "\n": [",", {"]": "\u0000"}], "A": "\u00e9"}"#,
        r#"{"a": {"$serde_json::private::RawValue": 5}}"#,
        r#"{"a": [1, "],", [], [{"$serde_json::private::RawValue": [{}]}], null], "b": 2}"#,
        r#"{"": {}, " ": []}"#,
    ];

    #[test]
    fn the_text_is_what_a_parsed_value_would_write() {
        for text in AWKWARD {
            let Json(parsed) = serde_json::from_str(text).unwrap();
            let object: Object = serde_json::from_str(text).unwrap();
            assert_eq!(object.text(), parsed.to_string());
            assert_eq!(serde_json::to_string(&object).unwrap(), object.text());
            assert_eq!(serde_json::to_value(&object).unwrap(), parsed);
        }
    }

    #[test]
    fn an_object_is_made_again_from_its_entries() {
        for text in AWKWARD {
            let object: Object = serde_json::from_str(text).unwrap();
            assert_eq!(Object::from_sorted(object.entries()), object);
            assert_eq!(Object::from_iter(object.to_map()), object);
        }
    }
}
