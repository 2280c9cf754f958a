//! Notices a write to one part of a document whose text has the other parts too.

use std::collections::HashSet;

use tenure_engine::document::Document;
use tenure_formats::Block;
use tenure_types::ErrorCode::BadRequest;
use tenure_types::Name;

use super::refusals::ToolError;
use super::report::Report;
use crate::content::{Passage, WINDOW, leaves, level_of, plain_text};

/// Blocks are compared by so many of their first characters.
const COMPARED: usize = 100;

/// Refuses a text that repeats most of the rest of the window. Less may be a copy or a move, so
/// `notes` only gets a warning. `passage` is what `node` stands for in `document`.
pub fn check(
    document: &Document,
    node: &Name,
    passage: &Passage,
    blocks: &[Block],
    notes: &mut Report,
) -> Result<(), ToolError> {
    let window = document.lineage(node).find(|it| &*it.kind == WINDOW || it.parent.is_none());
    let Some(window) = window.filter(|window| window.id != *node) else { return Ok(()) };
    let start = |text: String| String::from_iter(text.trim().chars().take(COMPARED));
    let starts = |blocks| HashSet::<String>::from_iter(leaves(blocks).map(plain_text).map(start));
    let (inside, written) = (starts(&passage.blocks), starts(blocks));
    let own_level = document.get(node).and_then(level_of);

    // A peer is a heading that would end the section. Lower ones often recur, as in a template.
    let (mut texts, mut headings, mut peers) = <(Share, Share, Share)>::default();
    let mut seen = inside;
    for entry in document.subtree(&window.id) {
        let text = start(entry.text.beginning(3 * COMPARED));
        if text.is_empty() || !seen.insert(text.clone()) {
            continue;
        }
        let (is_repeated, level) = (written.contains(&text), level_of(entry));
        texts.count(is_repeated);
        if level.is_some() {
            headings.count(is_repeated);
        }
        if level.is_some() && level <= own_level {
            peers.count(is_repeated);
        }
    }
    let outline = if own_level.is_some() { &peers } else { &headings };
    if peers.is_most() || (texts.is_most() && (outline.all == 0 || outline.repeated > 0)) {
        let error = BadRequest.because(
            "`markdown` has most of the document, which would be stored a second time in the place of `node`",
        );
        return Err(ToolError::named("duplicate", error).advising(
            "Send only the new text of `node`, or leave `node` out to write the whole document. If you do mean to copy the rest, insert it with replace_text.",
        ));
    }
    if peers.repeated > 0 {
        notes.say("`markdown` has a heading that also stands outside `node`, so the document now has it twice. If you did not mean that, read the document and remove one.");
    }
    Ok(())
}

/// Some distinct texts outside the node, and how many of them the text repeats.
#[derive(Default)]
struct Share {
    all: usize,
    repeated: usize,
}

impl Share {
    fn count(&mut self, is_repeated: bool) {
        self.all += 1;
        self.repeated += usize::from(is_repeated);
    }

    fn is_most(&self) -> bool {
        self.repeated > 1 && 2 * self.repeated > self.all
    }
}
