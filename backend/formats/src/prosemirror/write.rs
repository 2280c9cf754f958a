//! Writes blocks as JSON text. Props are JSON text already, so no tree is built.

use serde_json::{Value, json};
use tenure_types::{Content, DeltaOp, JsonRef, Object};

use super::{ID, UNKNOWN_BLOCK, UNKNOWN_INLINE, UNKNOWN_MARK};
use crate::Block;
use crate::block::inserts;
use crate::kind::Kind;
use crate::outline::{FLATTEN_DEPTH, texts_within};
use crate::window::{is_whiteboard, title_of};

pub fn write(blocks: &[Block]) -> String {
    let mut writer = Writer(Vec::new());
    writer.push(r#"{"type":"doc""#);
    writer.content(Some(Kind::Paragraph), |writer| writer.blocks(blocks, 1));
    writer.push("}");
    String::from_utf8(writer.0).unwrap_or_default()
}

struct Writer(Vec<u8>);

impl Writer {
    fn push(&mut self, json: &str) {
        self.0.extend_from_slice(json.as_bytes());
    }

    fn string(&mut self, text: &str) {
        // A `Vec` takes every write.
        _ = serde_json::to_writer(&mut self.0, text);
    }

    /// Starts a node or a mark in an array.
    fn open(&mut self, kind: &str) {
        self.push(if self.0.ends_with(b"[") { r#"{"type":"# } else { r#",{"type":"# });
        self.string(kind);
    }

    /// Writes the field `content`. If that is empty, it has the filler or is left out.
    fn content(&mut self, filler: Option<Kind>, write: impl FnOnce(&mut Self)) {
        let before = self.0.len();
        self.push(r#","content":["#);
        write(self);
        match filler {
            _ if !self.0.ends_with(b"[") => {}
            Some(kind) => self.block(&kind.block(), 0),
            None => return self.0.truncate(before),
        }
        self.push("]");
    }

    fn open_block(&mut self, kind: &str, id: Option<&str>, props: &Object) {
        self.open(kind);
        self.push(r#","attrs":{"#);
        for (key, value) in props.entries().filter(|(key, _)| key != ID) {
            self.string(&key);
            [":", value.text(), ","].iter().for_each(|json| self.push(json));
        }
        self.string(ID);
        self.push(":");
        match id {
            Some(id) => self.string(id),
            None => self.push("null"),
        }
        self.push("}");
    }

    fn blocks(&mut self, blocks: &[Block], depth: usize) {
        blocks.iter().for_each(|block| self.block(block, depth));
    }

    /// Text or children that a known kind cannot hold go where an editor can show them.
    fn block(&mut self, block: &Block, depth: usize) {
        if is_whiteboard(block) || &*block.kind == UNKNOWN_BLOCK {
            return;
        }
        if depth >= FLATTEN_DEPTH {
            return texts_within(block).for_each(|it| self.paragraph(it.id.as_deref(), &it.text));
        }
        if let Some(text) = title_of(block) {
            self.block(&Block { text, ..Kind::Heading.block() }, depth);
            self.paragraph(None, &block.text);
            return self.blocks(&block.children, depth + 1);
        }
        let kind = Kind::named(&block.kind);
        let holds_text = kind.is_none_or(Kind::holds_text);
        let holds_blocks = kind.is_none_or(Kind::holds_blocks);
        let write_blocks = |writer: &mut Self| {
            if !holds_text {
                writer.paragraph(None, &block.text);
            }
            writer.blocks(&block.children, depth + 1);
        };
        self.open_block(&block.kind, block.id.as_deref(), &block.props);
        self.content(kind.and_then(Kind::filler), |writer| {
            if holds_text {
                writer.text(&block.text);
            }
            if holds_blocks {
                write_blocks(writer);
            }
        });
        self.push("}");
        if !holds_blocks {
            write_blocks(self);
        }
    }

    /// Writes nothing if there is no text.
    fn paragraph(&mut self, id: Option<&str>, text: &[DeltaOp]) {
        if !text.is_empty() {
            self.open_block(Kind::Paragraph.name(), id, &Object::default());
            self.content(None, |writer| writer.text(text));
            self.push("}");
        }
    }

    fn text(&mut self, text: &[DeltaOp]) {
        for (content, attributes) in inserts(text) {
            match content {
                Content::Text(characters) if characters.is_empty() => continue,
                Content::Text(characters) => {
                    self.open("text");
                    self.push(r#","text":"#);
                    self.string(characters);
                }
                Content::Embed(embed) => self.open_embed(embed),
            }
            if !attributes.is_empty() {
                self.marks(attributes);
            }
            self.push("}");
        }
    }

    fn open_embed(&mut self, embed: &Object) {
        let is_inline_type = |name: &str| {
            !matches!(name, "text" | UNKNOWN_INLINE)
                && Kind::named(name).is_none_or(|kind| kind == Kind::Image)
        };
        let mut entries = embed.entries();
        match (entries.next(), entries.next()) {
            (Some((name, value)), None)
                if is_inline_type(&name) && is_attrs(value) && !value.text().contains(ID) =>
            {
                self.open_with_attrs(&name, value.text());
            }
            _ => self.open_placeholder(UNKNOWN_INLINE, embed),
        }
    }

    fn marks(&mut self, attributes: &Object) {
        self.push(r#","marks":["#);
        let mut unknown = Vec::new();
        for (name, value) in attributes.entries() {
            match several_marks(value) {
                _ if name == UNKNOWN_MARK => unknown.push((name, value)),
                Some(all) => all.iter().for_each(|attrs| self.mark(&name, &attrs.to_string())),
                None if is_attrs(value) => self.mark(&name, value.text()),
                None => unknown.push((name, value)),
            }
        }
        if !unknown.is_empty() {
            self.open_placeholder(UNKNOWN_MARK, &Object::from_sorted(unknown.into_iter()));
            self.push("}");
        }
        self.push("]");
    }

    fn mark(&mut self, name: &str, attrs: &str) {
        self.open_with_attrs(name, attrs);
        self.push("}");
    }

    fn open_with_attrs(&mut self, name: &str, attrs: &str) {
        self.open(name);
        if attrs != "true" {
            self.push(r#","attrs":"#);
            self.push(attrs);
        }
    }

    fn open_placeholder(&mut self, name: &str, stored: &Object) {
        self.open_with_attrs(name, &json!({"json": stored.text()}).to_string());
    }
}

/// Whether a mark's or an embed's value is one that the binding makes.
fn is_attrs(value: JsonRef) -> bool {
    value.text() == "true" || value.text().starts_with('{')
}

fn several_marks(value: JsonRef) -> Option<Vec<Value>> {
    match value.text().starts_with('[').then(|| value.to_value())? {
        Value::Array(all) if all.len() > 1 && all.iter().all(Value::is_object) => Some(all),
        _ => None,
    }
}
