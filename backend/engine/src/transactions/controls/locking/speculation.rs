//! Speculative locking. Rather than wait for a writer that is done with a node, a transaction goes
//! ahead on both of that writer's outcomes, and keeps the execution that turns out to match.

use std::collections::{BTreeSet, HashMap};

use tenure_types::ErrorCode::TooLarge;
use tenure_types::{Assume, Done, EditRequest, LockRequest, Name, ReadRequest, Version, Wait};

use super::done::DoneNodes;
use super::executions::{Executions, Settled};
use super::family_views::FamilyViews;
use crate::document::Document;
use crate::edit::Need;
use crate::fault::{Fault, OrFault};
use crate::locking::LockCheck;
use crate::locks::Ticket;
use crate::read;
use crate::transactions::acquire::{GrantableLock, WantedLock};
use crate::transactions::controls::{Context, edit_lock};
use crate::transactions::current::Stop;
use crate::transactions::escrow::Escrow;
use crate::transactions::hierarchy::Hierarchy;
use crate::transactions::transaction::{Dependency, Transaction};
use crate::transactions::views::OrderSeen;
use crate::transactions::writes::Tick;

/// By transaction, for the speculative ones.
#[derive(Default)]
pub struct Speculation(HashMap<Name, Executions>);

/// The document as it is in one execution.
struct ExecutionView {
    assume: Assume,
    document: Document,
}

impl Speculation {
    pub fn begin(&mut self, txn: &Name) {
        self.0.insert(txn.clone(), Executions::default());
    }

    pub fn end(&mut self, txn: &Name) {
        self.0.remove(txn);
    }

    pub fn read(
        &mut self,
        context: &mut Context,
        family: &mut FamilyViews,
        request: &ReadRequest,
    ) -> Result<Done, Stop> {
        let seen = OrderSeen::by_read(request);
        let Some(views) = self.views(context, family, request.assume.as_ref(), seen)? else {
            return Ok(Done { versions: Some(Vec::new()), ..Done::default() });
        };
        views.iter().try_for_each(|view| context.check_read_work(&view.document, request))?;
        let scope = request.scope.unwrap_or_default();
        let needs: Vec<Need> = views
            .iter()
            .map(|view| context.need_to_read(&view.document, &request.target, scope))
            .collect();
        context.check_declared(&needs)?;
        let lock = self.check_needs(context, &needs, request.wait)?;
        context.locks().take(lock)?;
        context.note_reads(needs)?;
        let version = |view: ExecutionView| Version {
            nodes: read::nodes(&view.document, request),
            assume: view.assume,
        };
        let versions: Vec<Version> = views.into_iter().map(version).collect();
        let nodes = versions.last().map(|version| version.nodes.clone());
        Ok(Done { nodes, versions: Some(versions), ..Done::default() })
    }

    /// An edit for executions that have all been dropped does nothing, and is no error.
    pub fn edit(
        &mut self,
        context: &mut Context,
        family: &mut FamilyViews,
        request: &EditRequest,
        done: &DoneNodes,
    ) -> Result<(), Stop> {
        let seen = OrderSeen::ByEdit(&request.ops);
        let views = self.views(context, family, request.assume.as_ref(), seen)?;
        let Some(views) = views.filter(|views| !views.is_empty()) else { return Ok(()) };
        let runs = views.iter().map(|view| context.dry_run(&view.document, request));
        let runs = runs.collect::<Result<Vec<_>, _>>()?;
        let mut check = |context: &mut Context, needs: Vec<Need>| {
            context.check_declared(&needs)?;
            for view in &views {
                done.check_writable(context, &view.document, &request.ops, &needs)?;
            }
            self.check_needs(context, &needs, request.wait)
        };
        let lock = edit_lock::check_early(context, &runs, &mut check)?;
        let escrow = Escrow::new(context.hierarchy(), context.replica(), Some(context.txn()?));
        let edits = runs.into_iter().map(|run| context.prepare(run, request, false, Some(&escrow)));
        let edits = edits.collect::<Result<Vec<_>, _>>()?;
        if let Some(last) = edits.last() {
            context.vet(last, request)?;
        }
        let needs_of_each: Vec<Vec<Need>> = edits.iter().map(|edit| edit.needs()).collect();
        let lock = lock.map_or_else(|| check(context, needs_of_each.concat()), Ok)?;

        context.locks().take(lock)?;
        for ((view, edit), needs) in views.iter().zip(edits).zip(needs_of_each) {
            context.keep_in_execution(view.assume.clone(), edit.into_ops(), needs)?;
        }
        Ok(family.note_write(context)?)
    }

    pub fn lock(
        &mut self,
        context: &mut Context,
        family: &mut FamilyViews,
        request: &LockRequest,
    ) -> Result<GrantableLock, Stop> {
        let view = self
            .views(context, family, None, OrderSeen::Nowhere)?
            .and_then(|mut views| views.pop());
        let view = view.or_fault("one execution is always possible")?;
        let wanted = context.locks().want_explicit(request, &view.document, |_| Ok(()))?;
        self.check(context, wanted)
    }

    pub fn outcome(&mut self, txn: &Name) -> Result<Done, Fault> {
        Ok(Done { assume: Some(self.executions(txn)?.outcome()), ..Done::default() })
    }

    /// `other`, whose outcome the transaction has assumed, is ending. Returns when the first
    /// write that assumed it was made.
    pub fn settle(
        &mut self,
        context: &mut Context,
        other: &Name,
        committed: bool,
    ) -> Result<Option<Tick>, Fault> {
        let txn = context.txn()?;
        let is_own_ancestor = |name: &Name| txn.owner.lineage().any(|owner| owner.name() == name);
        let parent = context.hierarchy().get(other)?.parent.clone();
        let passed_to = parent.filter(|parent| committed && !is_own_ancestor(parent));
        let executions = self.executions(context.name())?;
        executions.settle(
            other,
            passed_to.clone().map_or(Settled::Committed(committed), Settled::PassedTo),
        );
        let first = context.restate_assumptions(other, |it| executions.in_present_keys(it))?;
        if let Some(parent) = passed_to {
            context.depend_on(&parent, Dependency::AssumesOutcome)?;
        }
        Ok(first)
    }

    #[track_caller]
    fn executions(&mut self, txn: &Name) -> Result<&mut Executions, Fault> {
        self.0.get_mut(txn).or_fault("a speculative transaction has executions")
    }

    fn check_needs(
        &mut self,
        context: &mut Context,
        needs: &[Need],
        wait: Option<Wait>,
    ) -> Result<GrantableLock, Stop> {
        let wanted = context.locks().want(needs, wait)?;
        self.check(context, wanted)
    }

    /// Checks a lock as one that passes the locks of writers that are done. If it can pass them now,
    /// be it by preempting other holders, the transaction first gains an execution for each of their
    /// outcomes, and the request starts again. If that would be too many executions, the request is
    /// checked like any other.
    fn check(&mut self, context: &mut Context, wanted: WantedLock) -> Result<GrantableLock, Stop> {
        if wanted.is_empty() {
            return context.locks().check(wanted);
        }
        let passing = wanted.passing();
        let preempted = match passing.check().free(context.replica()) {
            Some(_) => BTreeSet::new(),
            None => context.locks().check(passing.clone())?.preempted,
        };
        let keys = outcomes_to_assume(context, &wanted, &preempted)?;
        if keys.is_empty() {
            return context.locks().check(passing);
        }
        let (limit, hierarchy) = (context.limits().executions, context.hierarchy());
        if self.executions(context.name())?.split(&keys, limit, |it| is_possible(hierarchy, it)) {
            keys.iter().try_for_each(|key| context.depend_on(key, Dependency::AssumesOutcome))?;
            return Err(Stop::Retry);
        }
        // With no lock to wait for, the executions are its ancestors' own, which it cannot do without.
        if (LockCheck { place: None, ..wanted.attempt.check() }).free(context.replica()).is_some() {
            let message =
                format!("its ancestors' assumptions take it past the limit of {limit} executions");
            return Err(TooLarge.because(message).into());
        }
        context.locks().check(wanted)
    }

    /// The views of the executions that `assume` is for, or `None` if those have all been dropped.
    fn views(
        &mut self,
        context: &Context,
        family: &mut FamilyViews,
        assume: Option<&Assume>,
        seen: OrderSeen,
    ) -> Result<Option<Vec<ExecutionView>>, Stop> {
        let Some(executions) = self.executions(context.name())?.matching(assume)? else {
            return Ok(None);
        };
        let shared = family.of(context)?;
        let views = executions.into_iter().map(|execution| {
            // What does not fit is on a node that this transaction has not locked, and so cannot see.
            let document = shared.in_execution(context, execution, seen)?.document;
            Ok(ExecutionView { assume: execution.clone(), document })
        });
        views.collect::<Result<_, Stop>>().map(Some)
    }
}

/// The transactions on whose outcomes the lock's nodes depend, and which are not yet assumed: those
/// whose locks it passes, and those that their writes or its ancestors' writes assume.
fn outcomes_to_assume(
    context: &Context,
    wanted: &WantedLock,
    preempted: &BTreeSet<Ticket>,
) -> Result<BTreeSet<Name>, Fault> {
    let (txn, hierarchy) = (context.txn()?, context.hierarchy());
    let holders =
        context.replica().lock_cache().table().holders(&txn.owner, &wanted.attempt.claims);
    let passed = holders
        .filter(|(ticket, _)| !preempted.contains(ticket))
        .filter_map(|(_, lock)| hierarchy.find(lock.owner.name()));
    let keys = passed.chain(hierarchy.lineage(txn.name()).skip(1)).flat_map(name_and_assumed);
    let is_new = |key: &&Name| {
        !txn.dependencies.contains_key(*key) && !txn.owner.lineage().any(|own| own.name() == *key)
    };
    Ok(keys.filter(is_new).cloned().collect())
}

fn name_and_assumed(txn: &Transaction) -> impl Iterator<Item = &Name> {
    txn.work.writes.assumed().members(..).chain([txn.name()])
}

/// A transaction's writes cannot get through if an ancestor's do not.
fn is_possible(hierarchy: &Hierarchy, execution: &Assume) -> bool {
    let mut committing = execution.iter().filter(|(_, commits)| **commits);
    committing.all(|(key, _)| {
        hierarchy.lineage(key).all(|above| execution.get(above.name()) != Some(&false))
    })
}
