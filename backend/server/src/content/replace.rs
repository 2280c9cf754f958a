//! The edit for a replacement of text.
//!
//! The server that was called searches the whole document, to see that the text occurs once. The master
//! then finds the text again in only the blocks around it, as it decides the edit. So nothing can come
//! between, typing elsewhere plays no part, and the session waits for no more than those blocks.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use tenure_engine::{ExternalChange, ExternalEdit, Planner, Replica};
use tenure_formats::edit::Replacement;
use tenure_formats::{Block, Markdown, check_indentation};
use tenure_types::ErrorCode::Stale;
use tenure_types::{Error, Limits, Name, Op};

use super::surroundings::SessionSurroundings;
use super::{MEMORY_PER_JSON_BYTE, Passage, Present, tree};
use crate::hub::Hub;
use crate::memory_pool::MemoryPool;
use crate::messages::ReplaceCall;

/// The ids of these blocks, and of as many around them as bear on how Markdown spells them: a list's
/// marker depends on the lists before it, and a block of HTML on whether anything follows.
pub fn stretch_around(passage: &Passage, blocks: Range<usize>) -> Vec<Name> {
    let is_text = |index: &usize| matches!(&*passage.blocks[*index].kind, "paragraph" | "heading");
    let first = passage.shown().filter(|index| *index <= blocks.start).rfind(is_text);
    let last = passage.shown().find(|index| *index >= blocks.end);
    let stretch = first.unwrap_or(0)..last.map_or(blocks.end, |last| last + 1);
    passage.blocks[stretch].iter().filter_map(|block| block.id.clone()).collect()
}

pub fn planned_replacement(hub: &Hub, session: &Name, call: ReplaceCall) -> ExternalEdit {
    let (user, lease) = (call.user.clone(), call.lease.clone());
    let (limits, memory) = (*hub.limits(), hub.budgets.responses.clone());
    let replace = Replace { call, limits, memory, session: session.clone() };
    let work = ExternalChange::Planned(Arc::new(replace));
    ExternalEdit { call: 0, user, work, base: None, idempotency: None, lease }
}

struct Replace {
    call: ReplaceCall,
    limits: Limits,
    memory: Arc<MemoryPool>,
    session: Name,
}

impl Planner for Replace {
    fn plan(&self, replica: &Replica) -> Result<Vec<Op>, Error> {
        let mut held = self.memory.holder(&self.session);
        held.cover(MEMORY_PER_JSON_BYTE * (replica.document().bytes() + self.call.new.len()))?;
        replacing_operations(&self.call, &Present::of(replica), &self.limits)
    }
}

pub fn replacing_operations(
    call: &ReplaceCall,
    now: &Present,
    limits: &Limits,
) -> Result<Vec<Op>, Error> {
    let ReplaceCall { parent, stretch, old, new, id_prefix, .. } = call;
    let document = &now.document;
    let changed = || Stale.because("another edit changed the text as it was being replaced");

    let named: HashSet<&Name> = stretch.iter().collect();
    let siblings = Vec::from_iter(document.children(parent).map(|child| &child.id));
    let first = siblings.iter().position(|id| named.contains(id)).ok_or_else(changed)?;
    let last = siblings.iter().rposition(|id| named.contains(id)).ok_or_else(changed)?;
    let kind = document.require(parent)?.kind.clone();
    let mut stored = Block { id: Some(parent.clone()), ..Block::new(kind) };
    // A new first block is placed after the sibling before the stretch, so only its id is needed.
    let previous = siblings[..first].last().map(|id| (*id).clone());
    stored.children.extend(previous.map(|id| Block { id: Some(id), ..Block::new("") }));
    let start = stored.children.len();
    for id in &siblings[first..=last] {
        stored.children.push(tree(document, id)?);
    }

    let blocks = &stored.children[start..];
    check_indentation(blocks)?;
    let (markdown, replacement) = (Markdown::of(blocks), Replacement::new(old, new)?);
    let [found] = &replacement.find(&[(blocks, &markdown)])[..] else { return Err(changed()) };
    let surroundings = &mut SessionSurroundings::new(document, now, id_prefix, limits);
    replacement.operations(&stored, start, &markdown, found, limits, surroundings)
}
