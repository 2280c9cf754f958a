//! Seeded documents whose text is full of what Markdown takes for markup.

use fastrand::Rng;
use serde_json::{Map, Value, json};
use tenure_formats::Block;
use tenure_types::Delta;

use crate::build::{delta, joined, leaf, node, paragraph, parent};

#[rustfmt::skip]
const FRAGMENTS: &[&str] = &[
    "a", "word", "x", "7", "é", "e\u{301}", " ", " ", " ", "  ", "    ", "\t", "\n", "\r", "\u{a0}", "\u{3000}",
    "\u{feff}", "\u{2028}", "\u{1}", "\u{c}", "\u{85}", "日本", "「", "」", "。", "😀", "👩‍💻", "€", "Ⓐ", "*", "**", "_", "__",
    "~", "~~", "~~~", "`", "``", "```", "\\", "\\|", "|", "[", "]", "](", "]:", "[x]", "[ ] ", "[a]: b", "(", ")", "!",
    "<", ">", "<b>", "<br>", "<!--", "<div>", "<a@b.c>", "<1@b.c>", "http://a.b", "&", "&amp;", "&#35;", ";", "#", "# ",
    " #", "-", "- ", "--", "---", "+", "+++", "=", "===", "1.", "1. ", "2) ", ":", ":-:", "a: b", "\"", "'", ".", ",", "$",
];

#[derive(Clone, Copy, PartialEq)]
enum Within {
    Paragraph,
    Heading,
    Cell,
}

pub struct Generator {
    random: Rng,
    words: usize,
}

impl Generator {
    /// Runs `test` on `TENURE_SEEDS` seeds, or on `usual` seeds.
    pub fn each_seed(usual: u64, test: impl Fn(u64, Self)) {
        let seeds = std::env::var("TENURE_SEEDS").map_or(usual, |seeds| seeds.parse().unwrap());
        (0..seeds).for_each(|seed| test(seed, Self { random: Rng::with_seed(seed), words: 0 }));
    }

    fn one_in(&mut self, odds: u32) -> bool {
        self.random.u32(..odds) == 0
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.random.usize(..choices.len())].clone()
    }

    fn several<T>(&mut self, most: usize, mut make: impl FnMut(&mut Self) -> T) -> Vec<T> {
        (0..self.random.usize(1..=most)).map(|_| make(self)).collect()
    }

    fn characters(&mut self) -> String {
        self.several(4, |this| this.pick(FRAGMENTS)).concat()
    }

    fn address(&mut self, key: &str) -> Value {
        let address = if self.one_in(2) { "http://a.b".into() } else { self.characters() };
        let mut props = json!({key: address});
        for optional in if key == "src" { &["title", "alt"][..] } else { &["title"] } {
            if self.one_in(3) {
                props[optional] = self.characters().into();
            }
        }
        props
    }

    /// Each mark starts and ends by itself, so marks overlap.
    fn text(&mut self, within: Within) -> Delta {
        let mut marks = Map::new();
        let mut inserts = self.several(7, |this| {
            for name in ["bold", "italic", "strike", "code", "link"] {
                let odds = if marks.contains_key(name) { 3 } else { 6 };
                if this.one_in(odds) && marks.remove(name).is_none() {
                    let value = if name == "link" { this.address("href") } else { json!(true) };
                    marks.insert(name.into(), value);
                }
            }
            let mut own = marks.clone();
            let insert = match this.random.u32(..12) {
                0 if within != Within::Heading => json!({"hardBreak": true}),
                1 => json!({"image": this.address("src")}),
                _ if own.contains_key("code") => {
                    // Code cannot be escaped, and a paragraph that starts ``[`]:`` defines a link.
                    this.characters().replace(['\n', '\r'], " ").replace("]:", "]").into()
                }
                _ => this.characters().into(),
            };
            if !insert.is_string() {
                own.remove("code");
            }
            json!([insert, own])
        });
        if within == Within::Paragraph && inserts.last().unwrap()[0].get("hardBreak").is_some() {
            inserts.push(self.characters().into());
        }
        joined(delta(inserts.into()))
    }

    fn paragraph(&mut self, within: Within) -> Block {
        Block { text: self.text(within), ..paragraph("") }
    }

    /// Only what Markdown can say.
    pub fn document(&mut self, depth: usize) -> Vec<Block> {
        self.several(3, |this| this.block(depth))
    }

    fn block(&mut self, depth: usize) -> Block {
        match self.random.u32(..if depth == 0 { 8 } else { 14 }) {
            0 => {
                let level = self.random.u32(1..=6);
                let text = if self.one_in(9) { vec![] } else { self.text(Within::Heading) };
                Block { text, ..node("heading", json!({"level": level}), []) }
            }
            1 => {
                let lines = self.several(3, |this| this.characters().replace('\r', ""));
                let props = self.pick(&[
                    json!({}),
                    json!({"language": "c++"}),
                    json!({"language": "`\\&lt;"}),
                ]);
                leaf("codeBlock", props, lines.join("\n"))
            }
            2 => parent("horizontalRule", []),
            3 => self.table(),
            4 => {
                let html = self.pick(&["<div>\n  *a*\n</div>", "<!-- a\n\nb -->", "<img src=x>"]);
                leaf("codeBlock", json!({"language": "html", "raw": true}), html)
            }
            5..8 => self.paragraph(Within::Paragraph),
            8 if self.one_in(5) => parent("blockquote", [paragraph("")]),
            8 => parent("blockquote", self.document(depth - 1)),
            _ => self.list(depth - 1),
        }
    }

    fn list(&mut self, depth: usize) -> Block {
        let kind = self.pick(&["bulletList", "orderedList", "taskList"]);
        let items = self.several(3, |this| {
            let mut blocks = match this.random.u32(..4) {
                0 => this.document(depth),
                1 if depth > 0 => this.several(2, |this| this.list(depth - 1)),
                _ => vec![],
            };
            if blocks.first().is_none_or(|first| &*first.kind != "paragraph") {
                let is_empty = this.one_in(5);
                let first =
                    if is_empty { paragraph("") } else { this.paragraph(Within::Paragraph) };
                blocks.insert(0, first);
            }
            match kind {
                "taskList" => node("taskItem", json!({"checked": this.random.bool()}), blocks),
                _ => parent("listItem", blocks),
            }
        });
        let start = json!({"start": self.pick(&[1, 1, 0, 9, 999_999_999])});
        node(kind, if kind == "orderedList" { start } else { json!({}) }, items)
    }

    fn table(&mut self) -> Block {
        let columns = self.several(3, |this| {
            let mut props = json!({"colspan": 1, "rowspan": 1});
            if this.one_in(2) {
                props["align"] = this.pick(&["left", "center", "right"]).into();
            }
            props
        });
        let mut kind = "tableHeader";
        let rows = self.several(3, |this| {
            let kind = std::mem::replace(&mut kind, "tableCell");
            let cells = columns.iter().map(|props| {
                let content =
                    if this.one_in(4) { paragraph("") } else { this.paragraph(Within::Cell) };
                node(kind, props.clone(), [content])
            });
            parent("tableRow", cells.collect::<Vec<_>>())
        });
        parent("table", rows)
    }

    /// Any kind in any other, with any props, marks and embeds. Each text has a word of its own: `w1w`.
    pub fn odd_tree(&mut self, depth: usize) -> Vec<Block> {
        self.several(3, |this| {
            #[rustfmt::skip]
            let kind = this.pick(&[
                "paragraph", "paragraph", "heading", "codeBlock", "horizontalRule", "image", "blockquote", "bulletList",
                "orderedList", "taskList", "listItem", "taskItem", "table", "tableRow", "tableHeader", "tableCell",
                "window", "callout", "list_item", "text", "hardBreak", "doc",
            ]);
            let children = if depth == 0 || this.one_in(3) { vec![] } else { this.odd_tree(depth - 1) };
            let text = if this.one_in(3) { vec![] } else { this.odd_text() };
            Block { text, ..node(kind, this.odd_props(), children) }
        })
    }

    fn odd_text(&mut self) -> Delta {
        #[rustfmt::skip]
        let marks = [
            "bold", "italic", "strike", "code", "link", "superscript", "subscript", "underline", "highlight", "textStyle",
            "comment", "unknownMark",
        ];
        let embeds = ["hardBreak", "image", "mention", "text", "paragraph", "unknownInline", "x"];
        let mut inserts = self.several(4, |this| {
            let mut attributes = Map::new();
            for _ in 0..this.random.u32(..4) {
                attributes.insert(this.pick(&marks).into(), this.odd_value());
            }
            if this.one_in(4) {
                attributes.insert("code".into(), json!({"raw": true}));
            }
            let insert = match this.random.u32(..8) {
                0 | 1 => json!({this.pick(&embeds): this.odd_value()}),
                2 => this.pick(&[
                    json!({}),
                    json!("\0"),
                    json!("<a\nb='|'>"),
                    json!({"a": 1, "b": 2}),
                ]),
                _ => this.characters().into(),
            };
            json!([insert, attributes])
        });
        self.words += 1;
        inserts.insert(self.random.usize(..=inserts.len()), format!(" w{}w ", self.words).into());
        joined(delta(inserts.into()))
    }

    fn odd_value(&mut self) -> Value {
        match self.random.u32(..6) {
            0 => json!([self.odd_props(), self.odd_props()]),
            1 => self.pick(&[json!(false), json!(3), json!("x"), json!([]), json!([1, 2])]),
            2 | 3 => self.odd_props(),
            _ => json!(true),
        }
    }

    fn odd_props(&mut self) -> Value {
        #[rustfmt::skip]
        let keys = [
            "level", "start", "checked", "raw", "raw", "language", "colspan", "rowspan", "align", "src", "alt", "href",
            "title", "label", "color", "nodeId", "json",
        ];
        let values =
            [json!(true), json!(2), json!(3), json!(-1), json!(1e15), json!(null), json!({})];
        let entries = self.several(3, |this| {
            let value = if this.one_in(3) { this.characters().into() } else { this.pick(&values) };
            (this.pick(&keys).to_owned(), value)
        });
        Value::Object(entries.into_iter().collect())
    }

    pub fn words(&self) -> impl Iterator<Item = String> {
        (1..=self.words).map(|number| format!("w{number}w"))
    }

    /// Markdown that nobody would write.
    pub fn scribble(&mut self) -> String {
        let starts = ["", "", "", "- ", "  ", "> ", "1. ", "- [ ] ", "|", "-|-", "\t", "# ", "\n"];
        let line = |this: &mut Self| {
            this.several(2, |this| this.pick(&starts)).concat()
                + &this.several(2, Self::characters).concat()
        };
        self.several(6, line).join("\n")
    }
}
