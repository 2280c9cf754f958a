//! The fair queue and the grant pass.
//!
//! A request is granted when it conflicts with no other owner's granted lock, idle ones aside, and
//! with no earlier waiter, except one whose owner is waiting, directly or not, for the requester.
//!
//! # Why no wake-up is missed
//!
//! Each blocked waiter is parked on one lock that blocks it, and can become grantable in only two
//! ways.
//!
//! 1. That lock changes or ends. Every change goes through `LockTable::remove`, which puts the
//!    waiters parked on it back on the worklist.
//! 2. That lock is an earlier waiter, and comes to wait for the parked one. That takes a new edge
//!    in the waits-for graph, and the edge closes a cycle through the owner of the lock that brought
//!    it, or through an ancestor. Every new or changed lock in a tree of owners that waits is
//!    therefore checked for cycles. If its owner is on one, all who wait for that owner are assessed again.
//!
//! A deadlock is a new cycle too, so the same check finds a deadlock as it forms.
//!
//! A waiter parks on the waiter just ahead of it when there is one, so a release wakes the head of
//! a long queue and not all of it.

use std::cell::LazyCell;
use std::collections::{BTreeMap, BTreeSet};

use super::graph::Edges;
use super::group::{ClaimStatus, Group};
use super::{Claim, Hold, Lock, LockStatus, LockTable, Owner, Ticket};

/// What stands between a request and its grant.
#[derive(Debug, PartialEq)]
pub enum Assessment {
    /// Nothing but these idle locks, which must end first.
    Free { idle: Vec<Ticket> },
    /// This lock, and perhaps others.
    Blocked { by: Ticket },
}

/// What the caller must do next, before it asks again.
#[derive(Debug, PartialEq)]
pub enum GrantStep {
    /// End the `idle` locks, and grant the waiter.
    Grant { waiter: Ticket, idle: Vec<Ticket> },
    /// Break this cycle, which passes `through` an owner. Each waiter waits for the next, and the last
    /// for the first. The list is empty if the cycle is made of dependencies alone.
    Deadlock { cycle: Vec<Ticket>, through: Owner },
}

/// The work that changes to the table have left for the grant pass. It names live locks only, so
/// it stays bounded on a replica, which never runs the pass.
#[derive(Default)]
pub(super) struct Worklist {
    /// Waiters that may have become grantable.
    unassessed: BTreeSet<Ticket>,
    /// New or changed locks that may have closed a cycle.
    unchecked_for_cycles: BTreeSet<Ticket>,
    /// Locks whose owners were found on a cycle, which may be a deadlock.
    on_cycles: BTreeSet<Ticket>,
    blocker_of: BTreeMap<Ticket, Ticket>,
    /// Pairs of a blocker and a waiter parked on it.
    parked: BTreeSet<(Ticket, Ticket)>,
}

impl Worklist {
    pub fn entered(&mut self, ticket: Ticket, waiting: bool, owner_waits: bool) {
        if waiting {
            self.unassessed.insert(ticket);
        }
        if owner_waits {
            self.unchecked_for_cycles.insert(ticket);
        }
    }

    pub fn removed(&mut self, ticket: Ticket) {
        while let Some(&(_, waiter)) =
            self.parked.range((ticket, Ticket::FIRST)..=(ticket, Ticket::LAST)).next()
        {
            self.reassess(waiter);
        }
        self.unpark(ticket);
        self.unassessed.remove(&ticket);
        self.unchecked_for_cycles.remove(&ticket);
        self.on_cycles.remove(&ticket);
    }

    fn reassess(&mut self, waiter: Ticket) {
        self.unpark(waiter);
        self.unassessed.insert(waiter);
    }

    fn park(&mut self, waiter: Ticket, blocker: Ticket) {
        self.blocker_of.insert(waiter, blocker);
        self.parked.insert((blocker, waiter));
    }

    fn unpark(&mut self, waiter: Ticket) {
        if let Some(blocker) = self.blocker_of.remove(&waiter) {
            self.parked.remove(&(blocker, waiter));
        }
    }
}

impl<T> LockTable<T> {
    /// Assesses a request that stands at `place` in the queue.
    pub fn assess(&self, owner: &Owner, claims: &[Claim], place: Ticket) -> Assessment {
        match self.waiters_ahead(owner, claims, place).next() {
            Some((by, _)) => Assessment::Blocked { by },
            None => self.assess_holders(owner, claims),
        }
    }

    /// Assesses something that waiters do not hold up, such as an edit.
    pub fn assess_holders(&self, owner: &Owner, claims: &[Claim]) -> Assessment {
        let mut idle = BTreeSet::new();
        for (ticket, lock) in self.holders(owner, claims) {
            if lock.status != LockStatus::Idle {
                return Assessment::Blocked { by: ticket };
            }
            idle.insert(ticket);
        }
        Assessment::Free { idle: idle.into_iter().collect() }
    }

    /// The waiters before `place` that a request conflicts with and may not pass, nearest first for
    /// each claim. A waiter may be listed more than once.
    pub fn waiters_ahead<'a>(
        &'a self,
        owner: &'a Owner,
        claims: &'a [Claim],
        place: Ticket,
    ) -> impl Iterator<Item = (Ticket, &'a Lock<T>)> {
        let passable = LazyCell::new(|| self.waiting_for(owner, Edges::All));
        let queues =
            self.queues(claims).flat_map(move |queue| self.locks_of(queue.tickets(..place).rev()));
        queues.filter(move |(_, waiter)| {
            waiter.owner.excludes(owner, Hold::default())
                && !waiter.owner.retainers_against(owner).any(|it| passable.contains(it))
        })
    }

    /// The waiters that conflict with `claims`, in queue order for each claim. A waiter may be listed more
    /// than once.
    pub fn waiters_for<'a>(&'a self, claims: &'a [Claim]) -> impl Iterator<Item = Ticket> {
        self.queues(claims).flat_map(|queue| queue.tickets(..))
    }

    /// The first waiter after `place` that conflicts with `claims`.
    pub fn first_waiter_after(&self, claims: &[Claim], place: Option<Ticket>) -> Option<Ticket> {
        let from = place.unwrap_or(Ticket::FIRST);
        let after = |queue: &Group| queue.tickets(from..).find(|ticket| Some(*ticket) != place);
        self.queues(claims).filter_map(after).min()
    }

    /// The grant pass. Call it after every change, and do as it says, until it returns `None`.
    pub fn next_step(&mut self) -> Option<GrantStep> {
        loop {
            if let Some(ticket) = self.worklist.unassessed.pop_first() {
                let waiter = self.get(ticket)?;
                match self.assess(&waiter.owner, &waiter.claims, ticket) {
                    Assessment::Blocked { by } => self.worklist.park(ticket, by),
                    Assessment::Free { idle } => {
                        let grant = self.grant_that_avoids_a_deadlock(ticket, waiter);
                        self.worklist.unassessed.insert(ticket);
                        return grant.or(Some(GrantStep::Grant { waiter: ticket, idle }));
                    }
                }
            } else if let Some(ticket) = self.worklist.unchecked_for_cycles.pop_first() {
                self.reassess_cycles_through(ticket);
            } else {
                let ticket = *self.worklist.on_cycles.first()?;
                match self.get(ticket).and_then(|lock| self.deadlock_through(&lock.owner)) {
                    Some((cycle, through)) => return Some(GrantStep::Deadlock { cycle, through }),
                    None => _ = self.worklist.on_cycles.remove(&ticket),
                }
            }
        }
    }

    fn reassess_cycles_through(&mut self, ticket: Ticket) {
        let Some(Lock { owner, .. }) = self.get(ticket) else { return };
        let searches = owner.lineage().map(|owner| (owner, self.waiting_for(owner, Edges::All)));
        let cycles: Vec<_> = searches.filter(|(owner, behind)| behind.contains(owner)).collect();
        if !cycles.is_empty() {
            let waiters = cycles
                .iter()
                .flat_map(|(_, behind)| behind.owners())
                .flat_map(|owner| self.awaited_by(owner));
            for waiter in waiters.map(|(ticket, _)| ticket).collect::<Vec<_>>() {
                self.worklist.reassess(waiter);
            }
            self.worklist.on_cycles.insert(ticket);
        }
    }

    /// When two waiters could each be granted, and the first one's owner is waiting for the
    /// second's, granting the first would deadlock them. The second goes first instead.
    fn grant_that_avoids_a_deadlock(&self, ticket: Ticket, first: &Lock<T>) -> Option<GrantStep> {
        self.awaited_by(&first.owner).nth(1)?;
        let later =
            self.queues(&first.claims).flat_map(|queue| self.locks_of(queue.tickets(ticket..)));
        later.filter(|(_, second)| second.owner != first.owner).find_map(|(waiter, second)| {
            let Assessment::Free { idle } = self.assess(&second.owner, &second.claims, waiter)
            else {
                return None;
            };
            let awaited = self.waiting_for(&second.owner, Edges::Holders).contains(&first.owner);
            awaited.then_some(GrantStep::Grant { waiter, idle })
        })
    }

    /// The groups of waiters that conflict with `claims`, each in queue order.
    pub(super) fn queues<'a>(&'a self, claims: &'a [Claim]) -> impl Iterator<Item = &'a Group> {
        let groups = claims.iter().flat_map(|claim| self.conflicting_groups(claim));
        groups.filter(|group| group.status == ClaimStatus::Waiting)
    }
}
