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
