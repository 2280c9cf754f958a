//! Notices a remark such as `[... rest unchanged ...]`, which a model writes in place of text that it means to keep.

use std::collections::HashSet;

use tenure_formats::Block;
use tenure_types::ErrorCode::BadRequest;
use tenure_types::Op;

use super::describe::LIST_BYTES;
use super::refusals::ToolError;
use super::report::Report;
use crate::content::{Passage, leaves, plain_text};

const LONGEST_BYTES: usize = 200;
const BRACKETS: [(&str, &str); 5] =
    [("<!--", "-->"), ("[", "]"), ("(", ")"), ("{", "}"), ("<", ">")];
const ELLIPSES: [&str; 2] = ["...", "…"];
/// "Omitted" and "remainder" are not among them, since contracts have `[Intentionally omitted]`.
const PHRASES: [&str; 14] = [
    "unchanged",
    "unmodified",
    "no change",
    "as before",
    "same as above",
    "stay the same",
    "stays the same",
    "remain the same",
    "remains the same",
    "for brevity",
    "rest of the doc",
    "rest of doc",
    "remaining sections",
    "existing content",
];
/// How such a remark starts, if nothing sets it apart.
const OPENINGS: [&str; 3] = ["rest ", "the rest ", "remaining "];

/// A remark is taken for a placeholder only if it is new, and the write also loses a block.
pub fn check(
    passage: &Passage,
    markdown: &str,
    blocks: &[Block],
    ops: &[Op],
    report: &mut Report,
) -> Result<(), ToolError> {
    let is_code = |it: &&Block| &*it.kind == "codeBlock" && it.props.get("raw").is_none();
    let code = Vec::from_iter(leaves(blocks).filter(is_code).map(plain_text));
    let known = code.iter().chain([&passage.markdown.text]).flat_map(|text| text.lines());
    let known: HashSet<String> = known.filter(|it| is_placeholder(it)).map(bare).collect();
    let found = markdown.lines().filter(|it| is_placeholder(it) && !known.contains(&bare(it)));
    let found = Vec::from_iter(found.map(String::from));

    let with_text = |blocks| leaves(blocks).filter(|it| !it.text.is_empty()).count();
    let loses_a_block = ops.iter().any(|op| matches!(op, Op::Remove { .. }))
        || with_text(blocks) < with_text(&passage.blocks) + found.len();
    if found.is_empty() || !loses_a_block {
        return Ok(());
    }
    report.list("placeholders", found.into_iter(), LIST_BYTES);
    let error = BadRequest.because(
        "`markdown` has a placeholder, which would be stored as text, and what it stands for would be deleted",
    );
    Err(ToolError::named("partial", error).advising(
        "Write out in full whatever is to stay. To send less, use replace_text, or give the id of the one section or block that changes as `node`. Only if that line is meant as the document's own text, call again with `allow_deletion`: true.",
    ))
}

/// In lower case, and without the markers of a list, a quote, a row or emphasis.
fn bare(line: &str) -> String {
    let unnumbered = line.trim_start().trim_start_matches(|it: char| it.is_ascii_digit());
    let line = unnumbered.strip_prefix(". ").unwrap_or(line);
    let line = line.trim_start_matches([' ', '\t', '>', '-', '*', '_', '|']);
    line.trim_end_matches([' ', '\t', '*', '_', '|']).replace('\\', "").to_lowercase()
}

fn is_placeholder(line: &str) -> bool {
    if line.len() > LONGEST_BYTES {
        return false;
    }
    let line = bare(line);
    let has_phrase = |text: &str| PHRASES.iter().any(|phrase| text.contains(phrase));
    let starts_open = |text: &str| ELLIPSES.iter().any(|it| text.starts_with(it));
    let ends_open = |text: &str| ELLIPSES.iter().any(|it| text.ends_with(it));
    let is_bracketed_remark = |(open, close): &(&str, &str)| {
        let Some((lead, remark)) = line.strip_suffix(close).and_then(|it| it.rsplit_once(open))
        else {
            return false;
        };
        match lead {
            "" => has_phrase(remark) || starts_open(remark.trim()) || ends_open(remark.trim()),
            // A sentence may well end in "(unchanged)".
            _ => has_phrase(remark) && (*open != "(" || lead.starts_with('#')),
        }
    };
    let is_set_apart =
        starts_open(&line) || ends_open(&line) || OPENINGS.iter().any(|it| line.starts_with(it));
    BRACKETS.iter().any(is_bracketed_remark)
        || (starts_open(&line) && ends_open(&line))
        || (is_set_apart && has_phrase(&line))
}

#[cfg(test)]
mod tests {
    use super::is_placeholder;

    #[test]
    fn a_models_remarks_are_told_from_a_documents_own_words() {
        for line in [
            "[... remaining sections unchanged ...]",
            "<!-- rest unchanged -->",
            "*(Sections 2–4 stay the same)*",
            "\\[…\\]",
            "- ...",
            "3. [… Rest wie zuvor …]",
            "| ... | ... |",
            "## 2. Duties (unchanged)",
            "Rest of the document unchanged.",
        ] {
            assert!(is_placeholder(line), "{line}");
        }
        for line in [
            "[Intentionally omitted]",
            "[Remainder of page intentionally left blank]",
            "All other terms remain unchanged.",
            "The fee is 900 (unchanged)",
            "He said that “it was […] fine” […]",
            "And so on...",
            "[Unchanged terms](https://example.com/unchanged)",
            "---",
            "",
        ] {
            assert!(!is_placeholder(line), "{line}");
        }
    }
}
