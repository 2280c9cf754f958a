//! An edit that was made for a base, on a document that has changed since.

use tenure_formats::Format::Markdown;
use tenure_types::ErrorCode::{self, Stale};

use crate::session::{Session, parsed};

/// Each letter is a paragraph, and a capital is that paragraph reworded.
fn document(letters: &str) -> String {
    let paragraph = |letter: char| match letter.is_lowercase() {
        true => format!("{letter} {letter}1 {letter}2\n\n"),
        false => format!("{0} {0}1 {0}2 {letter}\n\n", letter.to_lowercase()),
    };
    letters.chars().map(paragraph).collect()
}

/// Returns the Markdown that results, and how many operations it took.
fn merge(base: &str, theirs: &str, ours: &str) -> Result<(String, usize), ErrorCode> {
    let mut at_base = Session::of_markdown(base);
    let mut current = at_base.clone();
    current.put(Markdown, theirs);
    at_base.ids_given = current.ids_given;
    let edit = at_base.plan(Some(Markdown), parsed(Markdown, ours));
    let ops = edit.rebase(&at_base.tree(), &current.tree(), &current).map_err(|it| it.code)?;
    current.apply(&ops);
    Ok((current.markdown(), ops.len()))
}

#[test]
fn both_sides_changes_are_kept() {
    for (theirs, ours, both) in [
        ("Abcd", "abCd", "AbCd"),
        ("abcdx", "yabcd", "yabcdx"),
        ("abcdx", "abcdy", "abcdyx"),
        ("ad", "abcyd", "ayd"),
        ("cd", "abycd", "ycd"),
        ("bcda", "aybcd", "ybcda"),
        ("bcda", "Abcd", "bcdA"),
        ("Abcd", "bcda", "bcdA"),
        ("abxcd", "abxycD", "abxycD"),
        ("acd", "acD", "acD"),
    ] {
        let (merged, _) = merge(&document("abcd"), &document(theirs), &document(ours)).unwrap();
        assert_eq!(merged.trim(), document(both).trim(), "{theirs} and {ours}");
    }
}

#[test]
fn a_block_may_leave_its_quote_while_someone_rewords_it() {
    assert_eq!(merge("> one two", "> one two three", "one two"), Ok(("one two three\n".into(), 2)));
}

#[test]
fn a_change_that_has_been_made_is_not_made_again() {
    let base = "a\n\nb\n\nc\n\n- d\n";
    for same in
        ["a!\n\nb\n\nnew\n\nnew\n\nc\n", "c\n\na\n\nb\n\n- d\n- e\n", "> a\n\nb\n\nc\n\nd\n"]
    {
        assert_eq!(merge(base, same, same), Ok((same.into(), 0)));
    }
}

#[test]
fn a_block_that_both_changed_is_stale() {
    for (base, theirs, ours) in [
        ("one two", "one 2", "1 two"),
        ("one two", "# one two", "1 two"),
        ("a\n\nb", "a", "a\n\nb!"),
        ("a\n\n- b", "a\n\n- b\n- c", "a"),
        ("a\n\n- b", "a", "a\n\n- b\n- c"),
        ("a\n\nb\n\nc\n\nd", "b\n\nc\n\na\n\nd", "b\n\nc\n\nd\n\na"),
    ] {
        assert_eq!(merge(base, theirs, ours), Err(Stale), "{theirs:?} and {ours:?}");
    }
}

/// Each word is a block. `#A` and `##A` are headings.
fn sections(words: &str) -> String {
    let block = |word: &str| match word.rfind('#') {
        Some(last) => format!("{} {}", &word[..=last], &word[last + 1..]),
        None => word.into(),
    };
    Vec::from_iter(words.split(' ').map(block)).join("\n\n") + "\n"
}

#[test]
fn a_new_block_stays_under_its_heading_whichever_side_adds_it() {
    let base = "#A a1 a2 #B b1 b2 b3";
    for (one, other, both) in [
        ("#B b1 b2 b3 #A a1 a2", "#A a1 x a2 #B b1 b2 b3", "#B b1 b2 b3 #A a1 x a2"),
        ("#B b1 b2 b3 #A a1 a2", "#A x a1 a2 y #B b1 b2 b3 z", "#B b1 b2 b3 z #A x a1 a2 y"),
        ("#B b1 b2 b3 #A a2", "#A a1 x a2 ##S s #B b1 b2 b3", "#B b1 b2 b3 #A x a2 ##S s"),
        ("#A a1 a2 #N n #B b1 b2 b3", "#A a1 a2 x y #B b1 b2 b3", "#A a1 a2 x y #N n #B b1 b2 b3"),
        ("#A a1 a2 #N #B b1 b2 b3", "#A a1 a2 ##S s #B b1 b2 b3", "#A a1 a2 ##S s #N #B b1 b2 b3"),
        ("#A a1 #N a2 #B b1 b2 b3", "#A a1 a2 x #B b1 b2 b3", "#A a1 #N a2 x #B b1 b2 b3"),
        ("#A a2 #B b1 b2 b3 a1", "#A a1 x a2 #B b1 b2 b3", "#A x a2 #B b1 b2 b3 a1"),
    ] {
        for (theirs, ours) in [(one, other), (other, one)] {
            let (merged, _) = merge(&sections(base), &sections(theirs), &sections(ours)).unwrap();
            assert_eq!(merged, sections(both), "{theirs} and {ours}");
        }
    }
}

#[test]
fn a_new_heading_goes_around_what_others_have_added() {
    for (theirs, ours, both, operations) in [
        ("#A a x #M m", "#A a y #N n", "#A a y x #N n #M m", 3),
        ("#A a x", "#A a #N x", "#A a #N x", 1),
    ] {
        let merged = merge(&sections("#A a"), &sections(theirs), &sections(ours));
        assert_eq!(merged, Ok((sections(both), operations)));
    }
}

#[test]
fn a_value_stays_under_its_heading_however_the_rest_of_its_column_changes() {
    let (merged, _) = merge(
        "|Item|Price|\n|-|-|\n|Bolt||\n|Nut||",
        "|Item|Price|\n|-|-|\n|Bolt|500|\n|Nut||",
        "|Item|Count|Price|\n|-|-|-|\n|Bolt|||\n|Nut|12|30 for a box of ten|",
    )
    .unwrap();
    assert!(merged.contains("| Bolt |  | 500 |"), "{merged}");
}
