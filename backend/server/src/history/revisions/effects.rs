//! What an edit changes and how much it deletes, which is all that grouping asks of it.

use std::collections::HashMap;

use tenure_engine::document::Document;
use tenure_types::{DeltaOp, JsonRef, Name, Op, ROOT};

/// What one edit did.
#[derive(Default)]
pub struct Effects {
    /// In the order of the operations.
    pub changed: Vec<Name>,
    /// The changed nodes, with true, and those above them.
    pub listed_by: HashMap<Name, bool>,
    /// In units of text, and bytes of props.
    pub deleted: usize,
    pub inserted: usize,
}

impl Effects {
    /// `document` is the one that `op` will apply to.
    pub fn note(&mut self, document: &Document, op: &Op) {
        self.note_changed(op.node());
        self.note_lineage(document, document.get(op.node()).and_then(|it| it.parent.as_deref()));
        match op {
            Op::Insert { parent, props, text, .. } => {
                self.note_lineage(document, Some(parent));
                self.note_text(text);
                self.inserted += props.entries().map(|(_, it)| string_bytes(it)).sum::<usize>();
            }
            Op::Move { parent, .. } => self.note_lineage(document, Some(parent)),
            Op::Remove { node } => {
                for entry in document.subtree(node) {
                    self.note_changed(&entry.id);
                    self.deleted += entry.text.units() + entry.props.bytes() - "{}".len();
                }
            }
            Op::Text { delta, .. } => self.note_text(delta),
            // A shape's words are in its props. Numbers grow and shrink with every drag.
            Op::Set { node, props, unset, .. } => {
                let Some(entry) = document.get(node) else { return };
                let old_length = |key: &str| entry.props.get(key).map_or(0, string_bytes);
                for (key, new) in props.entries() {
                    let (old, new) = (old_length(&key), string_bytes(new));
                    self.deleted += old.saturating_sub(new);
                    self.inserted += new.saturating_sub(old);
                }
                self.deleted += unset.iter().map(|key| old_length(key)).sum::<usize>();
            }
            Op::Add { .. } => {}
        }
    }

    fn note_text(&mut self, delta: &[DeltaOp]) {
        for step in delta {
            match step {
                DeltaOp::Insert { .. } => self.inserted += step.units(),
                DeltaOp::Delete { .. } => self.deleted += step.units(),
                DeltaOp::Retain { .. } => {}
            }
        }
    }

    fn note_changed(&mut self, node: &Name) {
        if self.listed_by.insert(node.clone(), true) != Some(true) {
            self.changed.push(node.clone());
        }
    }

    fn note_lineage(&mut self, document: &Document, node: Option<&str>) {
        for entry in node.into_iter().flat_map(|node| document.lineage(node)) {
            if *entry.id != *ROOT {
                self.listed_by.entry(entry.id.clone()).or_default();
            }
        }
    }
}

fn string_bytes(value: JsonRef) -> usize {
    if value.text().starts_with('"') { value.text().len() } else { 0 }
}
