//! Reads JSON into ProseMirror's nodes, and knows the path of the node at which that fails.

use std::fmt;

use serde::Deserialize;
use serde::de::value::MapAccessDeserializer;
use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;
use tenure_types::{Limits, Object};

use crate::{MAX_DEPTH, ParseError, Place};

/// serde_json reads 128 levels, and a node takes two. This often, a new reader starts from none.
const NODES_PER_READER: usize = 12;

#[derive(Default)]
pub struct Node {
    pub kind: String,
    pub attrs: Object,
    pub marks: Vec<Mark>,
    pub text: Option<String>,
    pub content: Vec<Node>,
}

#[derive(Deserialize)]
#[serde(expecting = "a mark, such as {\"type\":\"bold\"}")]
pub struct Mark {
    #[serde(rename = "type")]
    pub kind: String,
    #[serde(default, deserialize_with = "attributes")]
    pub attrs: Option<Object>,
}

fn attributes<'de, D: Deserializer<'de>>(json: D) -> Result<Option<Object>, D::Error> {
    Attributes.deserialize(json)
}

/// An object or null. PHP writes an empty object as `[]`.
struct Attributes;

impl<'de> DeserializeSeed<'de> for Attributes {
    type Value = Option<Object>;

    fn deserialize<D: Deserializer<'de>>(self, json: D) -> Result<Self::Value, D::Error> {
        json.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Attributes {
    type Value = Option<Object>;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("an object as `attrs`")
    }

    fn visit_unit<E>(self) -> Result<Self::Value, E> {
        Ok(None)
    }

    fn visit_map<A: MapAccess<'de>>(self, entries: A) -> Result<Self::Value, A::Error> {
        Object::deserialize(MapAccessDeserializer::new(entries)).map(Some)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        match items.next_element()? {
            None => Ok(Some(Object::default())),
            Some(IgnoredAny) => Err(de::Error::invalid_type(de::Unexpected::Seq, &self)),
        }
    }
}

/// The indices in `content` that lead from the document to a node.
#[derive(Default)]
pub struct Path(pub Vec<usize>);

impl Path {
    pub fn place(&self) -> Place {
        let steps: Vec<_> = self.0.iter().map(|index| format!("content[{index}]")).collect();
        Place::Path(if steps.is_empty() { "the top level".into() } else { steps.join(".") })
    }
}

/// The top node, and the first field that no node has in ProseMirror, as a sentence.
pub fn read(source: &str, limits: &Limits) -> Result<(Node, Option<String>), ParseError> {
    // A text is a node here, and no node in a session.
    let most_nodes = limits.nodes.saturating_mul(4);
    let most_levels = limits.tree_depth.min(MAX_DEPTH);
    let (path, count, past_limit, stray_field) = Default::default();
    let mut reader = Reader { most_nodes, most_levels, path, count, past_limit, stray_field };
    let mut json = serde_json::Deserializer::from_str(source);
    let error = match reader.deserialize(&mut json).and_then(|top| json.end().map(|()| top)) {
        Ok(top) => return Ok((top, reader.stray_field)),
        Err(error) => error,
    };
    let place = if error.is_data() { reader.path.place() } else { position_of(&error, source) };
    let reason =
        format!("{}{}", if error.is_data() { "" } else { "not JSON: " }, reason_of(&error));
    Err(reader.past_limit.unwrap_or(ParseError::malformed(place, reason)))
}

fn reason_of(error: &serde_json::Error) -> String {
    let message = error.to_string();
    let reason = message.rsplit_once(" at line ").map_or(&*message, |(reason, _)| reason);
    // The message quotes a string that stands where it should not, however long that is.
    match reason.rsplit_once(", expected ") {
        Some((found, expected)) if found.len() > 100 => format!("expected {expected}"),
        _ => reason.into(),
    }
}

/// serde_json's columns count bytes.
fn position_of(error: &serde_json::Error, source: &str) -> Place {
    let line = source.split('\n').nth(error.line().saturating_sub(1)).unwrap_or_default();
    let column = line.char_indices().take_while(|(index, _)| *index < error.column()).count();
    Place::Position { line: error.line().max(1), column: column.max(1) }
}

struct Reader {
    most_nodes: usize,
    most_levels: usize,
    /// After an error, this still leads to the node that has it.
    path: Path,
    count: usize,
    past_limit: Option<ParseError>,
    stray_field: Option<String>,
}

impl<'de> DeserializeSeed<'de> for &mut Reader {
    type Value = Node;

    fn deserialize<D: Deserializer<'de>>(self, json: D) -> Result<Node, D::Error> {
        if self.path.0.len() % NODES_PER_READER != NODES_PER_READER - 1 {
            return json.deserialize_map(self);
        }
        let text = <&RawValue>::deserialize(json)?.get();
        let node = serde_json::Deserializer::from_str(text).deserialize_map(self);
        node.map_err(|error| de::Error::custom(reason_of(&error)))
    }
}

#[derive(Deserialize)]
#[serde(field_identifier, rename_all = "lowercase")]
enum Field {
    Type,
    Attrs,
    Marks,
    Text,
    Content,
    Other(String),
}

impl<'de> Visitor<'de> for &mut Reader {
    type Value = Node;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a node, which is an object with a `type`")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut fields: A) -> Result<Node, A::Error> {
        self.count += 1;
        // A text may stand one level below the deepest block.
        let excess = match (self.count > self.most_nodes, self.path.0.len() > self.most_levels + 1)
        {
            (true, _) => Some((self.most_nodes, "blocks and texts")),
            (_, true) => Some((self.most_levels, "levels of nested blocks")),
            _ => None,
        };
        if let Some((limit, what)) = excess {
            self.past_limit = Some(ParseError::too_large(self.path.place(), limit, what));
            return Err(de::Error::custom(what));
        }
        let (mut node, mut kind, mut has_content) = (Node::default(), None, false);
        while let Some(field) = fields.next_key()? {
            match field {
                Field::Type => kind = Some(fields.next_value()?),
                Field::Attrs => {
                    node.attrs = fields.next_value_seed(Attributes)?.unwrap_or_default()
                }
                Field::Marks => node.marks = fields.next_value::<Option<_>>()?.unwrap_or_default(),
                Field::Text => node.text = fields.next_value()?,
                Field::Content if std::mem::replace(&mut has_content, true) => {
                    return Err(de::Error::duplicate_field("content"));
                }
                Field::Content => node.content = fields.next_value_seed(Children(self))?,
                Field::Other(name) => {
                    fields.next_value::<IgnoredAny>()?;
                    self.stray_field.get_or_insert_with(|| {
                        let place = self.path.place();
                        format!("Fields that ProseMirror does not have were left out, such as `{name:.40}` at {place}.")
                    });
                }
            }
        }
        Ok(Node { kind: kind.ok_or_else(|| de::Error::missing_field("type"))?, ..node })
    }
}

struct Children<'a>(&'a mut Reader);

impl<'de> DeserializeSeed<'de> for Children<'_> {
    type Value = Vec<Node>;

    fn deserialize<D: Deserializer<'de>>(self, json: D) -> Result<Vec<Node>, D::Error> {
        json.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Children<'_> {
    type Value = Vec<Node>;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("an array of nodes as `content`")
    }

    fn visit_unit<E>(self) -> Result<Vec<Node>, E> {
        Ok(Vec::new())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Vec<Node>, A::Error> {
        let mut nodes = Vec::new();
        loop {
            self.0.path.0.push(nodes.len());
            let next = items.next_element_seed(&mut *self.0)?;
            self.0.path.0.pop();
            let Some(node) = next else { return Ok(nodes) };
            crate::block::push_sparingly(&mut nodes, node);
        }
    }
}
