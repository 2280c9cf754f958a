//! Notices a write that would delete what its author may never have read.
//!
//! The server does not remember what an agent has read. So it refuses a text that could have come from
//! reading one page, one section or one block, if the rest is missing from it.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use tenure_formats::Block;
use tenure_types::ErrorCode::BadRequest;

use super::describe::LIST_BYTES;
use super::pages::{block_line, pages};
use super::read::PASSAGE_BYTES;
use super::refusals::ToolError;
use super::report::Report;
use crate::content::{Passage, heading_level, plain_text};

const PHRASE_ENDS: [char; 7] = ['\n', '.', ',', ';', '|', '。', '，'];

/// `passage` is what the write stands for, at its `base`.
pub fn check(
    passage: &Passage,
    markdown: &str,
    blocks: &[Block],
    report: &mut Report,
) -> Result<(), ToolError> {
    check_section(passage, blocks, report)?;
    let lost = Lost::new(&passage.markdown.text, markdown);
    let missing: Vec<usize> = if could_be_one_part(passage, markdown, blocks) {
        passage.shown().filter(|it| lost.has_most_of(&passage.markdown.spans[*it])).collect()
    } else {
        let pages = pages(std::slice::from_ref(passage), |_| PASSAGE_BYTES);
        let is_long = pages.len() > 1;
        let parts = pages.into_iter().flatten().filter(|it| is_long && lost.has_most_of(&it.bytes));
        parts.flat_map(|part| part.blocks).collect()
    };
    if missing.is_empty() {
        return Ok(());
    }
    report_missing(passage, &missing, report);
    let error = BadRequest.because(
        "`markdown` looks like one page or one part of what it would replace, and the rest would be deleted",
    );
    Err(ToolError::named("partial", error).advising(match passage.within {
        Some(_) => "`node` stands for the missing blocks too, so send them as well. To change only a part of it, use replace_text. If you do mean to replace the missing blocks, call again with `allow_deletion`: true.",
        None => "To write one section or block, give its id as `node`. For one page, use replace_text. If you have read it all and do mean to replace the missing blocks, call again with `allow_deletion`: true.",
    }))
}

/// A heading as `node` stands for itself and its body, and an agent may take it for either alone.
fn check_section(
    passage: &Passage,
    blocks: &[Block],
    report: &mut Report,
) -> Result<(), ToolError> {
    let section = passage.blocks.split_first().filter(|_| passage.within.is_some());
    let Some((heading, body)) = section.filter(|(first, _)| heading_level(first).is_some()) else {
        return Ok(());
    };
    let shown_body = Vec::from_iter(passage.shown().filter(|index| *index > 0));
    let (missing, message, advice) = match blocks {
        _ if lacks_heading(heading, body, blocks) => (
            vec![0],
            "`markdown` lacks the section's heading, which would be deleted, and the text would join the section before",
            "Start `markdown` with the section's heading, as read_document gives it. If you do mean to delete the heading, call again with `allow_deletion`: true.",
        ),
        [only] if heading_level(only).is_some() && !shown_body.is_empty() => (
            shown_body,
            "`markdown` is only a heading, and the rest of its section would be deleted",
            "To change only the heading, use replace_text. If you do mean to empty the section, call again with `allow_deletion`: true.",
        ),
        _ => return Ok(()),
    };
    report_missing(passage, &missing, report);
    Err(ToolError::named("partial", BadRequest.because(message)).advising(advice))
}

/// The heading may be reworded, have another level, become a paragraph or get text before it. An empty
/// text deletes the whole section, which nobody does by mistake.
fn lacks_heading(heading: &Block, body: &[Block], written: &[Block]) -> bool {
    let (Some(first), title) = (written.first(), plain_text(heading)) else { return false };
    if written.iter().any(|block| plain_text(block).trim() == title.trim()) {
        return false;
    }
    let is_as_high =
        |it: &Block| heading_level(it).is_some_and(|own| Some(own) <= heading_level(heading));
    let opening = plain_text(first);
    let starts_in_body = body.iter().any(|it| it.kind == first.kind && plain_text(it) == opening);
    match heading_level(first) {
        Some(_) => starts_in_body && !is_as_high(first),
        None => starts_in_body || !written.iter().any(is_as_high),
    }
}

fn report_missing(passage: &Passage, missing: &[usize], report: &mut Report) {
    let lines = missing.iter().map(|index| block_line(passage, *index).trim_end().to_owned());
    report.list("missing_blocks", lines, LIST_BYTES);
}

fn could_be_one_part(passage: &Passage, markdown: &str, blocks: &[Block]) -> bool {
    let stored = Vec::from_iter(passage.shown().map(|it| heading_level(&passage.blocks[it])));
    let written = Vec::from_iter(blocks.iter().map(heading_level));
    let [stored_headings, written_headings] =
        [&stored, &written].map(|it| it.iter().flatten().count());
    let is_inner_section =
        section_level(&written).is_some_and(|level| match section_level(&stored) {
            Some(outer) => level > outer && stored_headings > 1,
            None => stored_headings > 0,
        });
    let lacks_most_headings = stored_headings > 1 && 2 * written_headings < stored_headings;
    let is_one_block = blocks.len() == 1
        && stored.len() > 2
        && shares_most_words(markdown, &passage.markdown.text);
    is_inner_section || lacks_most_headings || is_one_block
}

/// The level of the first block, if that is a heading and all the others are in its section.
fn section_level(levels: &[Option<i64>]) -> Option<i64> {
    let (first, rest) = levels.split_first()?;
    first.filter(|first| rest.iter().flatten().all(|level| level > first))
}

fn shares_most_words(text: &str, source: &str) -> bool {
    let words: HashSet<&str> = text.split_whitespace().collect();
    let shared: HashSet<&str> = source.split_whitespace().filter(|it| words.contains(it)).collect();
    2 * shared.len() >= words.len()
}

/// The bytes of a text whose phrases another text lacks, as disjoint ranges in order.
struct Lost(Vec<Range<usize>>);

impl Lost {
    /// Each phrase of `new` stands for only one of `old`, so a text that repeats itself is no exception.
    fn new(old: &str, new: &str) -> Self {
        let mut unused = HashMap::<&str, usize>::new();
        new.split(PHRASE_ENDS).for_each(|phrase| *unused.entry(phrase.trim()).or_default() += 1);
        let (mut lost, mut start, mut is_lost) = (Vec::<Range<usize>>::new(), 0, false);
        for with_end in old.split_inclusive(PHRASE_ENDS) {
            let (phrase, end) =
                (with_end.trim_end_matches(PHRASE_ENDS).trim(), start + with_end.len());
            if !phrase.is_empty() {
                let count = unused.get_mut(phrase).filter(|count| **count > 0);
                is_lost = count.map(|count| *count -= 1).is_none();
            }
            match lost.last_mut() {
                _ if !is_lost => {}
                Some(last) if last.end == start => last.end = end,
                _ => lost.push(start..end),
            }
            start = end;
        }
        Self(lost)
    }

    fn has_most_of(&self, bytes: &Range<usize>) -> bool {
        let later = &self.0[self.0.partition_point(|lost| lost.end <= bytes.start)..];
        let overlapping = later.iter().take_while(|lost| lost.start < bytes.end);
        let overlap = |lost: &Range<usize>| lost.end.min(bytes.end) - lost.start.max(bytes.start);
        2 * overlapping.map(overlap).sum::<usize>() > bytes.len()
    }
}

#[cfg(test)]
mod tests {
    use tenure_formats::{Format, Markdown, parse};
    use tenure_types::Limits;

    use super::*;

    fn blocks(markdown: &str) -> Vec<Block> {
        parse(Format::Markdown, markdown.as_bytes(), &Limits::default()).unwrap().blocks
    }

    fn passage(markdown: &str) -> Passage {
        let blocks = blocks(markdown);
        Passage { parent: "w".into(), within: None, markdown: Markdown::of(&blocks), blocks }
    }

    fn is_refused(stored: &Passage, written: &str) -> bool {
        check(stored, written, &blocks(written), &mut Report::default()).is_err()
    }

    #[test]
    fn one_section_or_block_is_refused_as_the_whole_even_if_it_is_rewritten() {
        let lease =
            passage("# Lease\n\n## Rent\n\nIt is 900 a month\n\n## Term\n\nA year\n\n## End");
        for part in
            ["## Rent\n\nIt is 900 a month", "## Fee\n\nNew", "It is 950 a month", "New", ""]
        {
            assert!(is_refused(&lease, part), "{part}");
        }
        assert!(is_refused(&passage("# A\n\na\n\n# B\n\nb"), "# A\n\na"));
        assert!(is_refused(&passage("Dear Ada\n\n# A\n\na"), "# A\n\na"));
        assert!(is_refused(&passage("one\n\ntwo and more\n\nthree"), "two and less"));
    }

    #[test]
    fn ordinary_rewrites_and_deletions_pass() {
        let lease = passage("# Lease\n\n## Rent\n\nIt is 900\n\n## Term\n\nA year\n\n## End");
        for whole in ["# Lease\n\n## Rent\n\nIt is 900\n\n## End", "# Bail\n\n## Loyer\n\n## Durée"]
        {
            assert!(!is_refused(&lease, whole), "{whole}");
        }
        let section = passage("## Rent\n\none\n\ntwo\n\nthree");
        for whole in ["## Fee\n\nNew", "### Rent\n\nNew", "", "Quite new"] {
            assert!(!is_refused(&section, whole), "{whole}");
        }
        assert!(!is_refused(&passage("one\n\ntwo"), "# New\n\nText"));
    }

    #[test]
    fn a_section_needs_both_its_heading_and_a_body() {
        let text = "## Rent\n\nIt is 900\n\n### Late\n\nA fee";
        let section = Passage { within: Some(0..4), ..passage(text) };
        for part in [
            "Quite new",
            "It is 950\n\n### Late\n\nA fee",
            "### Late\n\nA fee\n\n### Early\n\nNone",
            "It is 900\n\n### Late\n\nA fee\n\n## Next",
            "## What the tenant has to pay",
        ] {
            assert!(is_refused(&section, part), "{part}");
        }
        for start in
            ["## Fee", "# Fee", "### Fee", "**Rent**", "Intro\n\n## Rent", "Intro\n\n## Fee"]
        {
            assert!(!is_refused(&section, &text.replace("## Rent", start)), "{start}");
        }
        let [short, bare] = ["## Rent\n\nOld", "## Rent"]
            .map(|text| Passage { within: Some(0..1), ..passage(text) });
        assert!(!is_refused(&short, "") && !is_refused(&bare, "## Fee"));
    }

    #[test]
    fn any_pages_but_all_are_refused_whatever_the_text_is_like() {
        let numbered = String::from_iter((0..1500).map(|it| format!("Clause {it} holds.\n\n")));
        for text in [numbered, "The same again.\n\n".repeat(1500), "word ".repeat(15_000) + "end"] {
            let stored = passage(&text);
            let whole = &stored.markdown.text;
            let pages = pages(std::slice::from_ref(&stored), |_| PASSAGE_BYTES);
            let last = &pages[pages.len() - 1][0].bytes;
            assert!(pages.len() > 2);
            for part in pages.iter().map(|page| page[0].bytes.clone()).chain(Some(0..last.start)) {
                assert!(is_refused(&stored, &format!("{}\n\nMore", &whole[part])));
            }
            assert!(!is_refused(&stored, &format!("Title\n\n{whole}\nMore")));
        }
    }
}
