//! Random documents, with much that Markdown cannot say and many blocks alike, and random changes to them.

use fastrand::Rng;
use serde_json::{Value, json};
use tenure_engine::document::Text;
use tenure_formats::Block;
use tenure_types::Delta;

use crate::session::{node, paragraph};

const WORDS: [&str; 12] =
    ["a", "the", "bolt", "bolts", "nut", "12", "500", "😀", "😁", "日本語", "é", "x*y"];

pub struct Generator(pub Rng);

fn block(kind: &str, props: Value, children: Vec<Block>) -> Block {
    Block { id: None, ..node("", kind, props, children) }
}

/// As a session stores it.
fn joined(text: &Delta) -> Delta {
    Text::from_delta(text).unwrap().to_delta()
}

impl Generator {
    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.0.usize(..choices.len())].clone()
    }

    fn several<T>(&mut self, most: usize, mut make: impl FnMut(&mut Self) -> T) -> Vec<T> {
        (0..self.0.usize(1..=most)).map(|_| make(self)).collect()
    }

    pub fn blocks(&mut self, depth: usize) -> Vec<Block> {
        self.several(if depth == 0 { 7 } else { 2 }, |it| it.block(depth))
    }

    fn block(&mut self, depth: usize) -> Block {
        match self.0.usize(..if depth < 2 { 16 } else { 10 }) {
            0 => block("paragraph", json!({}), vec![]),
            1 => block("shape", json!({"x": 1}), vec![]),
            2 => {
                let (kind, props) = self.pick(&[
                    ("horizontalRule", json!({})),
                    ("poll", json!({"votes": 1})),
                    ("image", json!({"src": "b.png", "width": 5})),
                ]);
                block(kind, props, vec![])
            }
            3 => Block {
                text: self.paragraph().text,
                ..block("heading", json!({"level": 2}), vec![])
            },
            4 => Block {
                text: paragraph("", "let a\nbolt").text,
                ..block("codeBlock", json!({}), vec![])
            },
            5..10 => self.paragraph(),
            10 => block("blockquote", json!({}), self.blocks(depth + 1)),
            11 => block("callout", json!({}), self.blocks(depth + 1)),
            12 | 13 => self.list(depth),
            _ => self.table(depth),
        }
    }

    fn paragraph(&mut self) -> Block {
        let mut steps: Vec<Value> = Vec::new();
        for index in 0..self.0.usize(1..5) {
            let attributes = match self.0.usize(..14) {
                0 => json!({"bold": true}),
                1 => json!({"underline": true, "superscript": true}),
                2 => json!({"italic": true, "textStyle": {"color": "red"}}),
                3 => json!({"link": {"href": "/a", "target": "_self"}}),
                _ => json!({}),
            };
            let insert = match self.0.usize(..24) {
                0 => json!({"hardBreak": true}),
                1 => json!({"mention": {"id": "1", "label": "Ada"}}),
                2 => json!({"image": {"src": "a.png", "width": 3}}),
                3 => json!({"anchor": true}),
                4 => json!(" "),
                _ => json!(format!("{}{}", if index > 0 { " " } else { "" }, self.pick(&WORDS))),
            };
            steps.push(json!({"insert": insert, "attributes": attributes}));
        }
        let props = self.pick(&[json!({}), json!({}), json!({"textAlign": "right"})]);
        Block { text: joined(&paragraph("", steps).text), ..block("paragraph", props, vec![]) }
    }

    fn list(&mut self, depth: usize) -> Block {
        let (kind, props, item, item_props) = self.pick(&[
            ("bulletList", json!({}), "listItem", json!({})),
            ("orderedList", json!({"start": 3}), "listItem", json!({})),
            ("taskList", json!({}), "taskItem", json!({"checked": true})),
        ]);
        block(
            kind,
            props,
            self.several(3, |it| block(item, item_props.clone(), it.contents(depth))),
        )
    }

    /// Mostly one paragraph.
    fn contents(&mut self, depth: usize) -> Vec<Block> {
        match self.0.usize(..6) {
            0 => vec![block("paragraph", json!({}), vec![])],
            1 => [vec![self.paragraph()], self.blocks(depth + 1)].concat(),
            _ => vec![self.paragraph()],
        }
    }

    /// Its spans are random, so it is often ragged.
    fn table(&mut self, depth: usize) -> Block {
        let mut kind = self.pick(&["tableHeader", "tableCell"]);
        let rows = self.several(3, |it| {
            let kind = std::mem::replace(&mut kind, "tableCell");
            let cells = it.several(3, |it| {
                let [colspan, rowspan] = [0; 2].map(|_| it.pick(&[1, 1, 1, 1, 1, 2]));
                block(kind, json!({"colspan": colspan, "rowspan": rowspan}), it.contents(depth))
            });
            block("tableRow", json!({}), cells)
        });
        block("table", json!({}), rows)
    }

    /// Some list of blocks in the tree that may hold any block.
    fn place<'a>(&mut self, blocks: &'a mut Vec<Block>) -> &'a mut Vec<Block> {
        let index = self.0.usize(..blocks.len().max(1));
        if self.0.bool() || blocks.get(index).is_none_or(|block| block.children.is_empty()) {
            return blocks;
        }
        let mut inner = &mut blocks[index];
        while inner.kind.ends_with("List") || matches!(&*inner.kind, "table" | "tableRow") {
            let index = self.0.usize(..inner.children.len());
            inner = &mut inner.children[index];
        }
        self.place(&mut inner.children)
    }

    /// Inserts, removes, moves, wraps or rewrites one block, or changes a list's or a table's shape.
    pub fn mutate(&mut self, blocks: &mut Vec<Block>) {
        let siblings = self.place(blocks);
        let index = self.0.usize(..siblings.len().max(1));
        match self.0.usize(..if siblings.is_empty() { 1 } else { 7 }) {
            0 => siblings.insert(index, self.block(1)),
            1 => drop(siblings.remove(index)),
            2 => {
                let moved = siblings.remove(index);
                let siblings = self.place(blocks);
                siblings.insert(self.0.usize(..=siblings.len()), moved);
            }
            3 => siblings[index] = block("blockquote", json!({}), vec![siblings[index].clone()]),
            _ => self.change(&mut siblings[index]),
        }
    }

    fn change(&mut self, block: &mut Block) {
        let parts = &mut block.children;
        match &*block.kind {
            "paragraph" | "heading" => {
                block.text.truncate(self.0.usize(..=block.text.len()));
                block.text.extend(self.paragraph().text);
                block.text = joined(&block.text);
            }
            "table" if self.0.bool() => {
                let seed = self.0.u64(..);
                parts
                    .iter_mut()
                    .for_each(|row| Self(Rng::with_seed(seed)).reorder(&mut row.children));
            }
            "table" | "bulletList" | "orderedList" | "taskList" => self.reorder(parts),
            _ => {}
        }
    }

    /// Leaves at least one.
    fn reorder(&mut self, parts: &mut Vec<Block>) {
        let [one, other] = [0; 2].map(|_| self.0.usize(..parts.len()));
        match self.0.usize(..3) {
            0 if parts.len() > 1 => drop(parts.remove(one)),
            1 => parts.swap(one, other),
            _ => parts.insert(one, parts[other].clone()),
        }
    }
}
