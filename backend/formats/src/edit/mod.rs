//! The smallest edit that turns a stored tree into a wanted one.
//!
//! A format says less than a session stores, so the wanted blocks are not compared with the stored ones.
//! They are compared with the *view*, which is how the stored blocks read in that format.
//!
//! 1. [`matching`] finds, for each wanted block, the block of the view that it continues.
//! 2. [`target`] makes those changes to the stored tree. The *target* has all that the view lacks.
//! 3. [`operations`] compares the stored tree with the target, by id.
//!
//! [`Edit::rebase`] then fits the operations to a tree that has changed since.

mod cell;
mod content;
mod fillers;
mod literal;
mod matching;
mod operations;
mod outline;
mod quote;
mod rebase;
mod replace;
mod scripts;
mod sections;
mod sequence;
mod similarity;
mod table;
mod target;
mod text;
mod units;
mod whole_words;

use std::borrow::Cow;
use std::collections::HashSet;
use std::ops::Range;

use tenure_types::{Error, Name, Op};

use crate::{Block, Format, read_as};
pub use outline::FlatTree;
use outline::{Outline, reads_the_same};
pub use quote::Quoted;
pub use replace::{MOST_OCCURRENCES, Occurrence, Replacement};
pub use sequence::{Sibling, staying};
pub use whole_words::in_whole_words;

/// A change can bring out what the format had hidden, such as a space that ended a paragraph. The next
/// round takes that away.
const ROUNDS: usize = 5;

/// What the edit needs to know of the session around the tree.
pub trait Surroundings {
    /// Whether a new block may have this id, which no block of the stored tree has.
    fn is_free(&self, id: &str) -> bool;

    /// An id that is free, and that no earlier call has given.
    fn new_id(&mut self) -> Name;

    /// Whether someone has locked the block or anything in it. If either of two blocks could move, the
    /// locked one stays.
    fn is_locked(&self, id: &str) -> bool;
}

pub struct Edit {
    /// None if the stored tree is already as wanted.
    pub ops: Vec<Op>,
    /// The tree that the operations lead to.
    pub target: Block,
}

/// The edit that makes the children of `stored` read in `format` as those of `wanted` do. With no
/// format it makes them equal, and only their ids say which blocks are the same.
///
/// Every stored block must have an id of its own, and neither tree may pass [`crate::MAX_DEPTH`].
pub fn smallest_edit(
    stored: &Block,
    wanted: &Block,
    format: Option<Format>,
    surroundings: &mut dyn Surroundings,
) -> Edit {
    let stored = Outline::whole(stored);
    let target = target_of(&stored, wanted, format, surroundings);
    Edit::leading_to(target, &stored, surroundings)
}

/// As [`smallest_edit`] in Markdown, where `wanted` stands for only those children of `stored` that are
/// `within` this range. The others stay as they are.
pub fn smallest_edit_within(
    stored: &Block,
    within: Range<usize>,
    wanted: &Block,
    surroundings: &mut dyn Surroundings,
) -> Edit {
    let part = with_children(stored, stored.children[within.clone()].to_vec());
    let part = target_of(&Outline::whole(&part), wanted, Some(Format::Markdown), surroundings);
    let (before, after) = (&stored.children[..within.start], &stored.children[within.end..]);
    let children = before.iter().cloned().chain(part.children).chain(after.iter().cloned());
    let target = with_children(stored, children.collect());
    Edit::leading_to(target, &Outline::whole(stored), surroundings)
}

fn target_of(
    stored: &Outline,
    wanted: &Block,
    format: Option<Format>,
    surroundings: &mut dyn Surroundings,
) -> Block {
    match format {
        Some(Format::Markdown) if scripts::has_marks(stored) => {
            target_with_scripts(stored, wanted, surroundings)
        }
        Some(format) => target_in(format, &|it| read_as(format, it), stored, wanted, surroundings),
        None => {
            let mut target = with_children(stored[0].block, wanted.children.clone());
            give_ids(&mut target, stored, surroundings);
            target
        }
    }
}

/// The last step of [`smallest_edit`] alone, for trees of any depth that have the same root, and whose
/// blocks all have ids. The root's own content counts too. See [`Surroundings::is_locked`].
pub fn smallest_edit_by_id(
    stored: &FlatTree,
    wanted: &FlatTree,
    is_locked: &dyn Fn(&str) -> bool,
) -> Vec<Op> {
    operations::between(&stored.outline(), &wanted.outline(), is_locked)
}

impl Edit {
    fn leading_to(target: Block, stored: &Outline, surroundings: &dyn Surroundings) -> Self {
        let is_locked = |id: &str| surroundings.is_locked(id);
        Self { ops: operations::between(stored, &Outline::whole(&target), &is_locked), target }
    }

    /// The operations for `current`, which `base` has become since the edit was made for it. What has
    /// been done already is left out. The error is `stale`, if the edit changes a block that has changed.
    ///
    /// The engine checks the rest, if the operations are sent with their `base`: the shapes of tables,
    /// and moves that together make a cycle.
    pub fn rebase(
        self,
        base: &Block,
        current: &Block,
        surroundings: &dyn Surroundings,
    ) -> Result<Vec<Op>, Error> {
        rebase::rebase(self.ops, base, &self.target, current, surroundings)
    }
}

fn target_with_scripts(
    stored: &Outline,
    wanted: &Block,
    surroundings: &mut dyn Surroundings,
) -> Block {
    let with_marks = |mut blocks: Vec<Block>| {
        scripts::tags_as_marks(&mut blocks);
        blocks
    };
    let [marked, wanted] =
        &[stored[0].block, wanted].map(|it| with_children(it, with_marks(it.children.clone())));
    let read = |blocks: &[Block]| with_marks(read_as(Format::Markdown, blocks));
    let mut target =
        target_in(Format::Markdown, &read, &Outline::whole(marked), wanted, surroundings);
    scripts::restore_tags(&mut target.children, stored);
    target
}

/// `read` gives the view of some blocks.
fn target_in(
    format: Format,
    read: &dyn Fn(&[Block]) -> Vec<Block>,
    stored: &Outline,
    wanted: &Block,
    surroundings: &mut dyn Surroundings,
) -> Block {
    let (root, mut target, mut wanted) = (stored[0].block, None, Cow::Borrowed(wanted));
    for round in 0..ROUNDS {
        let current = target.as_ref().unwrap_or(root);
        let view = with_children(root, read(&current.children));
        if reads_the_same(&view.children, &wanted.children) {
            break;
        }
        if round == 1 {
            // The format may parse a block that it does not write. Each round would add that again.
            let reachable = read(&wanted.children);
            if !reads_the_same(&reachable, &wanted.children) {
                (wanted, target) = (Cow::Owned(with_children(root, reachable)), None);
                continue;
            }
        }
        let is_all_new = current.children.is_empty();
        let mut next = match is_all_new {
            true => with_children(root, wanted.children.clone()),
            false => target::build(format, current, &view, &wanted, stored, surroundings),
        };
        if format == Format::Markdown {
            fillers::add_fillers(&mut next, stored);
        }
        give_ids(&mut next, stored, surroundings);
        if is_all_new || next == *current {
            return next;
        }
        target = Some(next);
    }
    target.unwrap_or_else(|| root.clone())
}

/// Gives a new id to each block that has none, that repeats one, or whose id is in use elsewhere.
fn give_ids(target: &mut Block, stored: &Outline, surroundings: &mut dyn Surroundings) {
    let (mut seen, mut rest) = (HashSet::new(), vec![target]);
    while let Some(block) = rest.pop() {
        let is_usable = |id: &Name| stored.find(id).is_some() || surroundings.is_free(id);
        let own = block.id.take().filter(|id| is_usable(id) && seen.insert(id.clone()));
        block.id = Some(own.unwrap_or_else(|| surroundings.new_id()));
        rest.extend(block.children.iter_mut().rev());
    }
}

/// A copy of the block, with other children.
fn with_children(block: &Block, children: Vec<Block>) -> Block {
    let Block { id, kind, props, text, .. } = block;
    Block { id: id.clone(), kind: kind.clone(), props: props.clone(), text: text.clone(), children }
}
