//! The waits-for graph between owners. It is never stored: a search reads it off the table,
//! backwards from one owner, so an owner that nobody waits for costs only a look at its own locks.

use std::collections::{BTreeMap, HashMap, VecDeque};

use super::table::Stance;
use super::{Claim, Lock, LockTable, Mode, Owner, Resource, Standing, Ticket};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Edges {
    /// Waits for locks that are granted and not idle. Only these make a deadlock.
    Holders,
    /// Those, and waits behind idle locks and earlier waiters.
    All,
}

/// The owners that wait for one owner, directly or through others. It is among them itself if it
/// is on a cycle.
pub(super) struct Waiting<'a> {
    target: &'a Owner,
    /// Each owner's first step on a shortest way to the target: its waiter, and whom that awaits.
    steps: BTreeMap<&'a Owner, (Ticket, &'a Owner)>,
}

impl<'a> Waiting<'a> {
    pub fn contains(&self, owner: &Owner) -> bool {
        self.steps.contains_key(owner)
    }

    pub fn owners(&self) -> impl Iterator<Item = &'a Owner> {
        self.steps.keys().copied()
    }

    /// The waiters on the way from `from` to the target.
    fn path(&self, from: &Owner) -> Option<Vec<Ticket>> {
        let mut step = self.steps.get(from)?;
        let mut path = vec![step.0];
        while step.1 != self.target {
            step = self.steps.get(step.1)?;
            path.push(step.0);
        }
        Some(path)
    }
}

impl<T> LockTable<T> {
    /// If waiting for `claims` would close a cycle, the other waiters on it.
    pub fn deadlock_if_waiting(&self, owner: &Owner, claims: &[Claim]) -> Option<Vec<Ticket>> {
        let behind = self.waiting_for(owner, Edges::Holders);
        behind.owners().next()?;
        let mut holders =
            self.holders(owner, claims).filter(|(_, lock)| lock.standing != Standing::Idle);
        holders.find_map(|(_, lock)| behind.path(&lock.owner))
    }

    pub(super) fn deadlock_through(&self, owner: &Owner) -> Option<Vec<Ticket>> {
        self.waiting_for(owner, Edges::Holders).path(owner)
    }

    pub(super) fn waiting_for<'a>(&'a self, target: &'a Owner, edges: Edges) -> Waiting<'a> {
        let mut search = Search {
            table: self,
            found: Waiting { target, steps: BTreeMap::new() },
            frontier: VecDeque::from([target]),
            scanned: HashMap::new(),
        };
        while let Some(owner) = search.frontier.pop_front() {
            for (_, lock) in self.granted_to(owner) {
                if edges == Edges::All || lock.standing != Standing::Idle {
                    search.add_waiters_behind(lock, Ticket::FIRST);
                }
            }
            if edges == Edges::All {
                for (ticket, lock) in self.awaited_by(owner) {
                    search.add_waiters_behind(lock, ticket);
                }
            }
        }
        search.found
    }
}

struct Search<'a, T> {
    table: &'a LockTable<T>,
    found: Waiting<'a>,
    frontier: VecDeque<&'a Owner>,
    /// For each queue, the place from which all its owners are found. It keeps the search linear,
    /// where n waiters on one resource have n² edges.
    scanned: HashMap<(&'a Resource, Mode), Ticket>,
}

impl<'a, T> Search<'a, T> {
    fn add_waiters_behind(&mut self, lock: &'a Lock<T>, from: Ticket) {
        let table = self.table;
        for claim in &lock.claims {
            for queue in
                table.conflicting_groups(claim).filter(|group| group.stance == Stance::Waiting)
            {
                let key = (&claim.resource, queue.mode);
                let until = self.scanned.get(&key).copied().unwrap_or(Ticket::LAST);
                if until <= from {
                    continue;
                }
                let mut all_found = true;
                for (ticket, waiter) in table.resolve(queue.tickets.range(from..until)) {
                    if self.found.contains(&waiter.owner) {
                        continue;
                    }
                    if !lock.owner.excludes(&waiter.owner, claim.retained) {
                        all_found = false;
                        continue;
                    }
                    self.found.steps.insert(&waiter.owner, (ticket, &lock.owner));
                    if waiter.owner != *self.found.target {
                        self.frontier.push_back(&waiter.owner);
                    }
                }
                if all_found {
                    self.scanned.insert(key, from);
                }
            }
        }
    }
}
