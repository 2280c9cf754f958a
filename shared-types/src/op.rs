//! Nodes, and the operations that change them.

use std::fmt;

use schemars::JsonSchema;
use serde::de::value::SeqAccessDeserializer;
use serde::de::{SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

use crate::delta::text_schema;
use crate::{Delta, DeltaOp, MAX_SAFE_INTEGER, Name, Object};

/// Only a path starts with a slash.
const NODE_ID: &str = "^[^/]";

/// One node of a session's tree. A tree travels as a flat list of these, in document order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS))]
pub struct Node {
    #[schemars(pattern(NODE_ID))]
    pub id: Name,
    #[schemars(length(min = 1))]
    pub parent: Option<Name>,
    #[schemars(length(min = 1))]
    pub kind: Name,
    #[serde(default)]
    pub props: Object,
    #[serde(default, deserialize_with = "delta_or_string")]
    #[cfg_attr(test, ts(type = "Array<DeltaOp>"))]
    #[schemars(schema_with = "text_schema")]
    pub text: Delta,
}

/// A place among a parent's children.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS))]
#[serde(rename_all = "snake_case")]
pub enum Position {
    Start,
    #[default]
    End,
    After(Name),
    Before(Name),
}

/// One change to the tree. In an event, `at` is always given and `text` is always a delta.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS))]
#[serde(tag = "op", rename_all = "snake_case", try_from = "OpFields")]
#[schemars(!try_from)]
pub enum Op {
    Insert {
        #[schemars(pattern(NODE_ID))]
        node: Name,
        #[schemars(length(min = 1))]
        parent: Name,
        #[schemars(length(min = 1))]
        kind: Name,
        #[cfg_attr(test, ts(as = "Option<Position>", optional))]
        #[schemars(default)]
        at: Position,
        #[serde(default, skip_serializing_if = "Object::is_empty")]
        props: Object,
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        #[cfg_attr(test, ts(type = "Array<DeltaOp> | string"))]
        #[schemars(schema_with = "text_schema")]
        text: Delta,
    },
    Text {
        #[schemars(pattern(NODE_ID))]
        node: Name,
        delta: Delta,
    },
    Set {
        #[schemars(pattern(NODE_ID))]
        node: Name,
        #[serde(default, skip_serializing_if = "Object::is_empty")]
        props: Object,
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        unset: Vec<String>,
        #[serde(skip_serializing_if = "Option::is_none")]
        #[cfg_attr(test, ts(optional))]
        #[schemars(length(min = 1))]
        kind: Option<Name>,
    },
    Move {
        #[schemars(pattern(NODE_ID))]
        node: Name,
        #[schemars(length(min = 1))]
        parent: Name,
        #[cfg_attr(test, ts(as = "Option<Position>", optional))]
        #[schemars(default)]
        at: Position,
    },
    Remove {
        #[schemars(pattern(NODE_ID))]
        node: Name,
    },
    Add {
        #[schemars(pattern(NODE_ID))]
        node: Name,
        key: String,
        #[schemars(range(min = -MAX_SAFE_INTEGER, max = MAX_SAFE_INTEGER))]
        by: i64,
        #[serde(skip_serializing_if = "Option::is_none")]
        #[cfg_attr(test, ts(optional))]
        #[schemars(range(min = -MAX_SAFE_INTEGER, max = MAX_SAFE_INTEGER))]
        min: Option<i64>,
        #[serde(skip_serializing_if = "Option::is_none")]
        #[cfg_attr(test, ts(optional))]
        #[schemars(range(min = -MAX_SAFE_INTEGER, max = MAX_SAFE_INTEGER))]
        max: Option<i64>,
    },
}

impl Op {
    /// The node that the operation is about.
    pub fn node(&self) -> &Name {
        match self {
            Self::Insert { node, .. }
            | Self::Text { node, .. }
            | Self::Set { node, .. }
            | Self::Move { node, .. }
            | Self::Remove { node }
            | Self::Add { node, .. } => node,
        }
    }

    /// The node that an `insert` or a `move` puts its node into.
    pub fn parent(&self) -> Option<&Name> {
        match self {
            Self::Insert { parent, .. } | Self::Move { parent, .. } => Some(parent),
            _ => None,
        }
    }

    /// The nodes that the operations are about, in order. Consecutive operations on one node list it once.
    pub fn nodes_of(ops: &[Self]) -> Vec<Name> {
        ops.chunk_by(|one, next| one.node() == next.node())
            .map(|ops| ops[0].node().clone())
            .collect()
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case", variant_identifier)]
enum OpName {
    Insert,
    Text,
    Set,
    Move,
    Remove,
    Add,
}

/// An operation is read as this flat struct, so that an error can name the field.
#[derive(Deserialize)]
#[serde(expecting = "an operation, such as {\"op\":\"remove\",\"node\":\"p1\"}")]
struct OpFields {
    op: OpName,
    node: Name,
    parent: Option<Name>,
    kind: Option<Name>,
    at: Option<Position>,
    props: Option<Object>,
    #[serde(default, deserialize_with = "delta_or_string")]
    text: Delta,
    delta: Option<Delta>,
    unset: Option<Vec<String>>,
    key: Option<String>,
    by: Option<i64>,
    min: Option<i64>,
    max: Option<i64>,
}

impl TryFrom<OpFields> for Op {
    type Error = String;

    fn try_from(fields: OpFields) -> Result<Self, String> {
        fn required<T>(field: Option<T>, name: &str) -> Result<T, String> {
            field.ok_or_else(|| format!("missing field `{name}`"))
        }
        let OpFields { node, parent, kind, text, min, max, .. } = fields;
        let at = fields.at.unwrap_or_default();
        let props = fields.props.unwrap_or_default();
        Ok(match fields.op {
            OpName::Insert => {
                let (parent, kind) = (required(parent, "parent")?, required(kind, "kind")?);
                Self::Insert { node, parent, kind, at, props, text }
            }
            OpName::Text => Self::Text { node, delta: required(fields.delta, "delta")? },
            OpName::Set => Self::Set { node, props, unset: fields.unset.unwrap_or_default(), kind },
            OpName::Move => Self::Move { node, parent: required(parent, "parent")?, at },
            OpName::Remove => Self::Remove { node },
            OpName::Add => {
                let (key, by) = (required(fields.key, "key")?, required(fields.by, "by")?);
                Self::Add { node, key, by, min, max }
            }
        })
    }
}

pub(crate) fn delta_or_string<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Delta, D::Error> {
    struct DeltaOrString;

    impl<'de> Visitor<'de> for DeltaOrString {
        type Value = Delta;

        fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
            formatter.write_str("a string or a delta")
        }

        fn visit_unit<E>(self) -> Result<Delta, E> {
            Ok(Delta::new())
        }

        fn visit_str<E>(self, text: &str) -> Result<Delta, E> {
            Ok(if text.is_empty() { Delta::new() } else { vec![DeltaOp::insert(text)] })
        }

        fn visit_seq<A: SeqAccess<'de>>(self, steps: A) -> Result<Delta, A::Error> {
            // A growing `Vec` leaves room for four steps, and most nodes of an import have one.
            let mut delta = Delta::deserialize(SeqAccessDeserializer::new(steps))?;
            delta.shrink_to_fit();
            Ok(delta)
        }
    }

    deserializer.deserialize_any(DeltaOrString)
}
