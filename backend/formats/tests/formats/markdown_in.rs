//! The stored form of Markdown, and what is left out of it.

use serde_json::json;
use tenure_formats::Format;

use crate::build::*;

fn left_out(markdown: &str) -> Vec<String> {
    read(Format::Markdown, markdown).unwrap().left_out
}

#[test]
fn marks_and_embeds_are_stored_as_the_binding_stores_them() {
    let markdown = "a\n**b *c*** ~~d~~ [`e`](/f \"g\")  \n[![*h*](i.png)](j) <k@l.m> <kbd>&copy;";
    let expected = paragraph(json!([
        "a ", ["b ", {"bold": true}], ["c", {"bold": true, "italic": true}], " ",
        ["d", {"strike": true}], " ", ["e", {"code": true, "link": {"href": "/f", "title": "g"}}],
        {"hardBreak": true}, [{"image": {"src": "i.png", "alt": "h"}}, {"link": {"href": "j"}}], " ",
        ["k@l.m", {"link": {"href": "mailto:k@l.m"}}], " ", ["<kbd>", {"code": {"raw": true}}], "©",
    ]));
    assert_eq!(from_markdown(markdown), [expected]);
}

#[test]
fn code_and_raw_html_are_code_blocks() {
    assert_eq!(
        from_markdown("```rust\na\n\n```\n\n\tb\n\n<script>\nalert(1)\n</script>\n\n```\n```"),
        [
            leaf("codeBlock", json!({"language": "rust"}), "a\n"),
            leaf("codeBlock", json!({}), "b"),
            leaf(
                "codeBlock",
                json!({"language": "html", "raw": true}),
                "<script>\nalert(1)\n</script>"
            ),
            leaf("codeBlock", json!({}), ""),
        ]
    );
}

#[test]
fn loose_and_tight_lists_are_the_same() {
    let expected = [parent("bulletList", [item("a"), item("b")])];
    assert_eq!(from_markdown("- a\n- b"), expected);
    assert_eq!(from_markdown("*\ta\n\n*\tb"), expected);
    assert_eq!(from_markdown("- [x] a\n\n- [ ] b"), from_markdown("- [X] a\n- [ ] b"));
}

#[test]
fn no_container_is_empty_and_an_item_starts_with_a_paragraph() {
    let heading = leaf("heading", json!({"level": 1}), "a");
    assert_eq!(
        from_markdown(">\n\n-\n- # a"),
        [
            parent("blockquote", [paragraph("")]),
            parent("bulletList", [item(""), parent("listItem", [paragraph(""), heading])]),
        ]
    );
}

#[test]
fn a_list_of_tasks_and_plain_items_is_split_and_keeps_its_numbers() {
    assert_eq!(
        from_markdown("3. a\n4. [x] b\n5. [ ]\n6. c"),
        [
            node("orderedList", json!({"start": 3}), [item("a")]),
            parent("taskList", [task(true, "b"), task(false, "")]),
            node("orderedList", json!({"start": 6}), [item("c")]),
        ]
    );
}

#[test]
fn each_cell_has_its_columns_alignment_and_one_paragraph() {
    let right = |kind, text| {
        node(kind, json!({"colspan": 1, "rowspan": 1, "align": "right"}), [paragraph(text)])
    };
    let two_lines = json!(["c|", {"hardBreak": true}, "d"]);
    let rows = [
        parent("tableRow", [cell("tableHeader", "a"), right("tableHeader", "b")]),
        parent("tableRow", [cell("tableCell", two_lines), right("tableCell", "")]),
    ];
    assert_eq!(from_markdown("a|b\n-|-:\n|c\\|<br/>d|"), [parent("table", rows)]);
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    let clean = "# é😀\n\n- a  \n  b\n\n```\nc\nd\n```\n";
    let utf16 =
        |text: String, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    let files: [Vec<u8>; 8] = [
        format!("\u{feff}{clean}").into(),
        clean.replace('\n', "\r\n").into(),
        clean.replace('\n', "\r").into(),
        utf16(format!("\u{feff}{clean}").replace('\n', "\r\n"), u16::to_le_bytes),
        utf16(format!("\u{feff}{clean}"), u16::to_be_bytes),
        utf16(clean.into(), u16::to_le_bytes),
        format!("\u{feff}---\r\ntitle: A\r\ntags:\r\n  - b\r\n---\r\n{clean}").into(),
        format!("+++\n[page]\ntitle = \"A\"\n+++\n\n{clean}").into(),
    ];
    for file in files {
        assert_eq!(read(Format::Markdown, &file).unwrap().blocks, from_markdown(clean), "{file:?}");
    }
}

#[test]
fn prose_between_two_rules_is_not_front_matter() {
    for markdown in
        ["---\nTitle\n---\n", "---\n\nNote: a\n\n---\n", "---\nNote: a\n\nMore.\n---", "---\na: b"]
    {
        assert_eq!(&*from_markdown(markdown)[0].kind, "horizontalRule", "{markdown}");
        assert!(left_out(markdown).is_empty());
    }
}

#[test]
fn what_is_left_out_is_named_once_with_its_line() {
    let markdown = "---\na: b\n---\n|a|\n|-|\n|1|2|\n|3|4|\n\n[](x) [used]\n\n[USED]: y\n[//]: z\n\n\
        ```js title=a\n```\n\n1. [ ] a";
    assert_eq!(
        left_out(markdown),
        [
            "The front matter was left out, at line 1.",
            "What a table's row has beyond its last heading was left out, at line 6 and 1 more.",
            "A link with no text was left out, at line 9.",
            "A link definition that nothing uses was left out, at line 12.",
            "What follows a code block's language was left out, at line 14.",
            "The number of a task was left out, at line 17.",
        ]
    );
}
