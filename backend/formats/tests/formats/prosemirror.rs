//! ProseMirror's JSON, in and out.

use serde_json::{Value, json};
use tenure_formats::{Block, Format, read_as, write};

use crate::build::*;

fn from_json(content: Value) -> Vec<Block> {
    read(Format::ProseMirror, json!({"type": "doc", "content": content}).to_string())
        .unwrap()
        .blocks
}

fn to_json(blocks: &[Block]) -> Value {
    serde_json::from_str::<Value>(&write(Format::ProseMirror, blocks)).unwrap()["content"].take()
}

#[test]
fn an_editors_json_is_stored_as_the_binding_stores_it() {
    let marks = json!([
        {"type": "bold", "attrs": {}},
        {"type": "highlight", "attrs": {"color": null}},
        {"type": "link", "attrs": {"href": "a", "target": null, "class": null}},
    ]);
    let content = json!([
        {"type": "heading", "attrs": {"textAlign": null}, "content": [
            {"type": "text", "text": "a", "marks": marks},
            {"type": "text", "text": "b", "marks": marks},
            {"type": "hardBreak"},
            {"type": "image", "attrs": {"src": "c", "alt": null}},
        ]},
        {"type": "image", "attrs": {"src": "d"}},
        {"type": "taskList"},
    ]);
    let attributes = json!({"bold": true, "highlight": {}, "link": {"href": "a", "target": null}});
    let text = json!([["ab", attributes], {"hardBreak": true}, {"image": {"src": "c"}}]);
    assert_eq!(
        from_json(content),
        [
            leaf("heading", json!({"level": 1}), text),
            node("image", json!({"src": "d"}), []),
            parent("taskList", [task(false, "")]),
        ]
    );
}

#[test]
fn unknown_types_and_several_marks_of_one_type_go_out_as_they_came() {
    let comments =
        json!([{"type": "comment", "attrs": {"id": 1}}, {"type": "comment", "attrs": {"id": 2}}]);
    let content = json!([{"type": "details", "attrs": {"nodeId": "a", "open": {"by": [null]}}, "content": [
        {"type": "summary", "attrs": {"nodeId": "b"}, "content": [
            {"type": "text", "text": "x", "marks": comments},
            {"type": "mention", "attrs": {"id": "7"}},
        ]},
        {"type": "caption", "attrs": {"nodeId": "c"}, "content": [{"type": "icon"}]},
        {"type": "video", "attrs": {"nodeId": "d"}},
    ]}]);
    let blocks = from_json(content.clone());
    let [summary, caption, video] = &blocks[0].children[..] else { panic!("{blocks:?}") };
    let text = json!([["x", {"comment": [{"id": 1}, {"id": 2}]}], {"mention": {"id": "7"}}]);
    assert_eq!((&summary.text, &caption.text), (&delta(text), &delta(json!([{"icon": true}]))));
    assert_eq!(video.id.as_deref(), Some("d"));
    assert_eq!(to_json(&blocks), content);
}

#[test]
fn values_that_no_editor_makes_travel_in_the_bindings_placeholders() {
    let text = json!([["a", {"color": "red", "bold": true}], {"formula": "x"}, {"text": true}]);
    let blocks = with_ids([paragraph(text)]);
    let inline = &to_json(&blocks)[0]["content"];
    assert_eq!(
        inline[0]["marks"][1],
        json!({"type": "unknownMark", "attrs": {"json": r#"{"color":"red"}"#}})
    );
    assert_eq!(
        inline[1],
        json!({"type": "unknownInline", "attrs": {"json": r#"{"formula":"x"}"#}})
    );
    assert_eq!(read_as(Format::ProseMirror, &blocks), blocks);
}

#[test]
fn an_empty_document_has_the_paragraph_that_an_editor_needs() {
    assert_eq!(to_json(&[]), json!([{"type": "paragraph", "attrs": {"nodeId": null}}]));
}

#[test]
fn fields_that_cannot_be_stored_are_named() {
    let json = r#"{"type":"doc","attrs":{"a":1},"content":[{"type":"paragraph","children":[]}]}"#;
    assert_eq!(
        read(Format::ProseMirror, json).unwrap().left_out,
        [
            "Fields that ProseMirror does not have were left out, such as `children` at content[0].",
            "The attributes of the `doc` node were left out.",
        ]
    );
}

#[test]
fn a_mark_keeps_the_form_that_the_binding_gives_it() {
    let blocks = [paragraph(json!([["a", {"highlight": true, "comment": {}}]]))];
    assert_eq!(read_as(Format::ProseMirror, &blocks), blocks);
    let marks = json!([
        {"type": "code", "attrs": {"raw": null}},
        {"type": "comment", "attrs": {"id": "b"}},
        {"type": "comment", "attrs": {"id": "a"}},
    ]);
    assert_eq!(
        from_json(
            json!([{"type": "paragraph", "content": [{"type": "text", "text": "a", "marks": marks}]}])
        ),
        [paragraph(json!([["a", {"code": true, "comment": [{"id": "a"}, {"id": "b"}]}]]))]
    );
}

#[test]
fn a_cells_spans_are_numbers_that_an_editor_accepts() {
    let cell = json!({"type": "tableCell", "attrs": {"colspan": "2", "rowspan": 0}});
    assert_eq!(from_json(json!([cell]))[0].props.text(), r#"{"colspan":2,"rowspan":1}"#);
}

#[test]
fn empty_attributes_may_be_an_array_as_php_writes_them() {
    let read = |attrs: serde_json::Value| {
        let text =
            json!({"type": "text", "text": "a", "marks": [{"type": "bold", "attrs": attrs}]});
        let paragraph = json!({"type": "paragraph", "attrs": attrs, "content": [text]});
        let document = json!({"type": "doc", "content": [paragraph]}).to_string();
        tenure_formats::parse(Format::ProseMirror, document.as_bytes(), &Default::default())
    };
    assert_eq!(read(json!([])).unwrap(), read(json!({})).unwrap());
    assert!(read(json!([1])).is_err());
}
