//! A session's nodes as a document: what `GET /content` shows, and the edit that `PUT /content` makes.
//!
//! A write with no `base` is worked out by the session's master as it decides the edit, so nothing can
//! come between. One with a `base` is worked out by the server that was called. It is sent with that `base`,
//! and the engine refuses it if it meets a change that this server had not yet seen.

mod labels;
mod parent;
mod passage;
mod replace;
mod surroundings;

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use tenure_engine::document::{Document, Entry};
use tenure_engine::{ExternalChange, ExternalEdit, Planner, Replica};
use tenure_formats::edit::{smallest_edit, smallest_edit_within};
use tenure_formats::{Block, Format, MAX_DEPTH, check_indentation, is_whiteboard};
use tenure_types::ErrorCode::{Exists, Stale, TooLarge};
use tenure_types::{Error, Limits, LockRecord, LockState, Name, Op};

use crate::hub::Hub;
use crate::memory_pool::MemoryPool;
use crate::messages::{ContentCall, WantedContent};
pub use labels::{Label, labels, words};
use parent::Parent;
pub use parent::{WINDOW, title};
pub use passage::{
    Passage, depends_on, heading_level, leaves, level_of, passages, plain_text, with_sections,
};
pub use replace::{planned_replacement, replacing_operations, stretch_around};
use surroundings::SessionSurroundings;

/// A document's blocks, with what is made from them to write or compare them, take about this many times
/// their nodes' JSON.
pub const MEMORY_PER_JSON_BYTE: usize = 6;

/// The blocks below `node`, or those of the whole session.
pub fn blocks(document: &Document, node: Option<&Name>) -> Result<Vec<Block>, Error> {
    Ok(tree(document, &parent::to_read(document, node))?.children)
}

fn tree(document: &Document, node: &str) -> Result<Block, Error> {
    fn block(document: &Document, entry: &Entry) -> Block {
        let mut children: Vec<Block> =
            document.children(&entry.id).map(|child| block(document, child)).collect();
        children.shrink_to_fit();
        let (props, text) = (entry.props.to_object(), entry.text.to_delta());
        Block { id: Some(entry.id.clone()), kind: entry.kind.clone(), props, text, children }
    }

    let entry = document.require(node)?;
    if document.height(node) > MAX_DEPTH {
        let message = format!("node {node:?} has more than {MAX_DEPTH} levels below it");
        return Err(TooLarge.because(message));
    }
    Ok(block(document, entry))
}

/// The edit for a write with no `base`.
pub fn planned_edit(hub: &Hub, session: &Name, call: ContentCall) -> ExternalEdit {
    let ContentCall { user, idempotency, lease, content } = call;
    let (limits, memory) = (*hub.limits(), hub.budgets.responses.clone());
    let write = Write { content, limits, memory, session: session.clone() };
    let work = ExternalChange::Planned(Arc::new(write));
    ExternalEdit { call: 0, user, work, base: None, idempotency, lease }
}

struct Write {
    content: WantedContent,
    limits: Limits,
    memory: Arc<MemoryPool>,
    session: Name,
}

impl Planner for Write {
    fn plan(&self, replica: &Replica) -> Result<Vec<Op>, Error> {
        let mut held = self.memory.holder(&self.session);
        held.cover(MEMORY_PER_JSON_BYTE * replica.document().bytes())?;
        operations(&self.content, None, None, &Present::of(replica), &self.limits)
    }
}

/// The session as it is now.
#[derive(Default)]
pub struct Present {
    pub document: Document,
    pub locks: Vec<Arc<LockRecord>>,
}

impl Present {
    pub fn of(replica: &Replica) -> Self {
        Self { document: replica.document().clone(), locks: replica.shared_locks() }
    }

    /// The targets of granted locks, and all above them.
    pub fn locked_nodes(&self) -> HashSet<&str> {
        let mut locked = HashSet::new();
        let granted = self.locks.iter().filter(|lock| lock.state != LockState::Waiting);
        for target in granted.flat_map(|lock| &lock.targets) {
            _ = self.document.lineage(target).all(|entry| locked.insert(&*entry.id));
        }
        locked
    }
}

/// The operations that make the changes from `base` to the wanted content. With no `base`, they start
/// from the present. If the content stands for only some of its parent's children, `within` says which.
pub fn operations(
    content: &WantedContent,
    within: Option<Range<usize>>,
    base: Option<&Document>,
    now: &Present,
    limits: &Limits,
) -> Result<Vec<Op>, Error> {
    let WantedContent { format, body, node, if_empty, id_prefix } = content;
    let start = base.unwrap_or(&now.document);
    let surroundings = &mut SessionSurroundings::new(start, now, id_prefix, limits);
    let find = |document| Parent::to_write(document, node.as_ref(), *format);
    // If the base had no document, the blocks go wherever the session has one by now.
    let (parent, is_in_start) = match find(start)? {
        Parent::Existing(id) => (Parent::Existing(id), true),
        Parent::New => (find(&now.document)?, false),
    };
    let edit_of = |stored: &Block, surroundings: &mut SessionSurroundings| {
        if *format == Format::Markdown {
            [stored, body].iter().try_for_each(|tree| check_indentation(&tree.children))?;
        }
        Ok::<_, Error>(match within.clone() {
            Some(within) => smallest_edit_within(stored, within, body, surroundings),
            None => smallest_edit(stored, body, Some(*format), surroundings),
        })
    };
    let id = match parent {
        Parent::Existing(id) => id,
        // What a session with only a whiteboard gives can be put back.
        Parent::New if !body.children.iter().any(is_content) && now.document.node_count() > 1 => {
            return Ok(Vec::new());
        }
        Parent::New => {
            let (window, insert) = parent::new_window(&now.document, surroundings);
            let edit = edit_of(&window, surroundings)?;
            return Ok([insert].into_iter().chain(edit.ops).collect());
        }
    };
    if now.document.get(&id).is_none() {
        return Err(Stale.because(format!("another edit has removed node {id:?} since the `base`")));
    }
    let current = tree(&now.document, &id)?;
    if *if_empty && current.children.iter().any(is_content) {
        return Err(Exists.because(format!("node {id:?} already has content")));
    }
    let Some(base) = base else {
        return Ok(edit_of(&current, surroundings)?.ops);
    };
    let base = match is_in_start {
        true => tree(base, &id)?,
        false => Block { id: Some(id), ..Block::new(current.kind.clone()) },
    };
    edit_of(&base, surroundings)?.rebase(&base, &current, surroundings)
}

/// An editor puts an empty paragraph into a window that has nothing.
fn is_content(block: &Block) -> bool {
    let is_blank =
        &*block.kind == "paragraph" && block.text.is_empty() && block.children.is_empty();
    !is_blank && !is_whiteboard(block)
}
