//! The locks of one session, indexed by resource and by owner.

use std::collections::{BTreeSet, HashMap};
use std::iter::successors;
use std::mem;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use tenure_types::steps::{counted, step};

use super::group::{ClaimStatus, Group};
use super::owner_index::OwnerIndex;
use super::queue::Worklist;
use super::{Claim, Hold, Mode, Modes, Owner, Resource};

/// Names a lock in its table, and is its place in the queue: lower is earlier.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Ticket(u64);

impl Ticket {
    pub(super) const FIRST: Self = Self(0);
    /// The place of a request that has just arrived.
    pub const LAST: Self = Self(u64::MAX);
    /// Tickets are issued this far apart, so that one can be placed ahead of another.
    const SPACING: u64 = 1 << 20;
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LockStatus {
    Waiting,
    Granted,
    /// Granted, but it ends as soon as a request that nothing else blocks needs it.
    Idle,
}

pub struct Lock<T> {
    pub owner: Owner,
    pub claims: Vec<Claim>,
    pub status: LockStatus,
    pub data: T,
}

/// Records locks as it is told to, and answers who conflicts. `T` is the caller's own data.
pub struct LockTable<T> {
    modes: Modes,
    locks: FxHashMap<Ticket, Lock<T>>,
    resources: HashMap<Resource, SmallVec<[Group; 1]>>,
    pub(super) owners: OwnerIndex,
    pub(super) waiting: BTreeSet<Ticket>,
    issued: u64,
    pub(super) worklist: Worklist,
}

impl<T> LockTable<T> {
    pub fn new(modes: Modes) -> Self {
        Self {
            modes,
            locks: FxHashMap::default(),
            resources: HashMap::new(),
            owners: OwnerIndex::default(),
            waiting: BTreeSet::new(),
            issued: 0,
            worklist: Worklist::default(),
        }
    }

    pub fn modes(&self) -> &Modes {
        &self.modes
    }

    pub fn is_empty(&self) -> bool {
        self.locks.is_empty()
    }

    pub fn get(&self, ticket: Ticket) -> Option<&Lock<T>> {
        step();
        self.locks.get(&ticket)
    }

    /// Every lock, in queue order.
    pub fn in_order(&self) -> Vec<&Lock<T>> {
        let mut locks: Vec<_> = counted(&self.locks).collect();
        locks.sort_unstable_by_key(|(ticket, _)| **ticket);
        locks.into_iter().map(|(_, lock)| lock).collect()
    }

    /// Adds a lock at the back of the queue.
    pub fn push(&mut self, lock: Lock<T>) -> Ticket {
        self.issued += Ticket::SPACING;
        self.enter(Ticket(self.issued), lock);
        Ticket(self.issued)
    }

    /// Adds a lock just ahead of the one at `place`, and behind the earlier waiters that it
    /// conflicts with. The new ticket lies halfway between the two, which leaves room on both sides.
    /// After about twenty insertions into one gap no room is left, and the nearest free ticket is used.
    pub fn insert_ahead(&mut self, place: Ticket, lock: Lock<T>) -> Ticket {
        let end = place.0.min(self.issued);
        let earlier =
            self.queues(&lock.claims).filter_map(|queue| queue.tickets(..place).next_back());
        let start = earlier.fold(end.saturating_sub(Ticket::SPACING), |start, it| start.max(it.0));
        let halfway = |from: &u64| (from + 1 < end).then(|| from.midpoint(end));
        let roomy = successors(halfway(&start), halfway);
        let mut places = roomy.chain((0..end).rev()).map(Ticket);
        match places.find(|ticket| !self.locks.contains_key(ticket)) {
            Some(ticket) => {
                self.enter(ticket, lock);
                ticket
            }
            None => self.push(lock),
        }
    }

    /// Changes a lock in any way. It keeps its place.
    pub fn update(&mut self, ticket: Ticket, change: impl FnOnce(&mut Lock<T>)) {
        if let Some(mut lock) = self.remove(ticket) {
            change(&mut lock);
            self.enter(ticket, lock);
        }
    }

    pub fn remove(&mut self, ticket: Ticket) -> Option<Lock<T>> {
        let lock = self.locks.remove(&ticket)?;
        for claim in &lock.claims {
            let Some(groups) = self.resources.get_mut(&claim.resource) else { continue };
            groups.retain(|group| {
                group.remove(ticket);
                !group.is_empty()
            });
            if groups.is_empty() {
                self.resources.remove(&claim.resource);
            }
        }
        self.owners.remove_lock(&lock.owner, ticket);
        self.waiting.remove(&ticket);
        self.worklist.removed(ticket);
        Some(lock)
    }

    /// Replaces the set of owners that must end before `owner` can, although `owner` wants no lock of
    /// theirs. These are edges of the waits-for graph like any other.
    pub fn set_dependencies(&mut self, owner: &Owner, on: BTreeSet<Owner>) {
        let any_lock =
            self.granted_to(owner).next().map(|(ticket, _)| ticket).filter(|_| !on.is_empty());
        self.owners.set_dependencies(owner, on);
        if let Some(ticket) = any_lock {
            self.worklist.entered(ticket, false, true);
        }
    }

    /// Changes the conflict table. `restate` must express each lock's claims in the new modes. If it
    /// fails, the table must not be used again.
    pub fn set_modes<E>(
        &mut self,
        modes: Modes,
        restate: impl Fn(&Modes, &Lock<T>) -> Result<Vec<Claim>, E>,
    ) -> Result<(), E> {
        let old = mem::replace(self, Self::new(modes));
        (self.issued, self.owners) = (old.issued, old.owners);
        for (ticket, lock) in old.locks {
            let claims = restate(&self.modes, &lock)?;
            self.enter(ticket, Lock { claims, ..lock });
        }
        Ok(())
    }

    /// Every lock with a claim on `resource`, granted or not. A lock may be listed more than once.
    pub fn claimants(&self, resource: &Resource) -> impl Iterator<Item = Ticket> {
        self.groups(resource).iter().flat_map(|group| group.tickets(..))
    }

    /// The owners of those locks. An owner may be listed more than once.
    pub fn claiming_owners(&self, resource: &Resource) -> impl Iterator<Item = &Owner> {
        let firsts = self.groups(resource).iter().flat_map(Group::firsts);
        self.locks_of(firsts.map(|(ticket, _)| ticket)).map(|(_, lock)| &lock.owner)
    }

    /// The granted locks of `owner` that claim `resource` in a way that `is_wanted`. A lock may be
    /// listed more than once.
    pub fn granted_on<'a>(
        &'a self,
        owner: &Owner,
        resource: &Resource,
        is_wanted: impl Fn(Mode, Hold) -> bool,
    ) -> impl Iterator<Item = (Ticket, &'a Lock<T>)> {
        let id = self.owners.get(owner).map(|entry| entry.id);
        let groups = self.groups(resource).iter().filter(move |group| {
            matches!(group.status, ClaimStatus::Granted(hold) if is_wanted(group.mode, hold))
        });
        self.locks_of(
            groups.flat_map(move |group| id.into_iter().flat_map(|id| group.tickets_of(id))),
        )
    }

    /// Whether a granted lock of `owner`'s conflicts with one of `claims`, whoever has those.
    pub fn overlaps(&self, owner: &Owner, claims: &[Claim]) -> bool {
        claims.iter().any(|claim| {
            let conflicts = |mode, _| self.modes.conflict(mode, claim.mode);
            self.granted_on(owner, &claim.resource, conflicts).next().is_some()
        })
    }

    /// The granted locks, idle ones included, that keep `owner` from `claims`. A lock may be listed
    /// more than once.
    pub fn holders<'a>(
        &'a self,
        owner: &'a Owner,
        claims: &'a [Claim],
    ) -> impl Iterator<Item = (Ticket, &'a Lock<T>)> {
        self.locks_of(self.granted_groups(claims).flat_map(move |(group, hold)| {
            group.tickets_by_owner(move |first| self.excludes(first, owner, hold))
        }))
    }

    /// Enough of those locks, none of them idle, to name every owner that `owner` would wait for.
    pub fn awaited_holders<'a>(
        &'a self,
        owner: &'a Owner,
        claims: &'a [Claim],
    ) -> impl Iterator<Item = &'a Lock<T>> {
        self.granted_groups(claims).flat_map(move |(group, hold)| {
            let others =
                group.firsts().filter(move |(first, _)| self.excludes(*first, owner, hold));
            others.filter_map(|(_, other)| {
                let mut locks = self.locks_of(group.tickets_of(other)).map(|(_, lock)| lock);
                locks.find(|lock| lock.status != LockStatus::Idle)
            })
        })
    }

    /// Whether `owner` holds `resource` in one of `modes`, through any lock but `except`.
    pub fn holds(
        &self,
        owner: &Owner,
        resource: &Resource,
        modes: &[Mode],
        except: Option<Ticket>,
    ) -> bool {
        let is_held = |mode, hold: Hold| !hold.retained && modes.contains(&mode);
        self.granted_on(owner, resource, is_held).any(|(ticket, _)| Some(ticket) != except)
    }

    pub fn granted_to<'a>(
        &'a self,
        owner: &Owner,
    ) -> impl Iterator<Item = (Ticket, &'a Lock<T>)> + use<'a, T> {
        self.locks_of(self.owners.get(owner).into_iter().flat_map(|entry| &entry.granted).copied())
    }

    pub fn awaited_by<'a>(
        &'a self,
        owner: &Owner,
    ) -> impl Iterator<Item = (Ticket, &'a Lock<T>)> + use<'a, T> {
        self.locks_of(self.owners.get(owner).into_iter().flat_map(|entry| &entry.waiting).copied())
    }

    pub(super) fn conflicting_groups<'a>(
        &'a self,
        claim: &'a Claim,
    ) -> impl Iterator<Item = &'a Group> {
        self.groups(&claim.resource)
            .iter()
            .filter(|group| self.modes.conflict(group.mode, claim.mode))
    }

    pub(super) fn locks_of(
        &self,
        tickets: impl Iterator<Item = Ticket>,
    ) -> impl Iterator<Item = (Ticket, &Lock<T>)> {
        tickets.filter_map(|ticket| Some((ticket, self.get(ticket)?)))
    }

    fn granted_groups<'a>(
        &'a self,
        claims: &'a [Claim],
    ) -> impl Iterator<Item = (&'a Group, Hold)> {
        let groups = claims.iter().flat_map(|claim| self.conflicting_groups(claim));
        groups.filter_map(|group| match group.status {
            ClaimStatus::Granted(hold) => Some((group, hold)),
            ClaimStatus::Waiting => None,
        })
    }

    fn excludes(&self, holder: Ticket, requester: &Owner, hold: Hold) -> bool {
        self.get(holder).is_some_and(|lock| lock.owner.excludes(requester, hold))
    }

    fn groups(&self, resource: &Resource) -> &[Group] {
        self.resources.get(resource).map_or(&[], SmallVec::as_slice)
    }

    fn enter(&mut self, ticket: Ticket, lock: Lock<T>) {
        let waiting = lock.status == LockStatus::Waiting;
        let owner = self.owners.add_lock(&lock.owner, ticket, waiting);
        for Claim { resource, mode, hold } in &lock.claims {
            let status = if waiting { ClaimStatus::Waiting } else { ClaimStatus::Granted(*hold) };
            let groups = self.resources.entry(resource.clone()).or_default();
            match groups.iter_mut().find(|group| (group.mode, group.status) == (*mode, status)) {
                Some(group) => group.insert(ticket, owner),
                None => groups.push(Group::new(*mode, status, ticket, owner)),
            }
        }
        self.waiting.extend(waiting.then_some(ticket));
        self.worklist.entered(ticket, waiting, self.owners.tree_waits(&lock.owner));
        self.locks.insert(ticket, lock);
    }
}
