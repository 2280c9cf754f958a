//! A document that content is put into, as the server does it.

use serde_json::{Value, json};
use tenure_engine::document::{Document, Entry};
use tenure_formats::edit::{Edit, Surroundings, smallest_edit};
use tenure_formats::{Block, Format, parse, read_as, write};
use tenure_types::{Limits, Name, Op, ROOT};

#[derive(Clone, Default)]
pub struct Session {
    document: Document,
    pub ids_given: usize,
    pub locked: Vec<&'static str>,
}

impl Surroundings for Session {
    fn is_free(&self, id: &str) -> bool {
        self.document.get(id).is_none()
    }

    fn new_id(&mut self) -> Name {
        self.ids_given += 1;
        format!("new{}", self.ids_given).into()
    }

    fn is_locked(&self, id: &str) -> bool {
        self.locked.contains(&id)
    }
}

impl Session {
    pub fn of(blocks: Vec<Block>) -> Self {
        let mut session = Self::default();
        session.make(None, blocks);
        session
    }

    /// Its blocks are `new1`, `new2` and so on, in document order.
    pub fn of_markdown(text: &str) -> Self {
        Self::of(parsed(Format::Markdown, text))
    }

    pub fn tree(&self) -> Block {
        self.block(ROOT)
    }

    pub fn block(&self, id: &str) -> Block {
        let Entry { id, kind, props, text, .. } = self.document.get(id).unwrap();
        let children = self.document.children(id).map(|child| self.block(&child.id)).collect();
        let (props, text) = (props.to_object(), text.to_delta());
        Block { id: Some(id.clone()), kind: kind.clone(), props, text, children }
    }

    pub fn has(&self, id: &str) -> bool {
        self.document.get(id).is_some()
    }

    pub fn child_ids(&self, id: &str) -> Vec<&str> {
        self.document.children(id).map(|child| &*child.id).collect()
    }

    pub fn text(&self, id: &str) -> Value {
        json!(self.block(id).text)
    }

    pub fn props(&self, id: &str) -> Value {
        json!(self.block(id).props)
    }

    pub fn markdown(&self) -> String {
        write(Format::Markdown, &self.tree().children)
    }

    pub fn plan(&mut self, format: Option<Format>, blocks: Vec<Block>) -> Edit {
        smallest_edit(&self.tree(), &Block { children: blocks, ..Block::new("doc") }, format, self)
    }

    pub fn apply(&mut self, ops: &[Op]) {
        for op in ops {
            self.document.apply(op).unwrap_or_else(|error| panic!("{error}: {}", json!(op)));
        }
    }

    /// Applies the smallest edit, and checks that it leads to its target.
    pub fn make(&mut self, format: Option<Format>, blocks: Vec<Block>) -> Vec<Op> {
        let Edit { ops, target } = self.plan(format, blocks);
        self.apply(&ops);
        assert_eq!(show(&self.tree().children), show(&target.children));
        ops
    }

    /// Also checks that the document then reads as the text does.
    #[track_caller]
    pub fn put(&mut self, format: Format, text: &str) -> Vec<Op> {
        let (before, wanted) = (self.tree(), parsed(format, text));
        let ops = self.make(Some(format), wanted.clone());
        let got = show(&without_ids(read_as(format, &self.tree().children)));
        let expected = show(&without_ids(read_as(format, &wanted)));
        assert!(got == expected, "from\n{}got\n{got}expected\n{expected}", show(&before.children));
        ops
    }

    /// Changes the first `old` in the document's Markdown. Returns each operation's name and node.
    #[track_caller]
    pub fn replace(&mut self, old: &str, new: &str) -> Vec<String> {
        let text = self.markdown();
        assert!(text.contains(old), "{text}");
        summary(&self.put(Format::Markdown, &text.replacen(old, new, 1)))
    }
}

pub fn summary(ops: &[Op]) -> Vec<String> {
    ops.iter().map(|op| format!("{} {}", json!(op)["op"].as_str().unwrap(), op.node())).collect()
}

pub fn parsed(format: Format, text: &str) -> Vec<Block> {
    parse(format, text.as_bytes(), &Limits::default()).unwrap().blocks
}

pub fn without_ids(blocks: Vec<Block>) -> Vec<Block> {
    let strip = |block: Block| Block { id: None, children: without_ids(block.children), ..block };
    blocks.into_iter().map(strip).collect()
}

/// A line for each block.
pub fn show(blocks: &[Block]) -> String {
    let lines = blocks.iter().map(|Block { id, kind, props, text, children }| {
        let below: String = show(children).lines().map(|line| format!("  {line}\n")).collect();
        format!("{} {kind} {} {}\n{below}", id.as_deref().unwrap_or("-"), props.text(), json!(text))
    });
    lines.collect()
}

pub fn node(id: &str, kind: &str, props: Value, children: Vec<Block>) -> Block {
    let props = serde_json::from_value(props).unwrap();
    Block { id: Some(id.into()), props, children, ..Block::new(kind) }
}

/// `text` is a string or a delta.
pub fn paragraph(id: &str, text: impl Into<Value>) -> Block {
    let text = match text.into() {
        Value::String(text) if text.is_empty() => json!([]),
        Value::String(text) => json!([{"insert": text}]),
        delta => delta,
    };
    Block {
        text: serde_json::from_value(text).unwrap(),
        ..node(id, "paragraph", json!({}), vec![])
    }
}

pub fn shape(id: &str) -> Block {
    node(id, "shape", json!({"type": "ellipse"}), vec![])
}
