//! The waits-for graph between owners. It is never stored: a search reads it off the table,
//! backwards from one owner, so an owner that nobody waits for costs only a look at its own locks, or
//! at the table's waiters if those are fewer.
//!
//! A requester waits for a holder, and for each ancestor that will retain the holder's lock against
//! it. A parent waits for each child. A dependent waits as if for a lock.

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, HashMap, VecDeque};

use tenure_types::steps::counted;

use super::group::ClaimStatus;
use super::owner_index::OwnerEntry;
use super::{Claim, Lock, LockStatus, LockTable, Mode, Owner, Resource, Ticket};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Edges {
    /// Waits for locks that are granted and not idle. Only these make a deadlock.
    Holders,
    /// Also waits behind idle locks and earlier waiters, and a plain owner's wait for its delegates.
    All,
}

/// The owners that wait for one owner, directly or through others. The target is among them
/// if it is on a cycle.
pub(super) struct WaitingOwners<'a> {
    target: &'a Owner,
    /// Each owner's first edge on a shortest path to the target.
    first_edges: HashMap<&'a Owner, Edge<'a>>,
}

struct Edge<'a> {
    /// The waiting lock, unless the edge is a parent's wait for a child or a dependency.
    waiter: Option<Ticket>,
    awaited: &'a Owner,
}

impl<'a> WaitingOwners<'a> {
    pub fn contains(&self, owner: &Owner) -> bool {
        self.first_edges.contains_key(owner)
    }

    /// In no particular order.
    pub fn owners(&self) -> impl Iterator<Item = &'a Owner> {
        self.first_edges.keys().copied()
    }

    /// The waiters on the way from `from` to the target.
    fn path(&self, from: &Owner) -> Option<Vec<Ticket>> {
        let mut edge = self.first_edges.get(from)?;
        let mut path = Vec::from_iter(edge.waiter);
        while edge.awaited != self.target {
            edge = self.first_edges.get(edge.awaited)?;
            path.extend(edge.waiter);
        }
        Some(path)
    }
}

impl<T> LockTable<T> {
    /// If waiting for `claims` would close a cycle, the other waiters on it: from the one that the
    /// requester would wait for, to the one that waits for the requester.
    pub fn deadlock_if_waiting(&self, owner: &Owner, claims: &[Claim]) -> Option<Vec<Ticket>> {
        let behind = self.waiting_for(owner, Edges::Holders);
        behind.owners().next()?;
        self.awaited_holders(owner, claims)
            .flat_map(|lock| lock.owner.retainers_against(owner))
            .find_map(|awaited| behind.path(awaited))
    }

    pub(super) fn deadlock_through(&self, owner: &Owner) -> Option<(Vec<Ticket>, Owner)> {
        owner.nesting().find_map(|owner| {
            Some((self.waiting_for(owner, Edges::Holders).path(owner)?, owner.clone()))
        })
    }

    pub(super) fn waiting_for<'a>(&'a self, target: &'a Owner, edges: Edges) -> WaitingOwners<'a> {
        let mut search = Search {
            table: self,
            edges,
            found: WaitingOwners { target, first_edges: HashMap::new() },
            frontier: VecDeque::from([target]),
            scanned: HashMap::new(),
        };
        while let Some(awaited) = search.frontier.pop_front() {
            if let Some(parent) =
                awaited.parent().filter(|_| awaited.is_nested() || edges == Edges::All)
            {
                search.add(parent, None, awaited);
            }
            search.add_waiters_for(awaited, awaited);
        }
        search.found
    }
}

struct Search<'a, T> {
    table: &'a LockTable<T>,
    edges: Edges,
    found: WaitingOwners<'a>,
    frontier: VecDeque<&'a Owner>,
    /// For each queue, the place from which on all its owners have been found. This keeps the search linear,
    /// where n waiters on one resource have n² edges.
    scanned: HashMap<(&'a Resource, Mode), Ticket>,
}

impl<'a, T> Search<'a, T> {
    fn add(&mut self, owner: &'a Owner, waiter: Option<Ticket>, awaited: &'a Owner) {
        if let Entry::Vacant(slot) = self.found.first_edges.entry(owner) {
            slot.insert(Edge { waiter, awaited });
            if owner != self.found.target {
                self.frontier.push_back(owner);
            }
        }
    }

    /// Adds the owners that wait for `awaited` because of `holder`, which is `awaited` or is nested in it.
    fn add_waiters_for(&mut self, awaited: &'a Owner, holder: &'a Owner) {
        let table = self.table;
        let Some(entry) = table.owners.get(holder) else { return };
        for lock in self.locks_that_may_block(entry) {
            self.add_waiters_behind(lock, Ticket::FIRST, awaited);
        }
        if self.edges == Edges::All {
            for (ticket, lock) in table.locks_of(entry.waiting.iter().copied()) {
                self.add_waiters_behind(lock, ticket, awaited);
            }
        }
        for dependent in entry.dependents.iter().filter(|dependent| !dependent.is_within(awaited)) {
            self.add(dependent, None, awaited);
        }
        for child in counted(&entry.children).filter(|child| child.is_nested()) {
            self.add_waiters_for(awaited, child);
        }
    }

    /// In queue order, enough of an owner's granted locks to find all who wait for any of them.
    fn locks_that_may_block(&self, owner: &'a OwnerEntry) -> Vec<&'a Lock<T>> {
        let table = self.table;
        let blocks = |(_, lock): &(Ticket, &Lock<T>)| {
            self.edges == Edges::All || lock.status != LockStatus::Idle
        };
        if owner.granted.len() <= table.waiting.len() {
            let granted = table.locks_of(owner.granted.iter().copied());
            return granted.filter(blocks).map(|(_, lock)| lock).collect();
        }
        // The locks of one owner in one group all keep out the same waiters.
        let waiters = table.locks_of(table.waiting.iter().copied());
        let groups = waiters
            .flat_map(|(_, waiter)| &waiter.claims)
            .flat_map(|claim| table.conflicting_groups(claim))
            .filter(|group| group.status != ClaimStatus::Waiting);
        let firsts = groups.filter_map(|it| table.locks_of(it.tickets_of(owner.id)).find(blocks));
        BTreeMap::from_iter(firsts).into_values().collect()
    }

    fn add_waiters_behind(&mut self, lock: &'a Lock<T>, from: Ticket, awaited: &'a Owner) {
        let table = self.table;
        for claim in &lock.claims {
            for queue in
                table.conflicting_groups(claim).filter(|group| group.status == ClaimStatus::Waiting)
            {
                let key = (&claim.resource, queue.mode);
                let until = self.scanned.get(&key).copied().unwrap_or(Ticket::LAST);
                if until <= from {
                    continue;
                }
                let mut all_found = true;
                for (ticket, waiter) in table.locks_of(queue.tickets(from..until)) {
                    if lock.owner.excludes(&waiter.owner, claim.hold)
                        && (lock.owner == *awaited || !waiter.owner.is_within(awaited))
                    {
                        self.add(&waiter.owner, Some(ticket), awaited);
                    } else {
                        all_found &= self.found.contains(&waiter.owner);
                    }
                }
                if all_found {
                    self.scanned.insert(key, from);
                }
            }
        }
    }
}
