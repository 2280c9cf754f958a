//! What each kind of change to a document's blocks stores.

use serde_json::json;
use tenure_formats::{Block, Format, write};

use crate::session::{Session, node, paragraph, shape, summary};

#[test]
fn a_changed_word_leaves_the_marks_embeds_and_props_that_markdown_cannot_say() {
    let (red, comment) = (json!({"textStyle": {"color": "red"}}), json!({"comment": {"id": "c1"}}));
    let text = |word: &str| {
        json!([
            {"insert": "😀 Ask "},
            {"insert": {"mention": {"id": "7", "label": "Ada"}}},
            {"insert": format!(" for {word} ")},
            {"insert": "red", "attributes": red},
            {"insert": {"footnote": {"id": "f1"}}},
            {"insert": " bolts", "attributes": comment},
            {"insert": {"image": {"src": "a.png", "width": 40}}},
        ])
    };
    let centred = node("p", "paragraph", json!({"textAlign": "center"}), vec![]);
    let mut session =
        Session::of(vec![Block { text: paragraph("p", text("two")).text, ..centred }]);

    let ops = session.put(Format::Markdown, &session.markdown().replace("two", "six"));
    let delta = json!([{"retain": 13}, {"insert": "six"}, {"delete": 3}]);
    assert_eq!(json!(ops), json!([{"op": "text", "node": "p", "delta": delta}]));
    assert_eq!(session.text("p"), text("six"));

    session.replace("red", "**crimson**");
    let bold_and_red = json!({"bold": true, "textStyle": {"color": "red"}});
    assert_eq!(session.text("p")[3], json!({"insert": "crimson", "attributes": bold_and_red}));
    session.replace("![]", "![A bolt]");
    let image = json!({"image": {"src": "a.png", "alt": "A bolt", "width": 40}});
    assert_eq!(session.text("p")[6]["insert"], image);
    session.replace("@Ada", "@Bob");
    assert_eq!(session.text("p")[0]["insert"], "😀 Ask @Bob for six ");
    assert_eq!(session.props("p"), json!({"textAlign": "center"}));
}

#[test]
fn mentions_of_several_words_survive_changes_beside_them() {
    let mention = |label| json!({"insert": {"mention": {"label": label}}});
    let text =
        |gap| json!([mention("Ada A. King"), {"insert": gap}, mention("Bob B"), mention("Cy")]);
    let mut session = Session::of(vec![paragraph("p", text(" "))]);
    session.replace("King ", "King and ");
    assert_eq!(session.text("p"), text(" and "));
}

#[test]
fn a_paragraph_that_becomes_code_keeps_only_its_characters() {
    let underlined = json!([{"insert": "ls", "attributes": {"underline": true}}]);
    let mut session = Session::of(vec![paragraph("p", underlined)]);
    session.replace("ls", "```\nls\n```");
    assert_eq!(session.text("p"), json!([{"insert": "ls"}]));
}

#[test]
fn a_huge_link_is_not_repeated_for_each_changed_word() {
    let link =
        |word: &str| format!("[{}](/{})", format!("a {word} ").repeat(1000), "x".repeat(10_000));
    let ops = Session::of_markdown(&link("old")).put(Format::Markdown, &link("new"));
    assert!(json!(ops).to_string().len() < 2 * link("new").len());
}

#[test]
fn a_block_of_the_body_that_would_not_be_read_back_is_not_added_again_and_again() {
    let mut session = Session::of_markdown("one");
    assert_eq!(summary(&session.put(Format::Markdown, "one\n\n[]()\n\ntwo")).len(), 1);
    assert_eq!(session.put(Format::Markdown, "one\n\n[]()\n\ntwo"), []);
}

#[test]
fn a_change_never_divides_a_surrogate_pair() {
    let mut session = Session::of_markdown("a😀b");
    let ops = session.put(Format::Markdown, "a😁b");
    assert_eq!(json!(ops)[0]["delta"], json!([{"retain": 1}, {"insert": "😁"}, {"delete": 2}]));
}

#[test]
fn a_block_keeps_its_id_when_it_moves_changes_kind_or_is_wrapped() {
    for (wanted, expected) in [
        ("two\n\nthree\n\none", &["move new1"][..]),
        ("one\n\n# two\n\nthree", &["set new2"]),
        ("one\n\n# two words\n\nthree", &["set new2", "text new2"]),
        ("one\n\nwholly new\n\nthree", &["text new2"]),
        ("one\n\n- two\n\nthree", &["insert new4", "insert new5", "move new2"]),
        ("> three more\n\none\n\ntwo", &["insert new4", "move new3", "text new3"]),
        ("zero\n\none\n\nthree", &["insert new4", "remove new2"]),
    ] {
        let mut session = Session::of_markdown("one\n\ntwo\n\nthree");
        assert_eq!(summary(&session.put(Format::Markdown, wanted)), expected, "{wanted}");
    }
}

#[test]
fn lists_keep_their_items() {
    for (wanted, expected) in [
        ("1. a\n2. b", &["set new1"][..]),
        ("- [ ] a\n- [x] b", &["set new1", "set new2", "set new4"]),
        ("- a\n  - b", &["insert new6", "move new4"]),
        ("a\n\nb", &["move new3", "move new5", "remove new1"]),
    ] {
        let mut session = Session::of_markdown("- a\n- b");
        assert_eq!(summary(&session.put(Format::Markdown, wanted)), expected, "{wanted}");
    }
}

#[test]
fn of_two_blocks_that_change_places_the_locked_one_stays() {
    for (locked, moved) in [("new1", "move new2"), ("new2", "move new1")] {
        let mut session = Session::of_markdown("one\n\ntwo");
        session.locked.push(locked);
        assert_eq!(summary(&session.put(Format::Markdown, "two\n\none")), [moved]);
    }
}

#[test]
fn among_equal_blocks_only_those_in_the_changed_places_are_touched() {
    let mut session = Session::of_markdown(&"x\n\n".repeat(6));
    let ops = session.put(Format::Markdown, "x\n\ny\n\nx\n\nx\n\nz\n\nx");
    assert_eq!(summary(&ops), ["text new2", "text new5"]);
}

#[test]
fn what_markdown_leaves_out_outlives_its_parent() {
    let item = |id, children| node(id, "listItem", json!({}), children);
    let doomed = vec![paragraph("a", "a"), shape("shape"), paragraph("blank", "")];
    let items = vec![item("doomed", doomed), item("kept", vec![paragraph("b", "b")])];
    let unknown = node("poll", "poll", json!({"votes": 3}), vec![]);
    let mut session = Session::of(vec![node("list", "bulletList", json!({}), items), unknown]);

    session.put(Format::Markdown, "- b");
    assert_eq!(session.child_ids("root"), ["list", "shape", "blank", "poll"]);
    assert_eq!(summary(&session.put(Format::Markdown, "")), ["remove list"]);
}

#[test]
fn blocks_stay_within_a_container_that_markdown_does_not_show() {
    let callout =
        node("callout", "callout", json!({}), vec![paragraph("a", "a"), paragraph("b", "b")]);
    let mut session = Session::of(vec![callout]);
    session.put(Format::Markdown, "before\n\na\n\nbetween\n\nb!\n\nafter");
    assert_eq!(session.child_ids("root"), ["new1", "callout", "new3"]);
    assert_eq!(session.child_ids("callout"), ["a", "new2", "b"]);
}

#[test]
fn an_image_that_is_a_block_stays_one() {
    let mut session =
        Session::of(vec![node("i", "image", json!({"src": "a.png", "width": 9}), vec![])]);
    assert_eq!(session.replace("![]", "![A]"), ["set i"]);
    assert_eq!(session.props("i"), json!({"alt": "A", "src": "a.png", "width": 9}));
}

#[test]
fn ids_in_json_say_which_block_is_which_and_cannot_do_harm() {
    let put = |blocks: &[Block]| {
        let mut session =
            Session::of(vec![paragraph("a", "one"), paragraph("b", "two"), shape("s")]);
        summary(&session.put(Format::ProseMirror, &write(Format::ProseMirror, blocks)))
    };
    let (a, b) = (paragraph("a", "one"), paragraph("b", "two"));
    assert_eq!(put(&[paragraph("a", "two"), paragraph("b", "one")]), ["text a", "text b"]);
    assert_eq!(put(&[paragraph("a", "copy"), a.clone(), b.clone()]), ["insert new1"]);
    assert_eq!(put(&[paragraph("x", "one"), paragraph("y", "two")]), [""; 0]);
    let taken =
        [paragraph("s", "3"), paragraph("root", "4"), paragraph("c", "5"), paragraph("c", "6")];
    let inserts = ["insert new1", "insert new2", "insert c", "insert new3"];
    assert_eq!(put(&[&[a, b][..], &taken].concat()), inserts);
}

#[test]
fn an_item_or_a_quote_that_loses_its_paragraph_gets_an_empty_one() {
    let mut session = Session::of_markdown("- one\n\n  ***\n\n> two\n");
    session.put(Format::Markdown, "- ***\n\n>\n");
    let [list, quote] = &session.tree().children[..] else { panic!("{}", session.markdown()) };
    let kinds = |block: &Block| Vec::from_iter(block.children.iter().map(|it| it.kind.to_string()));
    assert_eq!(kinds(&list.children[0]), ["paragraph", "horizontalRule"]);
    assert_eq!(kinds(quote), ["paragraph"]);
}

#[test]
fn the_tags_that_stand_for_a_superscript_never_become_text() {
    let raised = |text| json!({"insert": text, "attributes": {"superscript": true}});
    let text = json!([{"insert": "10"}, raised("6"), {"insert": " bolts"}]);
    let mut session = Session::of(vec![paragraph("p", text)]);
    session.replace(">6<", ">7<");
    assert_eq!(session.text("p"), json!([{"insert": "10"}, raised("7"), {"insert": " bolts"}]));
    session.replace("</sup> bolts", "</sup>x\n\nH<sub>2</sub>O <sup>");
    assert_eq!(session.text("p"), json!([{"insert": "10"}, raised("7"), {"insert": "x"}]));
    assert_eq!(session.text("new1")[1], json!({"insert": "2", "attributes": {"subscript": true}}));

    let inert = json!([{"insert": "a"}, {"insert": "<sub>", "attributes": {"code": {"raw": true}}}, {"insert": "b"}, {"insert": "</sub>", "attributes": {"code": {"raw": true}}}]);
    let mut mixed = Session::of(vec![paragraph("p", json!([raised("6")])), paragraph("q", inert)]);
    assert_eq!(mixed.replace(">6<", ">7<"), ["text p"]);
    assert_eq!(mixed.text("p"), json!([raised("7")]));

    let mut lowered = Session::of(vec![paragraph("p", json!([{"insert": "10"}, raised("6")]))]);
    lowered.replace("<sup>6</sup>", "6");
    assert_eq!(lowered.text("p"), json!([{"insert": "106"}]));
}

#[test]
fn new_words_in_a_link_are_part_of_that_link() {
    let link = json!({"link": {"href": "a", "target": null}});
    let linked = |text| json!([{"insert": text, "attributes": link}]);
    let mut session = Session::of(vec![paragraph("p", linked("the old site"))]);
    session.replace("old", "new");
    assert_eq!(session.text("p"), linked("the new site"));
}

#[test]
fn mentions_that_change_places_stay_mentions() {
    let mention = |label| json!({"insert": {"mention": {"id": label, "label": label}}});
    let text = |one, other| json!([mention(one), {"insert": " pays "}, mention(other)]);
    let mut session = Session::of(vec![paragraph("p", text("Ada", "Bob"))]);
    session.put(Format::Markdown, "@Bob pays @Ada");
    assert_eq!(session.text("p"), text("Bob", "Ada"));
}
