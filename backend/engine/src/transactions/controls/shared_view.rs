//! The document with the private writes of several transactions that take locks. They can share one
//! view, because their locks keep each from seeing what it must not. Each execution has its own.

use std::collections::{BTreeMap, HashMap};

use tenure_types::{Assume, Name};

use super::Context;
use crate::document::Document;
use crate::effort::{TooHeavy, UNKNOWN};
use crate::transactions::current::Stop;
use crate::transactions::hierarchy::Hierarchy;
use crate::transactions::views::{Draft, OrderSeen, Step, Viewed, Wanted};
use crate::transactions::writes::{Tick, first_made};

/// It must hear of each write that a sharer gains, and be rewound when a write that it may have
/// changes in any other way.
#[derive(Default)]
pub struct SharedView {
    /// By execution, the one used last at the end.
    drafts: Vec<(Assume, Draft)>,
    /// The sharers, by when each last gained a write.
    writers: BTreeMap<Tick, Name>,
    last_gains: HashMap<Name, Tick>,
}

impl SharedView {
    /// Writes that belong to only some executions are left out.
    pub fn get(&mut self, context: &Context, seen: OrderSeen) -> Result<Document, Stop> {
        let Viewed { document, failure, .. } = self.in_execution(context, &Assume::new(), seen)?;
        failure.map_or(Ok(document), |failure| Err(failure.into()))
    }

    /// Also has the content written by those outside the family whose commits the execution assumes.
    pub fn in_execution(
        &mut self,
        context: &Context,
        execution: &Assume,
        seen: OrderSeen,
    ) -> Result<Viewed, TooHeavy> {
        let hierarchy = context.hierarchy();
        let mut draft = self.take_draft(hierarchy, execution);
        let root = hierarchy.find(context.name()).map(|txn| &txn.root);
        let steps_after = |point: Tick| {
            let sharers = self.writers.range(point + 1..).map(|(_, name)| (name, false));
            let is_outside = |key: &&Name| hierarchy.find(key).map(|txn| &txn.root) != root;
            let outsiders = execution.keys().filter(is_outside).map(|name| (name, true));
            let mut steps = Vec::new();
            for (name, is_content_only) in sharers.chain(outsiders) {
                let author = hierarchy.find(name).filter(|_| execution.get(name) != Some(&false));
                let gained = author.into_iter().flat_map(|txn| txn.work.writes.after(point));
                // A write that assumes anything of this transaction comes after it, and is left out.
                let included = gained.filter(|write| {
                    write.made_at > point
                        && write.assume.iter().all(|(key, is)| execution.get(key) == Some(is))
                });
                steps.extend(included.map(|write| Step {
                    at: write.made_at,
                    write,
                    is_content_only,
                }));
            }
            steps.sort_by_key(|step| step.at);
            steps
        };
        let (source, wanted) = (context.source(), context.wanted_view());
        let viewed = draft.advance(&source, wanted, steps_after, |_, _| ()).and_then(|viewed| {
            if viewed.is_true_for(seen) {
                return Ok(viewed);
            }
            context.check_work(|_| UNKNOWN)?;
            draft.advance(&source, Wanted { is_in_order: true, ..wanted }, steps_after, |_, _| ())
        });
        self.drafts.push((execution.clone(), draft));
        // One request uses at most this many, and each transaction of a family may have other ones.
        if self.drafts.len() > context.limits().executions.saturating_mul(2).max(1) {
            self.drafts.remove(0);
        }
        viewed
    }

    /// The sharer has gained writes, just `now`: its own, or a child's.
    pub fn note_gain(&mut self, sharer: &Name, now: Tick) {
        self.note_end(sharer);
        self.last_gains.insert(sharer.clone(), now);
        self.writers.insert(now, sharer.clone());
    }

    pub fn note_end(&mut self, sharer: &Name) {
        self.last_gains.remove(sharer).into_iter().for_each(|at| _ = self.writers.remove(&at));
    }

    /// The writes that were made from this tick on may have changed.
    pub fn rewind(&mut self, from: Tick) {
        self.drafts.iter_mut().for_each(|(_, draft)| draft.rewind(from));
    }

    /// Turns the drafts that assume an outcome which `is_unused` into ones that do not. Nobody
    /// would tell them any more when that transaction's writes change.
    pub fn drop_assumptions(&mut self, hierarchy: &Hierarchy, is_unused: impl Fn(&Name) -> bool) {
        for (execution, mut draft) in std::mem::take(&mut self.drafts) {
            let (unused, rest): (Assume, Assume) =
                execution.into_iter().partition(|(key, _)| is_unused(key));
            first_write(hierarchy, unused.keys()).into_iter().for_each(|from| draft.rewind(from));
            self.drafts.retain(|(other, _)| *other != rest);
            self.drafts.push((rest, draft));
        }
    }

    /// A new execution starts from the draft that is most like it.
    fn take_draft(&mut self, hierarchy: &Hierarchy, execution: &Assume) -> Draft {
        if let Some(place) = self.drafts.iter().rposition(|(known, _)| known == execution) {
            return self.drafts.remove(place).1;
        }
        let differences = |other: &Assume| -> Vec<Name> {
            let keys = other.keys().chain(execution.keys());
            keys.filter(|key| other.get(*key) != execution.get(*key)).cloned().collect()
        };
        let nearest =
            self.drafts.iter_mut().rev().min_by_key(|(other, _)| differences(other).len());
        nearest.map_or_else(Draft::default, |(other, draft)| {
            draft.fork(first_write(hierarchy, differences(other).iter()).unwrap_or(Tick::MAX))
        })
    }
}

/// Before this tick, it makes no difference what becomes of these transactions: nobody can assume the
/// outcome of one that has yet to write.
fn first_write<'a>(hierarchy: &Hierarchy, keys: impl Iterator<Item = &'a Name>) -> Option<Tick> {
    first_made(keys.filter_map(|key| hierarchy.find(key)).flat_map(|txn| txn.work.writes.iter()))
}
