//! Whether others have changed an edit's nodes since its `base`, and merging with those changes.

use std::collections::HashMap;

use tenure_types::ErrorCode::Stale;
use tenure_types::{Delta, Error, Name, Op};

use super::DryRun;
use crate::document::transform;
use crate::replica::{Author, History, Replica};

/// How many delta steps one edit may cost in merging, so that it cannot stall its session.
const MERGE_BUDGET: usize = 2_000_000;

/// Refuses the edit as `stale`, or rewrites its `text` operations to apply after the others' changes.
pub(super) fn check_and_merge(
    run: &mut DryRun,
    replica: &Replica,
    author: &Author,
    base: u64,
    may_merge: bool,
) -> Result<(), Error> {
    let history = replica.history();
    let may_merge =
        may_merge && run.ops.iter().all(|op| matches!(op, Op::Text { .. } | Op::Set { .. }));
    let mut merger = Merger { history, author, base, concurrent: HashMap::new(), cost: 0 };
    let mut new_kinds: HashMap<Name, Name> = HashMap::new();
    for of_one_op in run.requirements.chunk_by(|one, next| one.op == next.op) {
        let (index, node) = (of_one_op[0].op, &of_one_op[0].need.target);
        let mut removed = run.removed_by(index).iter().filter(|removed| !removed.is_new);
        if let Some(changed) = removed.find(|removed| history.touched(&removed.id, base, author)) {
            return Err(Stale.because(format!(
                "node {:?} would be removed, but another writer has changed it since seq {base}",
                changed.id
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
            self.cost += delta.len() + other.len();
            if self.cost > MERGE_BUDGET {
                return Err("too much has changed to merge");
            }
            (*delta, *other) = (transform(delta, other, true), transform(other, delta, false));
        }
        self.concurrent.insert(node.clone(), others);
        Ok(())
    }
}
