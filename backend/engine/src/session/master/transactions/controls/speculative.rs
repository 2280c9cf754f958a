//! Speculative locking: rather than wait for a writer that is done with a node, go ahead on both of
//! its outcomes, and keep the execution that matches.
//!
//! An assumption names an open transaction, and says whether its writes will reach the speculator:
//! whether it commits, and so do its ancestors up to one that they share. When a child commits, the
//! question passes to its parent.

use std::collections::{BTreeMap, BTreeSet};
use std::mem;

use tenure_types::ErrorCode::BadRequest;
use tenure_types::{Assume, Done, EditRequest, Error, LockRequest, Name, ReadRequest, Version};

use super::Behaviour;
use crate::document::Document;
use crate::locks::{Assessment, Claim, Ticket};
use crate::session::claims::Need;
use crate::session::master::Master;
use crate::session::master::transactions::dependencies::Bond;
use crate::session::master::transactions::lane::{Step, Stop, Turn};
use crate::session::master::transactions::views::changes_content;
use crate::session::master::transactions::writing::nodes_of;
use crate::session::master::transactions::{Blocked, Tick, Transaction, Write};

pub struct Speculative;

#[derive(Default)]
pub struct Speculation {
    pub enabled: bool,
    /// One for each outcome that is still possible. They all have the same keys.
    executions: Vec<Assume>,
    /// What became of the keys that it no longer has, which its client may still use.
    settled: BTreeMap<Name, Settled>,
    /// The nodes that it is done with, and when it, or a child that has committed, last said so.
    pub(super) done: BTreeSet<Name>,
    pub done_at: Tick,
    /// The nodes that it or any descendant has been done with.
    pub(super) finished_below: BTreeSet<Name>,
    pub had_children: bool,
}

#[derive(Clone)]
enum Settled {
    Is(bool),
    Becomes(Name),
}

impl Speculation {
    pub fn new(enabled: bool) -> Self {
        Self { enabled, executions: Vec::from_iter(enabled.then(Assume::new)), ..Self::default() }
    }

    /// A request's `assume` in today's keys, or `None` if its executions have all been dropped.
    fn choose(&self, assume: Option<&Assume>) -> Result<Option<Assume>, Error> {
        let chosen = self.translate(assume.unwrap_or(&Assume::new()));
        let mut keys = chosen.iter().flat_map(Assume::keys);
        match keys.find(|key| self.executions.iter().any(|it| !it.contains_key(*key))) {
            Some(key) => {
                Err(BadRequest
                    .because(format!("`assume`: the transaction does not depend on {key:?}")))
            }
            None => Ok(chosen),
        }
    }

    /// In today's keys, or `None` if it has turned out false.
    fn translate(&self, assume: &Assume) -> Option<Assume> {
        let mut current = Assume::new();
        'keys: for (mut key, commits) in assume {
            while let Some(settled) = self.settled.get(key) {
                match settled {
                    Settled::Is(outcome) if outcome == commits => continue 'keys,
                    Settled::Is(_) => return None,
                    Settled::Becomes(parent) => key = parent,
                }
            }
            if current.insert(key.clone(), *commits) == Some(!commits) {
                return None;
            }
        }
        Some(current)
    }
}

impl Behaviour for Speculative {
    fn read(&self, master: &mut Master, turn: &Turn, request: &ReadRequest) -> Step {
        let speculation = &master.transactions.get(&turn.txn)?.speculation;
        let Some(chosen) = speculation.choose(request.assume.as_ref())? else {
            return Ok(Done { versions: Some(Vec::new()), ..Done::default() });
        };
        let (views, scope) =
            (master.views_of(&turn.txn, &chosen)?, request.scope.unwrap_or_default());
        let needs: Vec<Need> = views
            .iter()
            .map(|(_, view)| master.need_to_read(view, &request.target, scope))
            .collect();
        master.check_declared(turn, &needs)?;
        let cleared = master.clear(turn, &needs, request.wait)?;
        master.take(turn, cleared);
        master.publish_dependencies(&turn.txn);
        master.note_reads(turn, needs)?;
        let versions = views.into_iter().map(|(assume, view)| Version {
            assume,
            nodes: nodes_of(&view, &request.target, scope),
        });
        let versions: Vec<Version> = versions.collect();
        // The last is the one in which everyone commits.
        Ok(Done {
            nodes: versions.last().map(|version| version.nodes.clone()),
            versions: Some(versions),
            ..Done::default()
        })
    }

    /// An edit for executions that have all been dropped does nothing, and is no error.
    fn edit(&self, master: &mut Master, turn: &Turn, request: &EditRequest) -> Step {
        let speculation = &master.transactions.get(&turn.txn)?.speculation;
        let Some(chosen) = speculation.choose(request.assume.as_ref())? else {
            return Ok(Done::default());
        };
        let views = master.views_of(&turn.txn, &chosen)?.into_iter();
        let attempts =
            views.map(|(assume, view)| Ok((assume, master.attempt_edit(turn, view, request)?)));
        let mut attempts = attempts.collect::<Result<Vec<_>, Error>>()?;
        let needs: Vec<Need> =
            attempts.iter().flat_map(|(_, attempt)| attempt.trial.needs.iter().cloned()).collect();
        master.check_declared(turn, &needs)?;
        master.check_not_done(turn, &needs)?;
        let cleared = master.clear(turn, &needs, request.wait)?;
        attempts.iter_mut().try_for_each(|(_, attempt)| attempt.check())?;
        attempts
            .last()
            .map_or(Ok(()), |(_, attempt)| master.vet_attempt(turn, attempt, request))?;
        master.take(turn, cleared);
        master.publish_dependencies(&turn.txn);
        attempts
            .into_iter()
            .try_for_each(|(assume, attempt)| master.keep(turn, attempt, assume).map(drop))?;
        master.forget_shared_view(&turn.txn);
        Ok(Done::default())
    }

    fn lock(&self, master: &mut Master, turn: &Turn, request: &LockRequest) -> Step {
        let (_, view) = master.views_of(&turn.txn, &Assume::new())?.pop().unwrap_or_default();
        let done = master.lock_in(turn, request, &view, |_, _| Ok(()))?;
        master.publish_dependencies(&turn.txn);
        Ok(done)
    }
}

impl Master {
    /// Waits until one execution is left and says which, so that its client can still abort.
    pub(in crate::session::master::transactions) fn await_outcome(&self, turn: &Turn) -> Step {
        let Transaction { dependencies, speculation, .. } = self.transactions.get(&turn.txn)?;
        if !dependencies.is_empty() {
            return Err(Stop::Wait(Blocked::Outcome));
        }
        let truth = speculation.settled.keys().map(|key| {
            (key.clone(), speculation.translate(&Assume::from([(key.clone(), true)])).is_some())
        });
        Ok(Done { assume: Some(truth.collect()), ..Done::default() })
    }

    /// Whether a request is to pass open locks. If it can pass them now, it first gains an execution
    /// for each outcome of their owners, and starts over; unless that would pass the cap.
    pub(in crate::session::master::transactions) fn speculate(
        &mut self,
        turn: &Turn,
        claims: &[Claim],
        place: Ticket,
        granted: bool,
    ) -> Step<bool> {
        let (txn, table) = (self.transactions.get(&turn.txn)?, &self.replica.locks.table);
        let eager = txn.owner.speculating();
        let assessment = if granted {
            table.assess_holders(&eager, claims)
        } else {
            table.assess(&eager, claims, place)
        };
        if matches!(assessment, Assessment::Blocked { .. }) {
            return Ok(true);
        }
        let passed = table
            .holders(&txn.owner, claims)
            .filter_map(|(_, lock)| self.transactions.open.get(lock.owner.name()));
        let mut keys = BTreeSet::new();
        for other in passed.chain(self.transactions.lineage(&turn.txn).skip(1)) {
            keys.insert(other.name());
            keys.extend(other.writes.iter().flat_map(|write| write.assume.keys()));
        }
        keys.retain(|key| {
            !txn.dependencies.contains_key(*key)
                && !txn.owner.lineage().any(|own| own.name() == *key)
        });
        if keys.is_empty() {
            return Ok(true);
        }
        let mut executions = txn.speculation.executions.clone();
        for key in &keys {
            let split = |execution: &Assume| {
                [false, true].map(|commits| {
                    execution
                        .clone()
                        .into_iter()
                        .chain([((*key).clone(), commits)])
                        .collect::<Assume>()
                })
            };
            executions = executions
                .iter()
                .flat_map(split)
                .filter(|execution| self.is_possible(execution))
                .collect();
            if executions.len() > self.settings.limits.executions {
                return self.wait_past_the_cap(txn, claims);
            }
        }
        let keys: Vec<Name> = keys.into_iter().cloned().collect();
        self.transactions.get_mut(&turn.txn)?.speculation.executions = executions;
        keys.iter().for_each(|key| self.depend(&turn.txn, key, Bond::Assumed));
        Err(Stop::Again)
    }

    /// With no lock to wait for, the executions are its ancestors' own, which it cannot do without.
    fn wait_past_the_cap(&self, txn: &Transaction, claims: &[Claim]) -> Step<bool> {
        if let Assessment::Free { .. } = self.replica.locks.table.assess_holders(&txn.owner, claims)
        {
            let limit = self.settings.limits.executions;
            return Err(tenure_types::ErrorCode::TooLarge
                .because(format!(
                    "its ancestors' assumptions take it past the limit of {limit} executions"
                ))
                .into());
        }
        Ok(false)
    }

    /// A transaction's writes cannot get through if an ancestor's do not.
    fn is_possible(&self, execution: &Assume) -> bool {
        let mut committing = execution.iter().filter(|(_, commits)| **commits);
        committing.all(|(key, _)| {
            self.transactions.lineage(key).all(|above| execution.get(above.name()) != Some(&false))
        })
    }

    /// `other` has ended, into `parent` if it has one.
    pub(in crate::session::master::transactions) fn settle_assumption(
        &mut self,
        name: &Name,
        other: &Name,
        committed: bool,
        parent: Option<&Name>,
    ) {
        let Ok(txn) = self.transactions.get_mut(name) else { return };
        let heir = parent
            .filter(|parent| committed && !txn.owner.lineage().any(|own| own.name() == *parent));
        let speculation = &mut txn.speculation;
        speculation
            .settled
            .insert(other.clone(), heir.cloned().map_or(Settled::Is(committed), Settled::Becomes));
        let executions: BTreeSet<Assume> =
            speculation.executions.iter().filter_map(|it| speculation.translate(it)).collect();
        speculation.executions = executions.into_iter().collect();
        let writes = mem::take(&mut txn.writes).into_iter();
        txn.writes = writes
            .filter_map(|write| {
                Some(Write { assume: speculation.translate(&write.assume)?, ..write })
            })
            .collect();
        self.forget_shared_view(name);
        if let Some(heir) = heir {
            self.depend(name, heir, Bond::Assumed);
        }
    }

    fn forget_shared_view(&mut self, name: &Name) {
        if let Some(txn) = self.transactions.open.get(name) {
            self.transactions.views.forget(txn);
        }
    }

    /// Each execution that agrees with `chosen`, with the document as it would be in it.
    fn views_of(&self, name: &Name, chosen: &Assume) -> Result<Vec<(Assume, Document)>, Error> {
        let txn = self.transactions.get(name)?;
        let foreign = txn
            .dependencies
            .keys()
            .filter_map(|key| self.transactions.open.get(key))
            .filter(|other| other.root != txn.root);
        let authors: Vec<&Transaction> =
            self.transactions.family(&txn.root).into_iter().chain(foreign).collect();
        let mut writes: Vec<_> = authors
            .iter()
            .flat_map(|author| author.writes.iter().map(move |write| (*author, write)))
            .collect();
        writes.sort_by_key(|(_, write)| write.made);

        let executions = txn
            .speculation
            .executions
            .iter()
            .filter(|it| chosen.iter().all(|(key, commits)| it.get(key) == Some(commits)));
        let views = executions.map(|execution| {
            // A write that assumes anything of this transaction comes after it, and is left out.
            let outcome = |key: &Name| execution.get(key).copied();
            let mut replay = self.replay();
            for (author, write) in &writes {
                if outcome(author.name()) != Some(false)
                    && write.assume.iter().all(|(key, commits)| outcome(key) == Some(*commits))
                {
                    // What fails is on a node that this transaction has not locked, and so cannot see.
                    let ops = write
                        .step
                        .ops
                        .iter()
                        .filter(|op| author.root == txn.root || changes_content(op));
                    ops.for_each(|op| _ = replay.apply(op));
                }
            }
            (execution.clone(), replay.document)
        });
        Ok(views.collect())
    }
}
