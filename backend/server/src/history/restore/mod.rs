//! The edit that puts some nodes, or the whole document, back as it was.
//!
//! 1. [`target`] decides each node's parent, and whose content comes from the past.
//! 2. [`order`] puts each parent's children in order.
//! 3. [`tables`] checks that columns still line up.
//! 4. The smallest edit compares the present with that target.
//! 5. [`unseen`] checks that the edit takes back nothing that its caller was not shown.
//!
//! The master does this as it decides the edit, so nothing can come between. The work is in proportion
//! to the restored nodes, their ancestors and the children of those.

mod order;
mod tables;
mod target;
#[cfg(test)]
mod tests;
mod unseen;

use std::collections::{BTreeSet, HashSet};
use std::iter::successors;
use std::sync::Arc;

use tenure_engine::document::Document;
use tenure_engine::{ExternalChange, ExternalEdit, Planner, Replica};
use tenure_formats::Block;
use tenure_formats::edit::{FlatTree, smallest_edit_by_id};
use tenure_types::ErrorCode::{Conflict, Missing, Stale};
use tenure_types::{Error, Name, Op, Policy, ROOT};
use tokio::runtime::Handle;

use crate::content::{MEMORY_PER_JSON_BYTE, Present};
use crate::hub::Hub;
use crate::memory_pool::{HeldMemory, MemoryPool};
use crate::messages::{RestoreCall, SeenState, WantedRestore};
use crate::threads::is_heavy;
use target::{Scope, Target, own_content};

pub fn planned_restore(hub: &Hub, session: &Name, call: RestoreCall) -> ExternalEdit {
    let RestoreCall { user, idempotency, wanted } = call;
    let (memory, session) = (hub.budgets.responses.clone(), session.clone());
    let work = ExternalChange::Planned(Arc::new(PlannedRestore { wanted, memory, session }));
    ExternalEdit { call: 0, user, work, base: None, idempotency, lease: None }
}

struct PlannedRestore {
    wanted: WantedRestore,
    memory: Arc<MemoryPool>,
    session: Name,
}

impl Planner for PlannedRestore {
    fn plan(&self, replica: &Replica) -> Result<Vec<Op>, Error> {
        // The past was read before the call came to the master.
        if self.wanted.to < replica.erased_before() {
            return Err(Stale.because(format!("the state at {} has been erased", self.wanted.to)));
        }
        let held = &mut self.memory.holder(&self.session);
        restoring_operations(&self.wanted, &Present::of(replica), replica.policy(), held)
    }

    fn restored_to(&self) -> Option<u64> {
        Some(self.wanted.to)
    }
}

/// Freeing a large past would hold the session up for longer than restoring a paragraph of it does.
impl Drop for PlannedRestore {
    fn drop(&mut self) {
        if is_heavy(self.wanted.bytes())
            && let Ok(runtime) = Handle::try_current()
        {
            let past = (std::mem::take(&mut self.wanted.past), self.wanted.base.take());
            runtime.spawn_blocking(move || drop(past));
        }
    }
}

/// `held` is made to cover the work.
pub fn restoring_operations(
    wanted: &WantedRestore,
    present: &Present,
    policy: &Policy,
    held: &mut HeldMemory,
) -> Result<Vec<Op>, Error> {
    let (WantedRestore { past, nodes, keep, base, .. }, now) = (wanted, &present.document);
    if let Some(node) = nodes.iter().find(|id| past.get(id).is_none() && now.get(id).is_none()) {
        return Err(Missing.because(format!("there is no node {node:?}, and was none at `to`")));
    }
    let tops = outermost(nodes, past, now);
    let entries = tops.iter().flat_map(|top| past.subtree(top).chain(now.subtree(top)));
    held.cover(MEMORY_PER_JSON_BYTE * entries.map(|entry| entry.bytes()).sum::<usize>())?;

    let mut scopes = Vec::from_iter(tops.iter().copied().map(Scope::Node));
    let mut target = Target::new(past, now, policy, keep, &scopes);
    let mut misaligned = tables::misaligned(&target);
    if !misaligned.is_empty() {
        for (top, scope) in tops.iter().zip(&mut scopes) {
            if now.lineage(top).any(|above| misaligned.contains(&*above.id))
                && let Some(cells) = tables::surviving_cells(&target, top)
            {
                *scope = cells;
            }
        }
        target = Target::new(past, now, policy, keep, &scopes);
        misaligned = tables::misaligned(&target);
    }
    if let Some(table) = misaligned.first() {
        return Err(Conflict.because(format!(
            "the shape of table {table:?} has changed since `to`, so its columns would not line up: restore the whole table"
        )));
    }
    let ops = operations(&target, &present.locked_nodes());
    if let Some(SeenState(base)) = base {
        unseen::refuse_taking_back(&ops, base, now)?;
    }
    Ok(ops)
}

/// Leaves out repeats, and each node that was below another of them and has not left them since.
fn outermost<'a>(nodes: &'a [Name], past: &Document, now: &Document) -> Vec<&'a str> {
    let chosen: BTreeSet<&str> = nodes.iter().map(|id| &**id).collect();
    let is_outermost_in = |state: &Document, id: &str| {
        state.get(id).is_some() && !state.lineage(id).skip(1).any(|it| chosen.contains(&*it.id))
    };
    let is_needed =
        |id: &&str| past.get(id).is_none() || is_outermost_in(past, id) || is_outermost_in(now, id);
    chosen.iter().copied().filter(is_needed).collect()
}

/// Both trees are cut down to what can differ: only the `open` nodes list their children, and only a node
/// whose content changes has any.
fn operations(target: &Target, locked: &HashSet<&str>) -> Vec<Op> {
    let now = target.now;
    let (mut above_now, mut above_wanted) = (HashSet::new(), HashSet::new());
    for id in target.concerned() {
        _ = now.lineage(id).skip(1).all(|entry| above_now.insert(&*entry.id));
        _ = successors(target.parent(id), |id| target.parent(id)).all(|id| above_wanted.insert(id));
    }
    let is_open = |id: &str| above_now.contains(id) || above_wanted.contains(id);
    let no_kind = Name::from("");
    let bare = |id: &str| Block { id: Some(id.into()), ..Block::new(no_kind.clone()) };

    let mut rewritten = HashSet::new();
    let wanted = FlatTree::new(ROOT, |id| {
        let content = target.new_content(id).inspect(|_| _ = rewritten.insert(id));
        let children = if is_open(id) { order::children(target, id) } else { Vec::new() };
        (content.unwrap_or_else(|| bare(id)), children)
    });
    let stored = FlatTree::new(ROOT, |id| {
        let content = now.get(id).filter(|_| rewritten.contains(id)).map(own_content);
        let children = is_open(id).then(|| now.children(id).map(|child| &*child.id).collect());
        (content.unwrap_or_else(|| bare(id)), children.unwrap_or_default())
    });
    // A lock may have a node's siblings move instead of it, but only if they are being restored too.
    let should_stay = |id: &str| {
        let is_among_restored = target.parent(id).is_some_and(|it| target.is_restored(it));
        !target.goes_back(id) || (is_among_restored && locked.contains(id))
    };
    smallest_edit_by_id(&stored, &wanted, &should_stay)
}
