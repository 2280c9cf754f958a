//! How exported Markdown looks, and what becomes of what it cannot say.

use serde_json::{Value, json};
use tenure_formats::{Block, Format, read_as, write};

use crate::build::*;

#[test]
fn what_a_person_wrote_goes_out_as_it_came() {
    let markdown = r#"# C# & F#

Use snake_case, 2 * 3 < 7, ~5 min, AT&T, C:\Users, [1], a|b, #7 and 100%!

**Bold *and italic***, ~~gone~~, ``a`b``, [a link](https://a.b/c_(d)?e&f "Title"), <https://a.b>\
![alt](tenure-file:00) <kbd>K</kbd> 日本**語**、**「引用」**。

- a
  1. b
  2. c
- [x] d
- e

* Another list

  with two paragraphs

> Quote
>
> ```js
> a
>
> ```

| Item | Price |
| :-- | --: |
| a\|b<br>c | 5 |

---

<p align="center">
  <img src="a.png">
</p>
"#;
    assert_eq!(to_markdown(&from_markdown(markdown)), markdown);
}

#[test]
fn only_what_would_be_markup_is_escaped() {
    let bold = |text| json!([text, {"bold": true}]);
    let cases: [(Value, &str); 9] = [
        (json!("1. *a* <b> &amp; [c](d)"), r"1\. \*a\* \<b> \&amp; [c\](d)"),
        (json!("# a"), r"\# a"),
        (json!("---"), r"\---"),
        (json!("-5 and 1.5"), "-5 and 1.5"),
        (json!("  a "), "&#32; a&#32;"),
        (json!([bold("Term: "), "text"]), "**Term:** text"),
        (json!([bold("「a」"), "は"]), "**「a」**&#12399;"),
        (json!(["10", ["6", {"superscript": true}]]), "10<sup>6</sup>"),
        (json!([["<b>*a*", {"code": {"raw": true}}]]), r"<b>\*a\*"),
    ];
    for (text, expected) in cases {
        assert_eq!(to_markdown(&[paragraph(text)]), format!("{expected}\n"));
    }
}

#[test]
fn unknown_kinds_marks_and_embeds_keep_their_words() {
    let text = json!([
        ["Ask ", {"underline": true, "textStyle": {"color": "red"}, "comment": [{"id": 1}, {"id": 2}]}],
        {"mention": {"id": "7", "label": "Ada"}}, {"hard_break": true}, ["now", {"strong": true}], {"widget": true},
    ]);
    let blocks = with_ids([
        parent("callout", [leaf("summary", json!({}), text), paragraph("")]),
        node("youtube", json!({"src": "https://a.b/c"}), []),
        node("image", json!({"src": "a.png", "width": 5}), []),
        node("counter", json!({"value": 3}), []),
    ]);
    assert_eq!(to_markdown(&blocks), "Ask @Ada\\\n**now**\n\n<https://a.b/c>\n\n![](a.png)\n");
    let ids: Vec<_> =
        read_as(Format::Markdown, &blocks).into_iter().map(|it| it.id.unwrap()).collect();
    assert_eq!(ids, ["1".into(), "3".into(), "4".into()]);
}

fn spanning(colspan: u32, rowspan: u32, text: &str) -> Block {
    node("tableCell", json!({"colspan": colspan, "rowspan": rowspan}), [paragraph(text)])
}

#[test]
fn values_beside_merged_cells_stay_under_their_headings() {
    let table = with_ids([parent(
        "table",
        [
            row("tableHeader", &["A", "B", "C"]),
            parent("tableRow", [spanning(2, 2, "wide"), cell("tableCell", "c1")]),
            row("tableCell", &["c2"]),
            row("tableCell", &["a3"]),
        ],
    )]);
    assert_eq!(
        to_markdown(&table),
        "| A | B | C |\n| --- | --- | --- |\n| wide |  | c1 |\n|  |  | c2 |\n| a3 |  |  |\n"
    );
    assert_eq!(write(Format::Text, &table), "A\tB\tC\nwide\t\tc1\n\t\tc2\na3\t\t\n");
    let read = read_as(Format::Markdown, &table);
    let ids: Vec<_> = read[0].children[2].children.iter().map(|cell| cell.id.as_deref()).collect();
    assert_eq!(ids, [None, None, Some("14")]);
}

#[test]
fn a_table_with_no_header_gets_an_empty_one_and_a_cells_blocks_become_lines() {
    let blocks =
        [paragraph("a"), parent("bulletList", [item("b")]), leaf("codeBlock", json!({}), "c\nd")];
    let table = parent(
        "table",
        [parent("tableRow", [cell("tableHeader", "Key"), parent("tableCell", blocks)])],
    );
    assert_eq!(to_markdown(&[table]), "|  |  |\n| --- | --- |\n| Key | a<br>b<br>`c`<br>`d` |\n");
}

#[test]
fn huge_spans_do_not_make_a_huge_table() {
    let table = parent("table", vec![parent("tableRow", [spanning(1 << 30, 1 << 30, "a")]); 100]);
    assert_eq!(to_markdown(&[table]), vec!["a\n"; 100].join("\n"));
}

#[test]
fn raw_html_that_was_edited_does_not_swallow_or_become_other_blocks() {
    for html in ["<!-- open", "<p>\n\n# a", "a"] {
        let raw = leaf("codeBlock", json!({"language": "html", "raw": true}), html);
        assert_eq!(to_markdown(&[raw, paragraph("b")]), format!("```html\n{html}\n```\n\nb\n"));
    }
}

#[test]
fn windows_are_under_their_titles_and_whiteboards_are_left_out() {
    let shape = leaf("shape", json!({"type": "text"}), "label");
    let blocks = [
        node("window", json!({"title": "Terms"}), [paragraph("a"), shape.clone()]),
        parent("window", [shape]),
        parent("window", [paragraph("b")]),
    ];
    let markdown = "# Terms\n\na\n\n# Untitled\n\nb\n";
    assert_eq!(to_markdown(&blocks), markdown);
    assert_eq!(read_as(Format::ProseMirror, &blocks), from_markdown(markdown));
}

#[test]
fn a_tag_that_starts_a_line_stays_raw_and_in_its_paragraph() {
    for markdown in ["a\\\n    <div>\n", "a\\\n<b>\n", "- [ ] <div>\n"] {
        assert_eq!(to_markdown(&from_markdown(markdown)), markdown);
    }
}
