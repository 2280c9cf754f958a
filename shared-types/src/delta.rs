//! Rich text and changes to it, as Quill deltas counted in UTF-16 units.

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

use crate::Object;

/// A text (inserts only) or a change to one.
pub type Delta = Vec<DeltaOp>;

/// One step of a delta. In a `retain`, a null attribute removes that attribute.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS))]
#[serde(untagged, try_from = "DeltaFields")]
#[schemars(!try_from, transform = exactly_one)]
pub enum DeltaOp {
    Insert {
        #[cfg_attr(test, ts(type = "string | JsonObject"))]
        insert: Content,
        #[serde(default, skip_serializing_if = "Object::is_empty")]
        attributes: Object,
    },
    Retain {
        #[schemars(with = "u32", range(max = u32::MAX))]
        retain: usize,
        #[serde(default, skip_serializing_if = "Object::is_empty")]
        attributes: Object,
    },
    Delete {
        #[schemars(with = "u32", range(max = u32::MAX))]
        delete: usize,
    },
}

/// An untagged enum's schema would allow a step that is both an `insert` and a `delete`.
fn exactly_one(schema: &mut Schema) {
    if let Some(variants) = schema.remove("anyOf") {
        schema.insert("oneOf".into(), variants);
    }
}

/// A node's text is a delta that only inserts. A request may give it as a string.
pub(crate) fn text_schema(generator: &mut SchemaGenerator) -> Schema {
    /// A part of a node's text that has the same attributes throughout.
    #[derive(JsonSchema)]
    #[expect(dead_code, reason = "it only describes a step")]
    struct TextRun {
        insert: Content,
        #[serde(default, skip_serializing_if = "Object::is_empty")]
        attributes: Object,
    }

    let runs = generator.subschema_for::<Vec<TextRun>>();
    match generator.contract().is_deserialize() {
        true => json_schema!({ "anyOf": [runs, { "type": "string" }] }),
        false => runs,
    }
}

/// Characters, or an embedded object that counts as one unit.
#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
#[serde(untagged)]
pub enum Content {
    Text(String),
    Embed(Object),
}

impl Content {
    pub fn units(&self) -> usize {
        match self {
            Self::Text(text) => utf16_len(text),
            Self::Embed(_) => 1,
        }
    }
}

impl<'de> Deserialize<'de> for Content {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct ContentVisitor;

        impl<'de> Visitor<'de> for ContentVisitor {
            type Value = Content;

            fn expecting(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
                formatter.write_str("a string or an embed object")
            }

            fn visit_str<E>(self, text: &str) -> Result<Content, E> {
                Ok(Content::Text(text.into()))
            }

            fn visit_map<A: MapAccess<'de>>(self, entries: A) -> Result<Content, A::Error> {
                Object::read(entries).map(Content::Embed)
            }
        }

        deserializer.deserialize_any(ContentVisitor)
    }
}

impl DeltaOp {
    pub fn insert(text: impl Into<String>) -> Self {
        Self::Insert { insert: Content::Text(text.into()), attributes: Object::default() }
    }

    pub fn retain(retain: usize) -> Self {
        Self::Retain { retain, attributes: Object::default() }
    }

    pub fn units(&self) -> usize {
        match self {
            Self::Insert { insert, .. } => insert.units(),
            Self::Retain { retain: units, .. } | Self::Delete { delete: units } => *units,
        }
    }
}

/// The length of `text` as JavaScript counts it.
pub fn utf16_len(text: &str) -> usize {
    if text.is_ascii() { text.len() } else { text.chars().map(char::len_utf16).sum() }
}

/// A step is read as this flat struct, so that an error can name the field.
/// `u32` keeps sums of lengths from overflowing.
#[derive(Deserialize)]
#[serde(expecting = "a delta step, such as {\"insert\":\"x\"}")]
struct DeltaFields {
    insert: Option<Content>,
    retain: Option<u32>,
    delete: Option<u32>,
    attributes: Option<Object>,
}

impl TryFrom<DeltaFields> for DeltaOp {
    type Error = &'static str;

    fn try_from(fields: DeltaFields) -> Result<Self, Self::Error> {
        let mut attributes = fields.attributes.unwrap_or_default();
        match (fields.insert, fields.retain, fields.delete) {
            (Some(insert), None, None) => {
                if attributes.entries().any(|(_, value)| value.is_null()) {
                    let set = attributes.entries().filter(|(_, value)| !value.is_null());
                    attributes = Object::from_sorted(set);
                }
                Ok(Self::Insert { insert, attributes })
            }
            (None, Some(retain), None) => Ok(Self::Retain { retain: retain as usize, attributes }),
            (None, None, Some(delete)) => Ok(Self::Delete { delete: delete as usize }),
            _ => Err("a delta step has exactly one of `insert`, `retain` and `delete`"),
        }
    }
}
