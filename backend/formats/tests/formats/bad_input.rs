//! Input that is malformed, too large, or made to take long.

use serde_json::json;
use tenure_formats::{Block, Format, MAX_DEPTH, parse, read_as, write};
use tenure_types::{ErrorCode, Limits};

use crate::build::*;

fn refusal(format: Format, input: impl AsRef<[u8]>) -> String {
    read(format, input).unwrap_err().to_string()
}

fn too_large(format: Format, input: &str, limits: Limits) -> String {
    let error = parse(format, input.as_bytes(), &limits).unwrap_err();
    assert_eq!(error.code, ErrorCode::TooLarge, "{error}");
    error.to_string()
}

fn nested_json(levels: usize) -> String {
    let opening = r#"{"type":"blockquote","content":["#.repeat(levels - 1);
    let deepest = r#"{"type":"paragraph","content":[{"type":"text","text":"a"}]}"#;
    format!(r#"{{"type":"doc","content":[{opening}{deepest}{}"#, "]}".repeat(levels))
}

#[test]
fn what_is_not_text_is_refused_with_its_place() {
    assert_eq!(
        refusal(Format::Markdown, b"a\r\n\xc3\xa9 \xe9"),
        "line 2, column 3: not valid UTF-8: save the file as UTF-8"
    );
    assert_eq!(
        refusal(Format::Markdown, b"PK\x03\x04\x14\0\x06\0"),
        "line 1, column 6: a zero byte, so this is not a text file in UTF-8"
    );
    assert_eq!(refusal(Format::Html, "a"), "only `markdown` and `prosemirror` can be imported");
}

#[test]
fn malformed_json_is_refused_with_its_place() {
    assert_eq!(
        refusal(Format::ProseMirror, "{\n\"é\": }"),
        "line 2, column 6: not JSON: expected value"
    );
    assert_eq!(
        refusal(Format::ProseMirror, r#"{"type":"excalidraw"}"#),
        "the top level: the type must be `doc`, not `excalidraw`"
    );
    let text = json!({"type": "text", "text": "a"});
    let within = |kind, child| json!({"type": kind, "content": [child]});
    for (block, expected) in [
        (json!({}), ": missing field `type`"),
        (
            json!(5),
            ": invalid type: integer `5`, expected a node, which is an object with a `type`",
        ),
        (text.clone(), ": `text` cannot be in `doc`: put it in a paragraph"),
        (
            json!({"type": "paragraph", "text": "a"}),
            ": only a node of the type `text` has `text`: put one in `content`",
        ),
        (
            json!({"type": "paragraph", "marks": [{"type": "bold"}]}),
            ": marks on a block cannot be stored",
        ),
        (
            json!({"type": "unknownBlock"}),
            ": `unknownBlock` is an editor's placeholder, and lacks the content",
        ),
        (json!({"type": "shape"}), ": the type `shape` is reserved: rename it"),
        (json!({"type": "window"}), ": the type `window` is reserved: rename it"),
        (within("paragraph", json!({"type": "text"})), ".content[0]: missing field `text`"),
        (
            within("paragraph", json!({"type": "table"})),
            ".content[0]: `table` cannot be in `paragraph`",
        ),
        (
            within("paragraph", within("footnote", text)),
            ".content[0]: the inline node `footnote` cannot have content",
        ),
    ] {
        let document = json!({"type": "doc", "content": [{"type": "paragraph"}, block]});
        assert_eq!(
            refusal(Format::ProseMirror, document.to_string()),
            format!("content[1]{expected}")
        );
    }
}

#[test]
fn each_limit_is_named_with_the_place_that_passes_it() {
    let limits = Limits { nodes: 2, text_units: 3, json_depth: 2, ..Limits::default() };
    let markdown = |text| too_large(Format::Markdown, text, limits);
    assert_eq!(markdown("a\n\nb\n\nc"), "line 5, column 1: more than 2 blocks");
    assert_eq!(markdown("a\n\n😀😀"), "line 3, column 1: more than 3 units of text in one block");
    let json = |blocks: &[Block]| {
        too_large(Format::ProseMirror, &write(Format::ProseMirror, blocks), limits)
    };
    assert_eq!(json(&vec![paragraph(""); 3]), "content[2]: more than 2 blocks");
    assert_eq!(json(&[paragraph("abcd")]), "content[0]: more than 3 units of text in one block");
    assert_eq!(
        json(&[node("a", json!({"b": [[]]}), [])]),
        "content[0]: more than 2 levels in attributes"
    );
}

#[test]
fn nesting_is_read_up_to_the_limit_and_refused_past_it() {
    let unlimited = Limits { tree_depth: usize::MAX, ..Limits::default() };
    for (limits, depth) in [(Limits::default(), 64), (unlimited, MAX_DEPTH)] {
        let markdown = |levels: usize| ">".repeat(levels - 1) + "a";
        let expected = parse(Format::Markdown, markdown(depth).as_bytes(), &limits).unwrap();
        assert_eq!(
            parse(Format::ProseMirror, nested_json(depth).as_bytes(), &limits).unwrap(),
            expected
        );
        for levels in [depth + 1, 20_000] {
            let reason = format!("more than {depth} levels of nested blocks");
            assert!(too_large(Format::Markdown, &markdown(levels), limits).ends_with(&reason));
            assert!(
                too_large(Format::ProseMirror, &nested_json(levels), limits).ends_with(&reason)
            );
        }
    }
    let deep_attributes = format!(r#"{{"type":"doc","attrs":{{"a":{}"#, "[".repeat(100_000));
    assert!(refusal(Format::ProseMirror, deep_attributes).starts_with("line 1, column "));
}

#[test]
fn a_tree_of_any_depth_is_written_with_its_words() {
    for kind in ["blockquote", "bulletList", "table", "window", "unknown"] {
        let tree = [(0..1000).fold(paragraph("deep"), |child, _| parent(kind, [child]))];
        for format in [Format::Markdown, Format::ProseMirror] {
            assert!(to_markdown(&read_as(format, &tree)).contains("deep"), "{kind}");
        }
        for format in [Format::Html, Format::Text] {
            assert!(write(format, &tree).contains("deep"), "{kind}");
        }
    }
}

#[test]
fn deeply_nested_marks_are_one_mark() {
    let markdown = format!("{}a{}", "**".repeat(20_000), "**".repeat(20_000));
    assert_eq!(from_markdown(&markdown), from_markdown("**a**"));
}

#[test]
fn a_small_file_cannot_ask_for_a_huge_document() {
    let short_rows = format!("{}\n{}\n{}\n", "|a".repeat(400), "|-".repeat(400), "b\n".repeat(400));
    assert_eq!(
        too_large(Format::Markdown, &short_rows.repeat(500), Limits::default()),
        "line 632, column 1: more than 250000 cells are missing from the rows of tables"
    );
    let long_link = format!("[{}]({})", "*a* ".repeat(5000), "b".repeat(5000));
    assert!(too_large(Format::Markdown, &long_link, Limits::default()).ends_with("link addresses"));
}

#[test]
fn many_lines_in_a_very_deep_paragraph_are_refused_before_they_are_parsed() {
    let markdown = format!("a\n\n{}{}", "- ".repeat(5000), "b\n".repeat(5000));
    assert_eq!(
        too_large(Format::Markdown, &markdown, Limits::default()),
        "line 3, column 1: more than 128 levels of nested blocks"
    );
    let wide_code = format!("```\n{}```", format!("{}a\n", " ".repeat(500)).repeat(5000));
    assert_eq!(from_markdown(&wide_code).len(), 1);
}

#[test]
fn many_raw_tags_in_a_long_link_do_not_each_get_a_copy_of_the_address() {
    let attributes = json!({"code": {"raw": true}, "link": {"href": "b".repeat(10_000)}});
    let blocks = [paragraph(json!([["a<b>".repeat(1000), attributes]]))];
    assert_eq!(read_as(Format::Markdown, &blocks)[0].text.len(), 1);
}
