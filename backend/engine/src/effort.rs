//! Tells beforehand whether an input may take more than a few milliseconds, so that a driver can give
//! it a thread of its own. An estimate errs on the side of heavy, and itself costs little.
//!
//! A transaction's request is decided on a private view, which no estimate made beforehand can see. So
//! the request is judged again as it is decided, and is postponed if it exceeds the [`crate::Allowance`].
//!
//! Work is counted as the bytes of JSON that would take as long to read and apply.

use tenure_types::{
    Action, AmendRequest, Change, Content, DeltaOp, Event, LockRequest, Name, Op, Request,
};

use crate::allowance::HEAVY;
use crate::document::{Document, Entry};
use crate::input::{AnnotationWork, ClientRequest, LeaseAction};
use crate::replica::{Replica, steps_in};
use crate::vetoes::Vetoes;

/// What an operation or a lock's target costs, whatever its size.
pub(crate) const ITEM: usize = 256;
/// For work that nothing bounds beforehand.
pub(crate) const UNKNOWN: usize = usize::MAX;
/// The fewest bytes that a run of text takes.
const RUN: usize = 16;
/// A lock takes about this many bytes of memory for each byte of work that it can cause.
const LOCK_BYTES_PER_WORK: usize = 8;

/// Some work would exceed the allowance, and has not been done.
#[derive(Debug)]
pub(crate) struct TooHeavy;

/// Estimates for a master.
pub struct Effort<'a> {
    replica: &'a Replica,
    vetoes: &'a Vetoes,
    /// The memory of the open transactions, if there are any.
    transaction_bytes: Option<usize>,
}

impl<'a> Effort<'a> {
    pub(crate) fn new(
        replica: &'a Replica,
        vetoes: &'a Vetoes,
        transaction_bytes: Option<usize>,
    ) -> Self {
        Self { replica, vetoes, transaction_bytes }
    }

    /// A request's own size is the caller's to judge, except for an edit's and a lock's. One that
    /// `is_contained` sets off no work outside its own transaction.
    pub(crate) fn is_heavy(&self, request: &ClientRequest, is_contained: bool) -> bool {
        let ClientRequest::Request(request) = request else { return self.has_heavy_locking() };
        let (is_heavy, reaches_locks) = match request {
            Request::Edit(_) if is_contained => (false, false),
            Request::Edit(edit) => {
                let unseen = edit.txn.and(self.transaction_bytes).unwrap_or(0);
                (self.is_heavy_beside(unseen, &edit.ops, edit.base), edit.txn.is_some())
            }
            Request::Read(read) => (false, read.txn.is_some()),
            Request::Lock(lock) => (self.is_heavy_lock(lock), true),
            Request::Accept(accept) => (self.is_heavy_acceptance(&accept.suggestion), false),
            other => (self.is_heavy_annotation(other), true),
        };
        is_heavy || (reaches_locks && !is_contained && self.has_heavy_locking())
    }

    /// For a plain edit.
    pub fn is_heavy_edit(&self, ops: &[Op], base: Option<u64>) -> bool {
        self.is_heavy_beside(0, ops, base)
    }

    pub fn is_heavy_acceptance(&self, suggestion: &str) -> bool {
        let suggestion = self.replica.annotations().suggestion(suggestion);
        suggestion.is_some_and(|suggestion| self.is_heavy_edit(&suggestion.ops, None))
    }

    pub fn is_heavy_annotation_work(&self, work: &AnnotationWork) -> bool {
        !matches!(work, AnnotationWork::Request(request) if !self.is_heavy_annotation(request))
    }

    fn is_heavy_annotation(&self, request: &Request) -> bool {
        let (ops, base) = match request {
            Request::Suggest(suggest) => (&suggest.ops, Some(suggest.base)),
            Request::Amend(AmendRequest { ops: Some(ops), base, .. }) => (ops, *base),
            Request::DeleteComment(named) => {
                return ITEM * self.replica.annotations().reply_count(&named.comment) > HEAVY;
            }
            _ => return false,
        };
        let on = Estimate { replica: self.replica, document: self.replica.document(), most: HEAVY };
        let behind = base.map_or(0, |base| self.replica.seq().saturating_sub(base));
        let rebasing = steps_in(ops).saturating_mul(usize::try_from(behind).unwrap_or(UNKNOWN));
        on.edit(ops, None, self.vetoes.watches(Action::Suggest), 0).saturating_add(rebasing) > HEAVY
    }

    pub fn is_heavy_lease_call(&self, action: &LeaseAction) -> bool {
        self.has_heavy_locking()
            || matches!(action, LeaseAction::Take { request, .. } if self.is_heavy_lock(request))
    }

    /// For any input that reaches the lock table, such as a timer or a client that leaves. It can set
    /// off grants, searches for deadlocks, and the queued requests and compensations of transactions.
    pub fn has_heavy_locking(&self) -> bool {
        of_locking(self.replica, self.transaction_bytes) > HEAVY
    }

    fn is_heavy_beside(&self, unseen: usize, ops: &[Op], base: Option<u64>) -> bool {
        let is_vetted = self.vetoes.watches(Action::Edit);
        let on = Estimate { replica: self.replica, document: self.replica.document(), most: HEAVY };
        let moved = ops.iter().filter(|op| matches!(op, Op::Move { .. })).map(Op::node);
        on.edit(ops, base, is_vetted, unseen) > HEAVY || self.has_heavy_descendants(moved)
    }

    fn has_heavy_descendants<'n>(&self, tops: impl Iterator<Item = &'n Name>) -> bool {
        let on = Estimate { replica: self.replica, document: self.replica.document(), most: HEAVY };
        self.vetoes.reads_descendants() && sum_up_to(HEAVY, tops.map(|top| on.subtree(top))) > HEAVY
    }

    fn is_heavy_lock(&self, request: &LockRequest) -> bool {
        let is_vetted = self.vetoes.watches(Action::Lock) || self.vetoes.watches(Action::Preempt);
        let work = sum_up_to(
            HEAVY,
            request.targets.iter().map(|target| {
                let shown = if is_vetted { shown(self.replica.document(), target) } else { 0 };
                ITEM * (1 + target.matches('/').count()) + shown
            }),
        );
        work > HEAVY || self.has_heavy_descendants(request.targets.iter())
    }
}

/// The most that an input which reaches the lock table can set off.
pub(crate) fn of_locking(replica: &Replica, transaction_bytes: Option<usize>) -> usize {
    let locks = replica.lock_cache();
    let transactions = transaction_bytes.map_or(0, |bytes| bytes + replica.document().bytes());
    locks.bytes() / LOCK_BYTES_PER_WORK + locks.waiting_count().pow(2) + transactions
}

/// Estimates on one version of the document. Each stops once it has passed `most`.
#[derive(Clone, Copy)]
pub(crate) struct Estimate<'a> {
    pub replica: &'a Replica,
    pub document: &'a Document,
    pub most: usize,
}

impl Estimate<'_> {
    /// `is_vetted` if vetoers are shown the edit's nodes. `unseen` is how much a node may have beyond
    /// what the document shows: at first a transaction's private writes, and then also the edit's own.
    pub fn edit(self, ops: &[Op], base: Option<u64>, is_vetted: bool, mut unseen: usize) -> usize {
        let (document, mut has_moved) = (self.document, false);
        let costs = ops.iter().map(|op| {
            let vetted = op.parent().into_iter().chain([op.node()]).filter(|_| is_vetted);
            let shown: usize =
                vetted.map(|node| shown(document, node).saturating_add(unseen)).sum();
            let moved_in = match op {
                Op::Remove { .. } if has_moved => document.bytes(),
                _ => 0,
            };
            let Cost { work, growth } = of_op(self, op, base, unseen);
            has_moved |= matches!(op, Op::Move { .. });
            unseen = unseen.saturating_add(growth);
            let following = sum_up_to(
                self.most,
                self.replica.annotations().steps_on(op.node()).map(|steps| ITEM + RUN * steps),
            );
            (ITEM + shown + moved_in).saturating_add(following).saturating_add(work)
        });
        sum_up_to(self.most, costs)
    }

    /// For visiting each node of a subtree.
    pub fn subtree(self, top: &str) -> usize {
        sum_up_to(self.most, self.document.subtree(top).map(|entry| ITEM + entry.bytes()))
    }
}

/// For a replica that is about to apply the event.
pub fn is_heavy_event(replica: &Replica, event: &Event) -> bool {
    match &event.change {
        Change::Edited(edited) => {
            let is_undo = edited.compensation.is_some();
            let on = Estimate { replica, document: replica.document(), most: HEAVY };
            on.edit(&edited.ops, None, false, 0) > HEAVY
                || (is_undo && of_locking(replica, Some(0)) > HEAVY)
        }
        Change::Erased { .. } => replica.annotations().bytes() > HEAVY,
        Change::Joined { .. } | Change::Left(_) => false,
        _ => of_locking(replica, None) > HEAVY,
    }
}

/// For the locks that follow a node which is moved or removed.
pub(crate) fn of_carried_locks(replica: &Replica, node: &Name) -> usize {
    match replica.is_locked_within(node) {
        true => replica.lock_cache().bytes() / LOCK_BYTES_PER_WORK,
        false => 0,
    }
}

/// It stops once the sum has passed `most`, and so costs little however many `costs` there are.
pub(crate) fn sum_up_to(most: usize, mut costs: impl Iterator<Item = usize>) -> usize {
    costs.try_fold(most, usize::checked_sub).map_or(most.saturating_add(1), |left| most - left)
}

/// A vetoer is shown a node and all above it, whole.
fn shown(document: &Document, node: &str) -> usize {
    document.lineage(node).map(Entry::bytes).sum()
}

#[derive(Default)]
struct Cost {
    work: usize,
    /// How much larger a text may get.
    growth: usize,
}

fn of_op(on: Estimate, op: &Op, base: Option<u64>, unseen: usize) -> Cost {
    let Estimate { replica, document, most } = on;
    let moved_locks = || of_carried_locks(replica, op.node());
    let (mut cost, more) = match op {
        Op::Insert { props, text, .. } => (of_delta(text, 0), props.text().len()),
        Op::Text { node, delta } => {
            let seen = document.get(node).map_or(0, |entry| entry.text.bytes());
            let others = base.map_or(0, |base| replica.history().merge_steps(base, most));
            (of_delta(delta, seen.saturating_add(unseen)), others.saturating_mul(delta.len()))
        }
        Op::Set { node, props, unset, .. } => {
            let old = document.get(node).map(|entry| &entry.props);
            let keys = props.entries().map(|(key, _)| key).chain(unset.iter().map(Into::into));
            let replaced = keys
                .map(|key| RUN + old.and_then(|it| it.get(&key)).map_or(0, |it| it.text().len()));
            let own = props.text().len() + RUN * unset.len();
            (Cost::default(), if own > most / RUN { most } else { own + replaced.sum::<usize>() })
        }
        Op::Add { key, .. } => (Cost::default(), key.len()),
        Op::Move { .. } => (Cost::default(), moved_locks()),
        Op::Remove { node } => (Cost::default(), on.subtree(node).saturating_add(moved_locks())),
    };
    cost.work = cost.work.saturating_add(more);
    cost
}

/// `text_bytes` is the size of the text that the delta changes.
fn of_delta(delta: &[DeltaOp], text_bytes: usize) -> Cost {
    let runs = |units: usize| units.min(text_bytes / RUN + 1);
    let (mut visited, mut growth) = (0_usize, RUN * delta.len());
    for step in delta {
        let (visits, adds) = match step {
            DeltaOp::Insert { insert: Content::Text(text), attributes } => {
                (0, text.len() + attributes.text().len())
            }
            DeltaOp::Insert { insert: Content::Embed(embed), attributes } => {
                (0, embed.text().len() + attributes.text().len())
            }
            DeltaOp::Retain { attributes, .. } if attributes.is_empty() => (0, 0),
            DeltaOp::Retain { retain, attributes } => {
                (text_bytes, runs(*retain).saturating_mul(attributes.text().len()))
            }
            DeltaOp::Delete { delete } => (delete.saturating_mul(RUN).min(text_bytes), 0),
        };
        (visited, growth) = (visited.saturating_add(visits), growth.saturating_add(adds));
    }
    Cost { work: visited.saturating_add(growth), growth }
}
