//! JSON that may be too long to hold whole: a welcome, a reply, a large event or an HTTP response.
//! It is made a part at a time, as its reader takes it.

use std::pin::Pin;

use bytes::Bytes;
use futures_util::{Stream, StreamExt, stream};
use serde::Serialize;
use tenure_types::{Done, Error, JsonParts, ServerMessage, Version};

use crate::threads::drop_aside;

pub(super) const PART_BYTES: usize = 64 << 10;

/// One JSON value, with no newline in it.
pub struct LongJson {
    parts: Pin<Box<dyn Stream<Item = Part> + Send + Sync>>,
    /// Dropped with it, to tell whoever counts what is unsent.
    _notice: Option<Box<dyn Send + Sync>>,
}

pub struct Part {
    pub bytes: Bytes,
    pub is_last: bool,
}

/// Joins small pieces into parts.
struct LocalParts {
    pieces: Option<JsonParts>,
    /// Whether the pieces may be all that keeps a large document in memory.
    is_large: bool,
}

impl LongJson {
    pub fn new(pieces: JsonParts) -> Self {
        Self::from_parts(stream::iter(LocalParts { pieces: Some(pieces), is_large: false }))
    }

    /// A value that is in memory already.
    pub fn whole(bytes: Bytes) -> Self {
        Self::from_parts(stream::iter([Part { bytes, is_last: true }]))
    }

    /// If `parts` end before the last, the value has been cut short.
    pub fn from_parts(parts: impl Stream<Item = Part> + Send + Sync + 'static) -> Self {
        Self { parts: Box::pin(parts), _notice: None }
    }

    /// A reply, with its nodes written as they are needed.
    pub fn reply(id: u64, mut outcome: Result<Done, Error>) -> Self {
        let mut fields = Vec::new();
        if let Ok(Done { nodes, versions, .. }) = &mut outcome {
            fields.extend(nodes.take().map(|nodes| ("nodes", nodes.0.json_parts())));
            let version = |Version { assume, nodes }| {
                object(&serde_json::json!({ "assume": assume }), [("nodes", nodes.0.json_parts())])
            };
            fields.extend(
                versions.take().map(|all| ("versions", list(all.into_iter().map(version)))),
            );
        }
        Self::new(object(&ServerMessage::reply(id, outcome), fields))
    }

    pub fn with_notice(self, notice: impl Send + Sync + 'static) -> Self {
        Self { _notice: Some(Box::new(notice)), ..self }
    }

    /// `None` before the last part means that the value has been cut short.
    pub async fn next(&mut self) -> Option<Part> {
        self.parts.next().await
    }
}

impl Iterator for LocalParts {
    type Item = Part;

    fn next(&mut self) -> Option<Part> {
        let (pieces, mut bytes) = (self.pieces.as_mut()?, Vec::new());
        while bytes.len() < PART_BYTES {
            match pieces.next() {
                Some(piece) if bytes.is_empty() => bytes = piece,
                Some(piece) => bytes.extend_from_slice(&piece),
                None => {
                    self.release();
                    return Some(Part { bytes: bytes.into(), is_last: true });
                }
            }
        }
        self.is_large = true;
        Some(Part { bytes: bytes.into(), is_last: false })
    }
}

impl LocalParts {
    fn release(&mut self) {
        if let Some(pieces) = self.pieces.take().filter(|_| self.is_large) {
            drop_aside(pieces);
        }
    }
}

impl Drop for LocalParts {
    fn drop(&mut self) {
        self.release();
    }
}

/// `head`, which must be an object with at least one field, and then more `fields`.
pub fn object(
    head: &impl Serialize,
    fields: impl IntoIterator<Item = (&'static str, JsonParts)>,
) -> JsonParts {
    let mut opening = serde_json::to_vec(head).unwrap_or_default();
    opening.pop();
    let mut pieces = vec![single(opening)];
    for (name, value) in fields {
        pieces.extend([single(format!(",\"{name}\":").into()), value]);
    }
    pieces.push(single(b"}".into()));
    // Each is kept to the end, so that whoever drops the whole chooses where a document is freed.
    let mut index = 0;
    Box::new(std::iter::from_fn(move || {
        loop {
            match pieces.get_mut(index)?.next() {
                Some(piece) => return Some(piece),
                None => index += 1,
            }
        }
    }))
}

pub fn list(items: impl Iterator<Item = JsonParts> + Send + Sync + 'static) -> JsonParts {
    let separated = items
        .enumerate()
        .flat_map(|(index, item)| (index > 0).then(|| b",".into()).into_iter().chain(item));
    Box::new(single(b"[".into()).chain(separated).chain(single(b"]".into())))
}

/// A list whose items are encoded one at a time.
pub fn list_of(
    items: impl IntoIterator<Item: Serialize, IntoIter: Send + Sync + 'static>,
) -> JsonParts {
    list(items.into_iter().map(|item| single(serde_json::to_vec(&item).unwrap_or_default())))
}

/// A list of the values in `pages`, each of which is one or more whole lines.
pub fn list_of_lines(pages: Vec<Bytes>) -> JsonParts {
    list(pages.into_iter().map(|mut lines| {
        lines.truncate(lines.len().saturating_sub(1));
        let pieces = std::iter::from_fn(move || {
            let mut piece = lines.split_to(lines.len().min(PART_BYTES)).to_vec();
            piece.iter_mut().filter(|byte| **byte == b'\n').for_each(|byte| *byte = b',');
            (!piece.is_empty()).then_some(piece)
        });
        Box::new(pieces) as JsonParts
    }))
}

fn single(piece: Vec<u8>) -> JsonParts {
    Box::new(std::iter::once(piece))
}

#[cfg(test)]
mod tests {
    use tenure_types::Node;

    use super::*;

    async fn whole(mut json: LongJson) -> serde_json::Value {
        let mut text = Vec::new();
        loop {
            let Part { bytes, is_last } = json.next().await.unwrap();
            text.extend(bytes);
            if is_last {
                return serde_json::from_slice(&text).unwrap();
            }
        }
    }

    #[tokio::test]
    async fn a_reply_in_parts_is_the_same_as_one_written_whole() {
        let node = serde_json::json!({"id": "a", "kind": "k", "text": "é".repeat(PART_BYTES)});
        let nodes = vec![serde_json::from_value::<Node>(node).unwrap()];
        let version = |key: &str| Version {
            assume: [(key.into(), true)].into(),
            nodes: nodes.clone().into(),
        };
        let versions = Some(vec![version("a#1"), version("b#2")]);
        let done = Done { nodes: Some(nodes.clone().into()), versions, ..Done::default() };
        let expected = serde_json::to_value(ServerMessage::reply(7, Ok(done.clone()))).unwrap();
        assert_eq!(whole(LongJson::reply(7, Ok(done))).await, expected);
    }

    #[tokio::test]
    async fn lines_become_one_list() {
        let long = "é".repeat(PART_BYTES);
        let pages = vec!["1\n2\n".into(), format!("\"{long}\"\n3\n").into()];
        assert_eq!(
            whole(LongJson::new(list_of_lines(pages))).await,
            serde_json::json!([1, 2, long, 3])
        );
        assert_eq!(whole(LongJson::new(list_of_lines(Vec::new()))).await, serde_json::json!([]));
    }
}
