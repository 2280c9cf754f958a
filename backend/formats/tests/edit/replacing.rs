//! Replacing quoted text, and rewriting some of a parent's blocks.

use serde_json::json;
use tenure_formats::edit::{Replacement, smallest_edit_within};
use tenure_formats::{Block, Format, Markdown, read_as, write};
use tenure_types::{Limits, Op};

use crate::properties::for_each_document;
use crate::session::{Session, paragraph, parsed, shape, show, summary, without_ids};

/// The error is the number of occurrences, or the refusal's message.
fn replace(session: &mut Session, old: &str, new: &str) -> Result<Vec<Op>, String> {
    let (stored, replacement) =
        (session.tree(), Replacement::new(old, new).map_err(|it| it.message)?);
    let markdown = Markdown::of(&stored.children);
    let found = replacement.find(&[(&stored.children, &markdown)]);
    let [found] = &found[..] else { return Err(found.len().to_string()) };
    let ops = replacement.operations(&stored, 0, &markdown, found, &Limits::default(), session);
    ops.inspect(|ops| session.apply(ops)).map_err(|error| error.message)
}

#[track_caller]
fn check(before: &str, old: &str, new: &str, after: &str, ops: &[&str]) {
    let mut session = Session::of_markdown(before);
    assert_eq!(summary(&replace(&mut session, old, new).unwrap()), ops);
    assert_eq!(session.markdown().trim_end(), after);
}

#[track_caller]
fn check_text(before: &str, old: &str, new: &str, after: &str) {
    let mut session = Session::of_markdown(before);
    let ops = replace(&mut session, old, new).unwrap();
    assert!(matches!(ops[..], [Op::Text { .. }]), "{:?}", summary(&ops));
    assert_eq!(session.markdown().trim_end(), after);
}

#[test]
fn old_may_be_copied_from_the_markdown_with_its_marks_escapes_and_markers() {
    check_text("Rent is **900**.", "is **900**", "was *950*", "Rent was *950*.");
    check_text("Rent is 900.", "900", "**900**", "Rent is **900**.");
    check_text(r"a\*b\*c", r"b\*c", r"b\*d", r"a\*b\*d");
    check_text("See [this](/a).", "(/a)", "(/b)", "See [this](/b).");
    check_text("- one\n- two", "- two", "- deux", "- one\n- deux");
    let table = "| a | b |\n| --- | --- |\n";
    check_text(
        &format!("{table}| 1 | 2 |"),
        "| 1 | 2 |",
        "| 1 | 3 |",
        &format!("{table}| 1 | 3 |"),
    );
    check("- [ ] one", "[ ] one", "[x] one", "- [x] one", &["set new2"]);
}

#[test]
fn old_may_be_the_words_alone_and_they_keep_their_marks() {
    check_text(
        "Rent is **900** a *month*",
        "Rent is 900 a month",
        "Fee is 950 per month",
        "Fee is **950** per *month*",
    );
    check_text("It is **900**", "is 900", "is now 900 euros", "It is now **900** euros");
    check_text(r"a\*b\*c", "a*b*c", "a*b*d", r"a\*b\*d");
    let refusal = replace(&mut Session::of_markdown("It is **900**"), "is 900", "is *950*");
    assert!(refusal.unwrap_err().contains("as the Markdown has it"));
}

#[test]
fn plain_words_do_not_disturb_the_markup_around_them() {
    check_text("a **bold** b", "bold", "", "a  b");
    check_text("a **bold**b", "bold", "firm ", "a **firm** b");
    check_text(r"1\*2\*x", "*x", "y", r"1*2y");
    check_text(r"1\*2\*x", "*x", "**y**", r"1\*2**y**");
    check_text("2*3 and x", "x", "4*5", r"2\*3 and 4\*5");
    check_text(
        "| a | b |\n|-|-|\n| 1 | 2 |",
        "1",
        "x | y",
        "| a | b |\n| --- | --- |\n| x \\| y | 2 |",
    );
    check_text("Call `f(x)`.", "x", "*p, *q*", "Call `f(*p, *q*)`.");
    check_text("```\nlet a\n```", "let a", "```\n# b", "````\n```\n# b\n````");
}

#[test]
fn blocks_can_be_split_joined_added_removed_and_changed_in_kind() {
    check("one\n\ntwo", "one", "## one", "## one\n\ntwo", &["set new1"]);
    check("one\n\ntwo", "one", "one\n\nmore", "one\n\nmore\n\ntwo", &["insert new3"]);
    check("one\n\ntwo", "two", "more\n\ntwo", "one\n\nmore\n\ntwo", &["insert new3"]);
    check("one\n\ntwo\n\nend", "two", "", "one\n\nend", &["remove new2"]);
    check("one\n\n**two**\n\nend", "two", "", "one\n\nend", &["remove new2"]);
    check("one\n\ntwo\n\nend", "two\n\n", "", "one\n\nend", &["remove new2"]);
    check("one\n\ntwo", "two\n\n", "2\n\n", "one\n\n2", &["text new2"]);
    check("a b c\n\nd", "c\n\n", "c ", "a b c d", &["text new1", "remove new2"]);
    check("- a\n- b", "- b", "- b\n- c", "- a\n- b\n- c", &["insert new6", "insert new7"]);
}

#[test]
fn line_ends_and_emoji_are_read_as_a_person_would() {
    check("one\n\ntwo", "one\r\n\r\ntwo", "1\r\n\r\n2", "1\n\n2", &["text new1", "text new2"]);
    let mut session = Session::of_markdown("😀 a 😀😁 b");
    let ops = replace(&mut session, "😁", "😂").unwrap();
    assert_eq!(json!(ops)[0]["delta"], json!([{"retain": 7}, {"insert": "😂"}, {"delete": 2}]));
}

#[test]
fn old_must_occur_once_even_counting_overlaps() {
    let mut session = Session::of_markdown("aaa 😀😀😀\n\nx **y** x *y*\n\nnnnnnnnnnn");
    for (old, count) in
        [("aa", "2"), ("😀😀", "2"), ("x y", "2"), ("n", "6"), ("q", "0"), ("\n\n\n", "0")]
    {
        assert_eq!(replace(&mut session, old, "z"), Err(count.into()), "{old}");
    }
    assert!(replace(&mut session, "", "z").unwrap_err().contains("empty"));
}

#[test]
fn a_replacement_that_would_lose_a_cell_is_refused() {
    let mut session = Session::of_markdown("| a | b |\n|-|-|\n| 1 | 2 |");
    assert!(replace(&mut session, "| 1", "| 0 | 1").unwrap_err().contains("would be lost"));
}

const TABLE: &str = "| a | b |\n| --- | --- |\n| one | two |\n| six | ten |";
const LIST: &str = "1. one\n2. two\n   - sub\n3. six";

#[test]
fn a_replacement_that_changes_how_the_text_around_it_is_read_is_refused() {
    for (before, old, new, effect) in [
        (TABLE, "| a | b |", "| a | b | c |", "fall apart"),
        (TABLE, "| one | two |", "| one | two |\n\nNote", "fall apart"),
        (TABLE, "two", "two\nonly", "lose cells"),
        (TABLE, "one", "one\nonly", "lose cells"),
        (TABLE, "| one | two", "| two", "lose cells"),
        (TABLE, "ten |", "ten |\nNote", "become a table's row"),
        ("Give [due notice](/n).", "due notice", "[notice](/m)", "stored as text"),
        ("Give [notice](/n).", "/n", "/a b", "stored as text"),
        ("It is **900** net", "is **900", "is 950", "stored as text"),
        ("2*3 and x", "x", "**y** z*", "taken for markup"),
        ("Run this now", "this", "\n```\nls\n```", "code would"),
        ("```\nls\n```", "```\nls", "ls", "code would"),
        (LIST, "one", "one\n\nNote", "stored as text"),
        ("- one\n  - sub", "one", "one\n\nNote\n", "out of a list"),
        ("The end", "end", "end\n---", "a heading"),
        ("one\n\ntwo", "one\n\n", "- one\n", "into or out of a list"),
    ] {
        let refusal = replace(&mut Session::of_markdown(before), old, new).unwrap_err();
        assert!(refusal.contains(effect), "{new:?}: {refusal}");
    }
}

#[test]
fn a_replacement_may_reshape_what_it_quotes() {
    for (before, old, new) in [
        (TABLE, "| one | two |", "| one | two |\n| 1 | 2 |"),
        (TABLE, "one", "1 | 2 |\n| one"),
        (TABLE, "ten |", "ten |\n\nNote"),
        (TABLE, "two", "two<br>**only**"),
        (TABLE, "| --- | --- |", "| --- | --: |"),
        (TABLE, "| one | two |\n", ""),
        (TABLE, TABLE, "| a | b | c |\n| --- | --- | --- |\n| one | two | 3 |"),
        (LIST, "sub", "sub\n   - more"),
        (LIST, "3. six", "   - six"),
        (LIST, "six", "six\n\nNote"),
        ("- one and more\n- two and more", "- two", "  - two"),
        ("Give [due notice](/n).", "[due notice](/n)", "[notice](/m)"),
        ("Give [due notice](/n).", "due", "**due**"),
        ("Give due notice.", "due", "[due](/n)"),
        ("Fees and costs", "Fees", "## Fees"),
        ("## Fees and costs", "## Fees", "Fees"),
        ("One. Two and more.", " Two", "\n\n> Two"),
        ("```js\nls\n```", "```js", "```sh"),
    ] {
        let mut session = Session::of_markdown(before);
        replace(&mut session, old, new).unwrap_or_else(|refusal| panic!("{new:?}: {refusal}"));
        assert_eq!(session.markdown().trim_end(), before.replace(old, new));
    }
    let mut session = Session::of_markdown(TABLE);
    replace(&mut session, "| one | two |", "").unwrap();
    replace(&mut session, "ten |", "ten |\n| sum |").unwrap();
    assert_eq!(session.markdown(), "| a | b |\n| --- | --- |\n| six | ten |\n| sum |  |\n");
}

#[test]
fn a_renumbered_heading_keeps_its_id() {
    let mut session = Session::of_markdown("## 4. Signatures");
    replace(&mut session, "## 4. Signatures", "## 4. Law\n\nOurs.\n\n## 5. Signatures").unwrap();
    assert_eq!(session.text("new1"), json!([{"insert": "5. Signatures"}]));
}

#[test]
fn what_markdown_cannot_say_stays() {
    let red = json!({"textStyle": {"color": "red"}});
    let text =
        |word: &str| json!([{"insert": word, "attributes": red}, {"insert": {"anchor": true}}]);
    let blocks =
        vec![paragraph("a", text("900")), shape("s"), paragraph("e", ""), paragraph("b", "end")];
    let mut session = Session::of(blocks);
    replace(&mut session, "900", "950").unwrap();
    replace(&mut session, "950\n\nend", "975\n\nfin").unwrap();
    assert_eq!(
        (session.text("a"), session.child_ids("root")),
        (text("975"), vec!["a", "s", "e", "b"])
    );
}

#[test]
fn the_spans_of_any_document_divide_its_markdown() {
    for_each_document(|_, session, _| {
        let blocks = session.tree().children;
        let Markdown { text, spans } = Markdown::of(&blocks);
        assert_eq!(text, write(Format::Markdown, &blocks));
        let mut done = 0;
        for (block, span) in blocks.iter().zip(spans) {
            assert_eq!(text[done..span.start].trim_matches('\n'), "");
            let alone = read_as(Format::Markdown, std::slice::from_ref(block));
            let own = parsed(Format::Markdown, &format!("{}\n", &text[span.clone()]));
            assert_eq!(show(&own), show(&without_ids(alone)));
            done = span.end;
        }
        assert_eq!(text[done..].trim_matches('\n'), "");
    });
}

#[test]
fn any_quote_with_one_word_changed_is_one_operation_that_changes_that_word() {
    for_each_document(|generator, mut session, _| {
        let (text, random) = (session.markdown(), &mut generator.0);
        let Some((at, _)) = random.choice(Vec::from_iter(text.match_indices("500"))) else {
            return;
        };
        let ends = Vec::from_iter((0..=text.len()).filter(|it| text.is_char_boundary(*it)));
        let here = ends.binary_search(&at).unwrap();
        let start = ends[here.saturating_sub(random.usize(..40))];
        let end = ends[(here + 3 + random.usize(..40)).min(ends.len() - 1)];
        let (old, new) =
            (&text[start..end], [&text[start..at], "777", &text[at + 3..end]].concat());
        let count = ends.iter().filter(|it| text[**it..].starts_with(old)).count();
        match replace(&mut session, old, &new) {
            Ok(ops) => {
                assert!(count == 1 && matches!(ops[..], [Op::Text { .. }]), "{:?}", summary(&ops));
                assert_eq!(session.markdown(), [&text[..at], "777", &text[at + 3..]].concat());
            }
            Err(refusal) => assert!(count > 1 && refusal == count.min(6).to_string(), "{refusal}"),
        }
    });
}

#[test]
fn any_replacement_applies_and_leaves_the_blocks_that_it_does_not_touch() {
    const NEW: [&str; 8] = ["", "x", "**", "\n\n", "\n- a\n", "```\n", " | ", "# 😀\\"];
    for_each_document(|generator, mut session, _| {
        for _ in 0..6 {
            let (before, random) = (session.tree().children, &mut generator.0);
            let Markdown { text, spans } = Markdown::of(&before);
            let Some((start, _)) = random.choice(Vec::from_iter(text.char_indices())) else {
                return;
            };
            let old: String = text[start..].chars().take(random.usize(1..30)).collect();
            if replace(&mut session, &old, NEW[random.usize(..NEW.len())]).is_err() {
                assert_eq!(session.tree().children, before);
            }
            let mut apart = before.iter().zip(spans).filter(|(_, span)| {
                !span.is_empty() && (span.end + 2 <= start || span.start >= start + old.len() + 2)
            });
            let after = session.tree().children;
            assert!(apart.all(|(block, _)| after.contains(block)), "{old:?} in\n{text}");
        }
    });
}

#[test]
fn a_rewrite_of_some_blocks_treats_them_as_a_document_and_leaves_the_others() {
    for_each_document(|generator, mut session, _| {
        let stored = session.tree();
        let start = generator.0.usize(..stored.children.len());
        let end = generator.0.usize(start + 1..=stored.children.len());
        let mut rewrite = |blocks: &[Block]| {
            let children = parsed(Format::Markdown, &write(Format::Markdown, blocks));
            let wanted = Block { children, ..Block::new("doc") };
            smallest_edit_within(&stored, start..end, &wanted, &mut session).ops
        };
        assert_eq!(rewrite(&stored.children[start..end]), []);
        let wanted = generator.blocks(1);
        let ops = rewrite(&wanted);
        session.apply(&ops);
        let after = session.tree().children;
        let rest = after.strip_prefix(&stored.children[..start]).unwrap();
        let own = rest.strip_suffix(&stored.children[end..]).unwrap();
        let mut alone = Session::of(stored.children[start..end].to_vec());
        alone.ids_given = session.ids_given;
        alone.make(
            Some(Format::Markdown),
            parsed(Format::Markdown, &write(Format::Markdown, &wanted)),
        );
        assert_eq!(show(&without_ids(own.to_vec())), show(&without_ids(alone.tree().children)));
    });
}
