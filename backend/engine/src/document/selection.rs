//! Some of a document's nodes, as they were at one moment, and their JSON in parts.
//!
//! A selection shares the document's memory. So a reply or a welcome costs nothing until it is written,
//! and then only one part at a time.

use std::mem;

use tenure_types::{JsonParts, Name, Node, NodeSource, Scope};

use super::{Document, Entry};

/// A part ends with the prop, the run or the node that takes it past this size.
const PART_BYTES: usize = 32 << 10;
/// Counting a selection's bytes stops here, so that it costs little for any subtree.
pub const COUNTED_BYTES: usize = 64 << 10;

#[derive(Clone)]
pub struct Selection {
    document: Document,
    target: Name,
    scope: Scope,
}

impl Selection {
    /// It is empty if there is no such node.
    pub fn new(document: &Document, target: &Name, scope: Scope) -> Self {
        Self { document: document.clone(), target: target.clone(), scope }
    }

    pub fn entries(&self) -> impl Iterator<Item = &Entry> {
        let count = if self.scope == Scope::Node { 1 } else { usize::MAX };
        self.document.subtree(&self.target).take(count)
    }

    /// The JSON of one node with no list around it, or `null` if there is no such node.
    pub fn node_json_parts(document: &Document, id: &Name) -> JsonParts {
        let writer = Self::new(document, id, Scope::Node).writer();
        let part = if writer.next.is_some() { Vec::new() } else { b"null".into() };
        Box::new(Writer { part, closing: None, ..writer })
    }

    fn writer(&self) -> Writer {
        let next = self.document.get(&self.target).map(|top| (top.id.clone(), 0));
        let (part, closing) = (b"[".into(), Some(b']'));
        Writer { selection: self.clone(), next, stage: Stage::Head, part, closing }
    }
}

impl NodeSource for Selection {
    fn to_vec(&self) -> Vec<Node> {
        self.entries().map(Entry::to_node).collect()
    }

    fn json_parts(&self) -> JsonParts {
        Box::new(self.writer())
    }

    fn bytes(&self) -> usize {
        let (mut entries, mut bytes) = (self.entries(), 0);
        while bytes < COUNTED_BYTES
            && let Some(entry) = entries.next()
        {
            bytes += entry.bytes();
        }
        bytes
    }
}

struct Writer {
    selection: Selection,
    /// The node that is being written, and its depth below the target.
    next: Option<(Name, usize)>,
    stage: Stage,
    part: Vec<u8>,
    closing: Option<u8>,
}

/// How far the writing has got within one node.
enum Stage {
    Head,
    Props {
        last_key: Option<String>,
    },
    Text {
        offset: usize,
    },
    /// The list has been closed.
    Finished,
}

impl Iterator for Writer {
    type Item = Vec<u8>;

    fn next(&mut self) -> Option<Vec<u8>> {
        let Self { selection: Selection { document, scope, .. }, next, stage, part, closing } =
            self;
        let mut place = next.take().and_then(|(id, depth)| Some((document.get(&id)?, depth)));
        while let Some((entry, depth)) = place {
            if part.len() >= PART_BYTES {
                *next = Some((entry.id.clone(), depth));
                return Some(mem::take(part));
            }
            if write_more(entry, stage, part) {
                place = document.following(entry, depth).filter(|_| *scope == Scope::Subtree);
                part.extend(place.map(|_| b','));
            }
        }
        if matches!(mem::replace(stage, Stage::Finished), Stage::Finished) {
            return None;
        }
        part.extend(*closing);
        Some(mem::take(part))
    }
}

/// Writes more of a node, and returns whether that was the last of it.
fn write_more(entry: &Entry, stage: &mut Stage, part: &mut Vec<u8>) -> bool {
    match stage {
        Stage::Head | Stage::Finished => {
            write(part, r#"{"id":"#, &entry.id);
            write(part, r#","parent":"#, &entry.parent);
            write(part, r#","kind":"#, &entry.kind);
            part.extend_from_slice(br#","props":{"#);
            *stage = Stage::Props { last_key: None };
        }
        Stage::Props { last_key } => *stage = write_props(entry, last_key.take(), part),
        Stage::Text { offset } if *offset < entry.text.units() => {
            *offset = write_run(entry, *offset, part);
        }
        Stage::Text { .. } => {
            part.extend_from_slice(b"]}");
            *stage = Stage::Head;
            return true;
        }
    }
    false
}

fn write_props(entry: &Entry, last_key: Option<String>, part: &mut Vec<u8>) -> Stage {
    if !entry.props.is_empty() {
        let mut separator = if last_key.is_some() { "," } else { "" };
        for (key, value) in entry.props.entries_after(last_key.as_deref()) {
            write(part, mem::replace(&mut separator, ","), &key);
            part.push(b':');
            part.extend_from_slice(value.text().as_bytes());
            if part.len() >= PART_BYTES {
                return Stage::Props { last_key: Some(key.into_owned()) };
            }
        }
    }
    part.extend_from_slice(br#"},"text":["#);
    Stage::Text { offset: 0 }
}

/// Writes the run at `offset`, or more of it if it is long. Returns the offset reached.
fn write_run(entry: &Entry, offset: usize, part: &mut Vec<u8>) -> usize {
    let Some((run, span)) = entry.text.run_at(offset) else { return entry.text.units() };
    let (is_start, chars) = (offset == span.start, entry.text.chars());
    if is_start {
        part.extend_from_slice(if offset == 0 { br#"{"insert":"# } else { br#",{"insert":"# });
    }
    let mut end = span.end.min(offset + PART_BYTES);
    end += usize::from(!chars.is_boundary(end));
    if let Some(embed) = &run.embed {
        part.extend_from_slice(embed.text().as_bytes());
    } else {
        // The pieces of a long run are one string, so only its ends keep their quotes.
        let quote = part.len();
        write(part, "", &chars.slice(offset..end));
        if !is_start {
            part.remove(quote);
        }
        if end < span.end {
            part.pop();
            return end;
        }
    }
    if !run.attributes.is_empty() {
        part.extend_from_slice(br#","attributes":"#);
        part.extend_from_slice(run.attributes.text().as_bytes());
    }
    part.push(b'}');
    end
}

fn write(part: &mut Vec<u8>, prefix: &str, string: &impl serde::Serialize) {
    part.extend_from_slice(prefix.as_bytes());
    // A string always has JSON, and a `Vec` takes every write.
    _ = serde_json::to_writer(part, string);
}
