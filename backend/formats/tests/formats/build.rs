//! Short ways to make blocks, and to read and write them.

use serde_json::{Value, json};
use tenure_formats::{Block, Format, ParseError, Parsed, parse, write};
use tenure_types::{Content, Delta, DeltaOp, Limits};

pub fn node(kind: &str, props: Value, children: impl Into<Vec<Block>>) -> Block {
    let props = serde_json::from_value(props).unwrap();
    Block { props, children: children.into(), ..Block::new(kind) }
}

pub fn parent(kind: &str, children: impl Into<Vec<Block>>) -> Block {
    node(kind, json!({}), children)
}

/// `text` is a string, or a list of inserts. An insert with marks is `[insert, attributes]`.
pub fn delta(text: Value) -> Delta {
    let step = |insert: Value| match insert {
        Value::Array(pair) => json!({"insert": pair[0], "attributes": pair[1]}),
        plain => json!({"insert": plain}),
    };
    let steps = match text {
        Value::Array(inserts) => inserts.into_iter().map(step).collect(),
        text if text == "" => vec![],
        text => vec![step(text)],
    };
    serde_json::from_value(steps.into()).unwrap()
}

pub fn leaf(kind: &str, props: Value, text: impl Into<Value>) -> Block {
    Block { text: delta(text.into()), ..node(kind, props, []) }
}

pub fn paragraph(text: impl Into<Value>) -> Block {
    leaf("paragraph", json!({}), text)
}

pub fn item(text: &str) -> Block {
    parent("listItem", [paragraph(text)])
}

pub fn task(checked: bool, text: &str) -> Block {
    node("taskItem", json!({"checked": checked}), [paragraph(text)])
}

pub fn cell(kind: &str, text: impl Into<Value>) -> Block {
    node(kind, json!({"colspan": 1, "rowspan": 1}), [paragraph(text)])
}

pub fn row(kind: &str, texts: &[&str]) -> Block {
    parent("tableRow", texts.iter().map(|text| cell(kind, *text)).collect::<Vec<_>>())
}

pub fn read(format: Format, input: impl AsRef<[u8]>) -> Result<Parsed, ParseError> {
    parse(format, input.as_ref(), &Limits::default())
}

pub fn from_markdown(text: &str) -> Vec<Block> {
    read(Format::Markdown, text).unwrap().blocks
}

pub fn to_markdown(blocks: &[Block]) -> String {
    write(Format::Markdown, blocks)
}

/// Visits each block before its children.
pub fn visit(blocks: &mut [Block], visitor: &mut impl FnMut(&mut Block)) {
    for block in blocks {
        visitor(block);
        visit(&mut block.children, visitor);
    }
}

/// Numbers the blocks from 0, in document order.
pub fn with_ids(blocks: impl Into<Vec<Block>>) -> Vec<Block> {
    let (mut blocks, mut numbers) = (blocks.into(), 0..);
    visit(&mut blocks, &mut |block| block.id = numbers.next().map(|it| it.to_string().into()));
    blocks
}

pub fn without_ids(mut blocks: Vec<Block>) -> Vec<Block> {
    visit(&mut blocks, &mut |block| block.id = None);
    blocks
}

/// Joins neighbours with equal attributes, as a session does.
pub fn joined(mut text: Delta) -> Delta {
    text.dedup_by(|next, step| match (step, next) {
        (
            DeltaOp::Insert { insert: Content::Text(text), attributes },
            DeltaOp::Insert { insert: Content::Text(more), attributes: same },
        ) if attributes == same => {
            text.push_str(more);
            true
        }
        _ => false,
    });
    text
}
