//! Choosing a deadlock's victim, and undoing no more of it than the deadlock needs.

use tenure_types::ErrorCode::Deadlock;
use tenure_types::{AbortReason, DeadlockPolicy, Error, LockRecord, Name, UnlockReason};

use super::{Age, Cause, Tick, Transaction};
use crate::locks::{Claim, Owner, Standing, Ticket};
use crate::session::master::{Master, Output};

/// A waiter on a cycle, or the request that would close one.
#[derive(Clone, Copy)]
pub(super) struct Party<'a> {
    pub record: &'a LockRecord,
    owner: &'a Owner,
    claims: &'a [Claim],
}

/// What a victim must give up.
pub(in crate::session::master) enum Defeat {
    /// Only its request: it is a plain owner, or a compensation that has its inverses to fall back on.
    Request,
    /// That transaction, back to a savepoint or altogether.
    Work(Name, Option<(Tick, u64)>),
}

/// A victim that has been chosen, and has yet to be told.
pub(super) struct Sentence {
    waiter: Ticket,
    defeat: Defeat,
    report: Output,
}

impl Master {
    /// What the request loses if waiting would deadlock and it is the victim, or the policy forbids
    /// it to wait. Another victim is dealt with once this request is in the queue.
    pub(in crate::session::master) fn defeat_on_arrival(
        &mut self,
        record: &LockRecord,
        owner: &Owner,
        claims: &[Claim],
        place: Ticket,
    ) -> Option<Defeat> {
        let (table, requester) = (&self.replica.locks.table, Party { record, owner, claims });
        if self.replica.policy.deadlock == DeadlockPolicy::WaitDie {
            let holders =
                table.holders(owner, claims).filter(|(_, lock)| lock.standing != Standing::Idle);
            let mut awaited = holders.chain(table.waiters_ahead(owner, claims, place));
            if awaited.any(|(_, lock)| self.age(&lock.data) < self.age(record)) {
                return Some(
                    self.working(record)
                        .map_or(Defeat::Request, |txn| Defeat::Work(txn.name().clone(), None)),
                );
            }
        }
        let waiters = table.deadlock_if_waiting(owner, claims)?;
        let mut cycle = self.parties(&waiters);
        cycle.push(requester);
        let (victim, defeat) = self.choose_victim(&cycle, cycle.len() - 1);
        let report = self.deadlock_report(&cycle, victim);
        if let Some(&waiter) = waiters.get(victim) {
            self.transactions.sentence = Some(Sentence { waiter, defeat, report });
            return None;
        }
        self.outputs.push(report);
        Some(defeat)
    }

    /// Under `wound_wait`, aborts the younger transactions in the way, and those that would be
    /// granted first. Returns whether there were any.
    pub(super) fn wound_younger(
        &mut self,
        record: &LockRecord,
        owner: &Owner,
        claims: &[Claim],
        place: Ticket,
    ) -> bool {
        if self.replica.policy.deadlock != DeadlockPolicy::WoundWait
            || self.working(record).is_none()
        {
            return false;
        }
        let table = &self.replica.locks.table;
        let awaited = table.holders(owner, claims).chain(table.waiters_ahead(owner, claims, place));
        let younger = awaited.filter(|(_, lock)| self.age(&lock.data) > self.age(record));
        let wounded: Vec<Name> = younger
            .filter_map(|(_, lock)| Some(self.working(&lock.data)?.name().clone()))
            .collect();
        wounded.iter().for_each(|name| self.abort_defeated(name));
        !wounded.is_empty()
    }

    pub(in crate::session::master) fn break_deadlock(&mut self, cycle: &[Ticket], through: &Owner) {
        let Some(closer) = (0..cycle.len()).max_by_key(|place| cycle[*place]) else {
            return self.abort_defeated(through.name());
        };
        let parties = self.parties(cycle);
        let (victim, defeat) = self.choose_victim(&parties, closer);
        let report = self.deadlock_report(&parties, victim);
        self.transactions.sentence = Some(Sentence { waiter: cycle[victim], defeat, report });
    }

    /// Returns whether there was a victim to deal with.
    pub(in crate::session::master) fn carry_out_sentence(&mut self) -> bool {
        let Some(Sentence { waiter: ticket, defeat, report }) = self.transactions.sentence.take()
        else {
            return false;
        };
        let Some(lock) = self.replica.locks.table.get(ticket) else { return false };
        let (client, id, txn) =
            (lock.data.client.clone(), lock.data.id, self.owning_transaction(&lock.data));
        let refusal = self.blocked(Deadlock, &lock.owner, &lock.claims, ticket);
        self.outputs.push(report);
        self.end_lock_with(ticket, UnlockReason::Deadlock, None, None);
        match (txn, defeat) {
            (Some(name), Defeat::Request) => {
                self.abort(&name, Cause::forced(AbortReason::Deadlock))
            }
            (Some(name), defeat) => {
                if let Ok(txn) = self.transactions.get_mut(&name) {
                    txn.lane.pop_front();
                    txn.blocked = None;
                }
                let refusal = self.concede(&name, defeat, refusal);
                self.reply(&client, id, Err(refusal));
                self.transactions.ready.push_back(name);
            }
            (None, _) => self.reply(&client, id, Err(refusal)),
        }
        true
    }

    /// Undoes what the victim has lost, and says in its refusal what that was.
    pub(super) fn concede(&mut self, victim: &Name, defeat: Defeat, refusal: Error) -> Error {
        let Defeat::Work(name, savepoint) = defeat else { return refusal };
        let txn = self.transactions.get(&name).ok().map(|txn| txn.id);
        match savepoint {
            None => self.abort_defeated(&name),
            Some((point, _)) => {
                let branch = self
                    .transactions
                    .lineage(victim)
                    .find(|txn| txn.parent.as_ref() == Some(&name));
                if let Some(branch) = branch.map(|branch| branch.name().clone()) {
                    self.abort_defeated(&branch);
                }
                self.roll_back(&name, point);
                if let Ok(txn) = self.transactions.get_mut(&name) {
                    (txn.needs_rollback, txn.defeats) = (true, txn.defeats + 1);
                }
                self.interrupt(&name);
            }
        }
        Error { rolled_back_to: savepoint.map(|(_, id)| id), txn, ..refusal }
    }

    /// A request of the transaction's own that is waiting must not go on as if nothing were undone.
    fn interrupt(&mut self, name: &Name) {
        let Ok(txn) = self.transactions.get_mut(name) else { return };
        if let Some(super::Blocked::Lock(id)) = txn.blocked.take() {
            let client = txn.client.clone();
            self.give_up_lock(&client, id, UnlockReason::Deadlock);
        }
        self.transactions.ready.push_back(name.clone());
    }

    fn abort_defeated(&mut self, name: &Name) {
        if let Ok(txn) = self.transactions.get_mut(name) {
            txn.defeats += 1;
        }
        self.abort(name, Cause::forced(AbortReason::Deadlock));
    }

    fn parties(&self, cycle: &[Ticket]) -> Vec<Party<'_>> {
        let locks = cycle.iter().filter_map(|ticket| self.replica.locks.table.get(*ticket));
        locks
            .map(|lock| Party { record: &lock.data, owner: &lock.owner, claims: &lock.claims })
            .collect()
    }

    /// The one that has lost the fewest deadlocks, so that none starves, and then has the least to undo.
    fn choose_victim(&self, cycle: &[Party], closer: usize) -> (usize, Defeat) {
        let waiters: Vec<_> =
            cycle.iter().map(|party| self.transactions.open.get(party.owner.name())).collect();
        if let Some(place) =
            waiters.iter().rposition(|txn| txn.is_some_and(|it| it.ending.is_some()))
        {
            return (place, Defeat::Request);
        }
        let mut candidates: Vec<_> = (0..cycle.len())
            .filter_map(|place| {
                let waiter = waiters[place]?;
                let (txn, savepoint) =
                    self.retreat(waiter, cycle[(place + cycle.len() - 1) % cycle.len()]);
                let cost =
                    (waiter.defeats, self.ops_to_undo(txn, savepoint.map_or(0, |(tick, _)| tick)));
                Some((cost, place, Defeat::Work(txn.name().clone(), savepoint)))
            })
            .collect();
        let cheapest = candidates.iter().map(|(cost, ..)| *cost).min();
        candidates.retain(|(cost, ..)| Some(*cost) == cheapest);
        if candidates.len() != 1 && cycle[closer].record.txn.is_none() {
            return (closer, Defeat::Request);
        }
        let chosen = candidates.into_iter().max_by_key(|(_, place, _)| *place == closer);
        chosen.map_or((closer, Defeat::Request), |(_, place, defeat)| (place, defeat))
    }

    /// The smallest transaction that contains both the waiter and the locks that `rival` waits for,
    /// and its latest savepoint from before it had any of them.
    fn retreat<'a>(
        &'a self,
        waiter: &'a Transaction,
        rival: Party,
    ) -> (&'a Transaction, Option<(Tick, u64)>) {
        if waiter.parent.is_none() && waiter.savepoints.is_empty() {
            return (waiter, None);
        }
        let side: Vec<&Transaction> = self
            .transactions
            .lineage(waiter.name())
            .take_while(|txn| !rival.owner.is_within(&txn.owner))
            .collect();
        let contested: Vec<_> = self
            .replica
            .locks
            .table
            .holders(rival.owner, rival.claims)
            .filter(|(_, lock)| {
                side.last().is_some_and(|highest| lock.owner.is_within(&highest.owner))
            })
            .collect();
        let scope = side
            .iter()
            .find(|txn| contested.iter().all(|(_, lock)| lock.owner.is_within(&txn.owner)));
        let Some(scope) = scope.filter(|_| !contested.is_empty()) else { return (waiter, None) };
        let taken = contested.iter().map(|(_, lock)| {
            let branch = self
                .transactions
                .lineage(lock.owner.name())
                .find(|txn| txn.parent.as_ref() == Some(scope.name()));
            let own = || {
                scope
                    .locks
                    .iter()
                    .rev()
                    .find(|(_, id)| *id == lock.data.id)
                    .map_or(0, |(tick, _)| *tick)
            };
            branch.map_or_else(own, |branch| branch.begun)
        });
        let taken = taken.min().unwrap_or(0);
        let savepoint = scope.savepoints.iter().rev().find(|(tick, _)| *tick < taken);
        (scope, savepoint.copied().filter(|(tick, _)| *tick > scope.speculation.done_at))
    }

    fn ops_to_undo(&self, txn: &Transaction, point: Tick) -> usize {
        let own =
            txn.writes.iter().filter(|write| write.owned > point).map(|write| write.step.ops.len());
        let children = txn.children.iter().filter_map(|child| self.transactions.open.get(child));
        own.chain(children.map(|child| self.ops_to_undo(child, point))).sum()
    }

    /// The transaction of a lock, unless it is only compensating.
    fn working(&self, record: &LockRecord) -> Option<&Transaction> {
        self.transactions
            .open
            .get(&self.owning_transaction(record)?)
            .filter(|txn| txn.ending.is_none())
    }

    /// A plain owner is as old as its client.
    fn age(&self, record: &LockRecord) -> Age {
        match self.owning_transaction(record).and_then(|name| self.transactions.open.get(&name)) {
            Some(txn) => txn.age,
            None => (self.replica.members.get(&record.client).map_or(0, |member| member.joined), 0),
        }
    }
}
