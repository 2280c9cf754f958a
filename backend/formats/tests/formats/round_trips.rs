//! Export and then import, on generated documents.

use std::collections::HashSet;

use tenure_formats::{Block, Format, read_as, write};
use tenure_types::{Content, DeltaOp, Object};

use crate::build::{from_markdown, joined, read, to_markdown, visit, with_ids, without_ids};
use crate::generate::Generator;

/// Takes away what Markdown says only in some places: emphasis on a space, marks on a break, and
/// the indentation of raw HTML's first line.
fn with_plain_spaces(mut blocks: Vec<Block>) -> Vec<Block> {
    visit(&mut blocks, &mut |block| {
        let mut text = Vec::new();
        for step in &block.text {
            let DeltaOp::Insert { insert, attributes } = step else { panic!("not an insert") };
            let is_kept = |name: &str| !matches!(name, "bold" | "italic" | "strike");
            let plain = Object::from_sorted(attributes.entries().filter(|(name, _)| is_kept(name)));
            let mut push = |insert, is_space: bool| {
                let is_plain = is_space && attributes.get("code").is_none();
                let attributes = if is_plain { &plain } else { attributes }.clone();
                text.push(DeltaOp::Insert { insert, attributes });
            };
            match insert {
                Content::Embed(embed) if embed.get("hardBreak").is_some() => {
                    text.push(DeltaOp::Insert {
                        insert: insert.clone(),
                        attributes: Object::default(),
                    });
                }
                Content::Embed(_) => push(insert.clone(), false),
                Content::Text(html) if block.props.get("raw").is_some() => {
                    push(Content::Text(html.trim_start().into()), false);
                }
                Content::Text(characters) => characters
                    .chars()
                    .for_each(|it| push(Content::Text(it.into()), it.is_whitespace())),
            }
        }
        block.text = joined(text);
    });
    blocks
}

/// Names the first block that differs, which is far shorter than the documents.
fn assert_same(actual: &[Block], expected: &[Block], context: &str) {
    for (actual, expected) in actual.iter().zip(expected) {
        let own = |block: &Block| {
            serde_json::json!([block.id, block.kind, block.props, block.text]).to_string()
        };
        assert!(
            own(actual) == own(expected),
            "{context}\n  actual {}\nexpected {}",
            own(actual),
            own(expected)
        );
        assert_same(&actual.children, &expected.children, context);
    }
    assert_eq!(actual.len(), expected.len(), "{context}");
}

/// What the app's schema requires of a document that came from Markdown.
fn assert_valid(parent: &str, blocks: &[Block]) {
    let nested = ["listItem", "taskItem", "tableRow", "tableHeader", "tableCell"];
    for (index, block) in blocks.iter().enumerate() {
        let kind = &*block.kind;
        let fits = match parent {
            "bulletList" | "orderedList" => kind == "listItem",
            "taskList" => kind == "taskItem",
            "table" => kind == "tableRow" && block.children.len() == blocks[0].children.len(),
            "tableRow" => kind == "tableCell" || kind == "tableHeader",
            "listItem" | "taskItem" if index == 0 => kind == "paragraph",
            _ => !nested.contains(&kind),
        };
        assert!(fits, "{kind} in {parent}");
        let is_leaf = matches!(kind, "paragraph" | "heading" | "codeBlock" | "horizontalRule");
        assert_eq!(block.children.is_empty(), is_leaf, "{block:?}");
        assert!(is_leaf || block.text.is_empty(), "{block:?}");
        assert_eq!(joined(block.text.clone()), block.text);
        assert_valid(kind, &block.children);
    }
}

#[test]
fn markdown_gives_back_all_that_it_can_say() {
    Generator::each_seed(600, |seed, mut generator| {
        let document = with_ids(generator.document(seed as usize % 3));
        let markdown = to_markdown(&document);
        let context = format!("seed {seed}: {markdown:?}");
        let expected = with_plain_spaces(document.clone());
        assert_same(&with_plain_spaces(with_ids(from_markdown(&markdown))), &expected, &context);
        let read = read_as(Format::Markdown, &document);
        assert_same(&read_as(Format::Markdown, &read), &read, &context);
        assert_same(&with_plain_spaces(read), &expected, &context);
    });
}

#[test]
fn json_gives_back_every_document() {
    Generator::each_seed(200, |seed, mut generator| {
        let document = with_ids(generator.document(2));
        let parsed = read(Format::ProseMirror, write(Format::ProseMirror, &document)).unwrap();
        assert_same(&parsed.blocks, &document, &format!("seed {seed}"));
    });
}

#[test]
fn any_markdown_is_a_valid_document_that_survives_export() {
    Generator::each_seed(1500, |seed, mut generator| {
        let source = generator.scribble();
        let document = from_markdown(&source);
        assert_valid("doc", &document);
        assert_valid("doc", &read_as(Format::Markdown, &document));
        let markdown = to_markdown(&document);
        let context = format!("seed {seed}: {source:?} is written {markdown:?}");
        let again = with_plain_spaces(from_markdown(&markdown));
        assert_same(&again, &with_plain_spaces(document), &context);
    });
}

#[test]
fn any_tree_reads_as_its_export_with_its_ids_and_all_its_words() {
    Generator::each_seed(400, |seed, mut generator| {
        let mut tree = with_ids(generator.odd_tree(seed as usize % 4));
        let word_in = |block: &Block| {
            let text = serde_json::to_string(&block.text).unwrap();
            generator.words().find(|word| text.contains(word))
        };
        let mut words_by_id = Vec::new();
        visit(&mut tree, &mut |block| words_by_id.push(word_in(block)));

        for format in [Format::Markdown, Format::ProseMirror, Format::Html, Format::Text] {
            let written = write(format, &tree);
            let context = format!("seed {seed}: {written:?}");
            assert!(generator.words().all(|word| written.contains(&word)), "{context}");
            if matches!(format, Format::Html | Format::Text) {
                continue;
            }
            let parsed =
                read(format, &written).unwrap_or_else(|error| panic!("{error}, {context}"));
            assert!(parsed.left_out.is_empty(), "{:?}, {context}", parsed.left_out);
            let mut view = read_as(format, &tree);
            assert_same(&without_ids(view.clone()), &without_ids(parsed.blocks), &context);

            let (mut ids, mut all_text) = (HashSet::new(), String::new());
            visit(&mut view, &mut |block| {
                let text = serde_json::to_string(&block.text).unwrap();
                all_text += &text;
                let Some(id) = &block.id else { return };
                assert!(ids.insert(id.clone()), "{id} twice, {context}");
                if let (Some(word), Some(_)) =
                    (&words_by_id[id.parse::<usize>().unwrap()], word_in(block))
                {
                    assert!(text.contains(word), "{id} lacks {word}, {context}");
                }
            });
            assert!(generator.words().all(|word| all_text.contains(&word)), "{context}");
        }
    });
}
