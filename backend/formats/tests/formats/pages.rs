//! HTML and text, and the addresses of images.

use serde_json::{Value, json};
use tenure_formats::{Block, Format, rewrite_images, write, write_page};

use crate::build::*;

fn body(blocks: &[Block]) -> String {
    let page = write(Format::Html, blocks).replace('\n', "");
    page.split_once("<body>").unwrap().1.strip_suffix("</body></html>").unwrap().into()
}

fn marked(attributes: Value) -> String {
    body(&[paragraph(json!([["a", attributes]]))])
}

#[test]
fn a_page_stands_alone_under_its_title() {
    let blocks = from_markdown("# A & B");
    let page = write(Format::Html, &blocks);
    assert!(page.starts_with("<!doctype html>") && page.contains(r#"<meta charset="utf-8">"#));
    assert!(page.contains("<title>A &amp; B</title>") && page.contains("default-src 'none'"));
    assert!(write_page("</title>", &blocks).contains("<title>&lt;/title&gt;</title>"));
}

#[test]
fn html_keeps_what_markdown_cannot_say() {
    let text = json!([
        ["a", {"underline": true, "textStyle": {"color": "rgb(1, 2, 3)"}}],
        ["b", {"superscript": true, "highlight": {"color": "#ff0"}}],
    ]);
    let merged =
        node("tableCell", json!({"colspan": 2, "rowspan": 3, "align": "right"}), [paragraph("c")]);
    let blocks = [
        leaf("paragraph", json!({"textAlign": "center"}), text),
        parent("table", [parent("tableRow", [merged])]),
        parent("taskList", [task(true, "d")]),
        node("orderedList", json!({"start": 3, "type": "a"}), [item("e")]),
        node("image", json!({"src": "https://a.b/c.png", "width": 40}), []),
    ];
    let expected = [
        r#"<p style="text-align: center"><span style="color: rgb(1, 2, 3)"><u>a</u></span>"#,
        r#"<mark style="background-color: #ff0"><sup>b</sup></mark></p>"#,
        r#"<table><tr><td colspan="2" rowspan="3" style="text-align: right"><p>c</p></td></tr></table>"#,
        r#"<ul class="tasks"><li><input type="checkbox" disabled checked><p>d</p></li></ul>"#,
        r#"<ol start="3" type="a"><li><p>e</p></li></ol>"#,
        r#"<p><img src="https://a.b/c.png" alt="" width="40"></p>"#,
    ];
    assert_eq!(body(&blocks), expected.concat());
}

#[test]
fn links_to_headings_lead_there() {
    assert_eq!(
        body(&from_markdown("[x](#a-%C3%A9-1)\n# A, é\n# A, é")),
        r##"<p><a href="#a-%C3%A9-1">x</a></p><h1>A, é</h1><h1 id="a-é-1">A, é</h1>"##
    );
}

#[test]
fn raw_html_and_attributes_are_escaped() {
    assert_eq!(
        body(&from_markdown("<script>a</script>\n\nb <i> [c](/\" '\"><')\n\n```\"><\n```")),
        "<pre><code class=\"language-html\">&lt;script&gt;a&lt;/script&gt;</code></pre>\
         <p>b <code>&lt;i&gt;</code> <a href=\"/&quot;\" title=\"&quot;&gt;&lt;\">c</a></p>\
         <pre><code class=\"language-\"></code></pre>"
    );
}

#[test]
fn only_safe_addresses_and_styles_are_kept() {
    let image = |src| body(&[paragraph(json!([{"image": {"src": src, "alt": "a"}}]))]);
    for address in [
        "javascript:alert(1)",
        " JaVa\tScript:alert(1)",
        "\u{1}javascript:a",
        "vbscript:a",
        "file:///a",
        "data:text/html;base64,AA",
        "data:image/svg+xml,<svg/>",
        "//host/a",
        " \\\\host\\a",
    ] {
        assert_eq!(marked(json!({"link": {"href": address}})), "<p>a</p>", "{address}");
        assert_eq!(image(address), "<p>a</p>", "{address}");
    }
    for address in ["HTTPS://a.b", "mailto:a@b.c", "../a.md#b:c"] {
        assert!(marked(json!({"link": {"href": address}})).contains(address));
    }
    assert!(image("data:image/png;base64,AA").contains("<img"));
    assert_eq!(marked(json!({"link": {"href": "data:image/svg+xml;base64,AA"}})), "<p>a</p>");
    for colour in ["red; position: fixed", "url(a)", "rgb(1) url(a)", "\"><"] {
        assert_eq!(marked(json!({"textStyle": {"color": colour}})), "<p>a</p>");
        assert_eq!(body(&[leaf("paragraph", json!({"textAlign": colour}), "a")]), "<p>a</p>");
    }
}

#[test]
fn text_has_the_words_and_the_markers_of_lists() {
    let mut blocks = from_markdown("# A\n\n*b*\\\n![c](d)\n\n2. e\n   - [x] f\n\n---\n\n> g");
    blocks.push(paragraph(json!(["10", ["6", {"superscript": true}]])));
    assert_eq!(write(Format::Text, &blocks), "A\n\nb\nc\n\n2. e\n   [x] f\n\ng\n\n10^6\n");
}

#[test]
fn the_addresses_of_images_are_rewritten_and_nothing_else() {
    let document = |src: &str| {
        let mut blocks = from_markdown(&format!("> [![x]({src} 'y')](a) ![](b)"));
        blocks.push(node("image", json!({"src": src, "width": 5}), []));
        blocks
    };
    let (mut blocks, mut seen) = (document("a"), Vec::new());
    rewrite_images(&mut blocks, |address| {
        seen.push(address.to_owned());
        (address == "a").then(|| "new".into())
    });
    assert_eq!(seen, ["a", "b", "a"]);
    assert_eq!(blocks, document("new"));
}
