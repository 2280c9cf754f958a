//! Whether others have changed an edit's nodes since its `base`, and merging with those changes.

use std::collections::HashMap;

use tenure_types::ErrorCode::Stale;
use tenure_types::{Delta, DeltaOp, Error, Name, Op};

use super::DryRun;
use crate::claims::is_at_or_below;
use crate::document::{Document, transform};
use crate::replica::{Author, History, Replica, table_changes};

/// How many delta steps one edit may cost in merging, so that it cannot stall its session.
const MERGE_BUDGET: usize = 2_000_000;
/// Merging may repeat a `retain`'s attributes in each step, so this many bytes of them count as one.
const BYTES_PER_STEP: usize = 32;
const SMALL_SUBTREE: usize = 64;

/// Refuses the edit as `stale`, or rewrites its `text` operations to apply after the others' changes.
pub(super) fn check_and_merge(
    run: &mut DryRun,
    replica: &Replica,
    author: &Author,
    base: u64,
    may_merge: bool,
) -> Result<(), Error> {
    let history = replica.history();
    check_tables(run.document, replica, &run.ops, author, base)?;
    let may_merge =
        may_merge && run.ops.iter().all(|op| matches!(op, Op::Text { .. } | Op::Set { .. }));
    let mut merger = Merger { history, author, base, concurrent: HashMap::new(), cost: 0 };
    let mut new_kinds: HashMap<Name, Name> = HashMap::new();
    let mut has_moved = false;
    for of_one_op in run.requirements.chunk_by(|one, next| one.op == next.op) {
        let (index, node) = (of_one_op[0].op, &of_one_op[0].need.target);
        has_moved |= matches!(run.ops[index], Op::Move { .. });
        let is_touched = |id: &&Name| history.touched(id, base, author);
        let changed = match &run.ops[index] {
            Op::Remove { .. } if !has_moved && !of_one_op[0].is_on_new_node => {
                changed_within(run.document, history, node, base, is_touched)
            }
            _ => {
                let removed = run.removed_by(index).iter().filter(|removed| !removed.is_new);
                removed.map(|removed| &removed.id).find(is_touched)
            }
        };
        if let Some(changed) = changed {
            return Err(Stale.because(format!(
                "node {changed:?} would be removed, but another writer has changed it since seq {base}"
            )));
        }
        let op = &mut run.ops[index];
        if matches!(op, Op::Text { .. } | Op::Set { .. })
            && !of_one_op[0].is_on_new_node
            && history.content_changed(node, base, author)
        {
            let kind = new_kinds.get(node).unwrap_or(&run.document.require(node)?.kind);
            let merged = match op {
                _ if !(may_merge && replica.policy().merges(kind)) => {
                    Err("another writer has changed it")
                }
                Op::Text { delta, .. } => merger.merge(node, delta),
                _ => Ok(()),
            };
            merged.map_err(|why| {
                Stale.because(format!("node {node:?} is not as it was at seq {base}: {why}"))
            })?;
        }
        if let Op::Set { kind: Some(kind), .. } = op {
            new_kinds.insert(node.clone(), kind.clone());
        }
    }
    Ok(())
}

/// Refuses the operations if they change the shape of a table that others have reshaped since `base`.
pub fn check_tables(
    document: &Document,
    replica: &Replica,
    ops: &[Op],
    author: &Author,
    base: u64,
) -> Result<(), Error> {
    for (table, change) in table_changes(document, replica.policy(), ops) {
        if replica.history().table_changed(&table, change, base, author) {
            return Err(Stale.because(format!(
                "another writer has changed the shape of table {table:?} since seq {base}"
            )));
        }
    }
    Ok(())
}

/// A node at or below `top` that `is_touched`. A large subtree is walked only if the session's latest
/// changes are all elsewhere, and then the edit is most likely about to remove it.
fn changed_within<'a>(
    document: &'a Document,
    history: &'a History,
    top: &Name,
    base: u64,
    is_touched: impl Fn(&&Name) -> bool,
) -> Option<&'a Name> {
    let mut subtree = document.subtree(top).map(|entry| &entry.id).peekable();
    subtree.by_ref().take(SMALL_SUBTREE).find(&is_touched).or_else(|| {
        subtree.peek()?;
        let latest = history.touched_since(base).filter(|id| is_at_or_below(document, id, top));
        latest.chain(subtree).find(is_touched)
    })
}

struct Merger<'a> {
    history: &'a History,
    author: &'a Author,
    base: u64,
    /// By node, the others' changes that the edit's next `text` must be transformed against.
    concurrent: HashMap<Name, Vec<Delta>>,
    cost: usize,
}

impl Merger<'_> {
    /// The error is the reason why the change cannot be merged.
    fn merge(&mut self, node: &Name, delta: &mut Delta) -> Result<(), &'static str> {
        let mut others = match self.concurrent.remove(node) {
            Some(others) => others,
            None => self.history.text_since(node, self.base, self.author)?,
        };
        for other in &mut others {
            let widest = delta.iter().chain(&*other).map(formatting_bytes).max().unwrap_or(0);
            self.cost += (delta.len() + other.len()) * (1 + widest / BYTES_PER_STEP);
            if self.cost > MERGE_BUDGET {
                return Err("too much has changed to merge");
            }
            (*delta, *other) = (transform(delta, other, true), transform(other, delta, false));
        }
        self.concurrent.insert(node.clone(), others);
        Ok(())
    }
}

fn formatting_bytes(step: &DeltaOp) -> usize {
    match step {
        DeltaOp::Retain { attributes, .. } => attributes.text().len(),
        _ => 0,
    }
}
