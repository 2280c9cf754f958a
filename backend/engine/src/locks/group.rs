//! The locks that claim one resource in one way.
//!
//! Grouping lets a check skip any number of compatible claims at once, such as every intention lock
//! on the root. Within a group, it can also skip all the locks of one owner at once.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};
use std::iter::{from_fn, successors};
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::RangeBounds;

use tenure_types::steps::{counted, step};

use super::owner_index::OwnerId;
use super::{Hold, Mode, Ticket};

/// Up to this size a group is scanned, which saves most groups the memory of an index.
const SCANNED_UP_TO: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum ClaimStatus {
    Waiting,
    Granted(Hold),
}

pub struct Group {
    pub mode: Mode,
    pub status: ClaimStatus,
    owners: BTreeMap<Ticket, OwnerId>,
    index: Option<Box<Index>>,
}

#[derive(Default)]
struct Index {
    by_owner: BTreeSet<(OwnerId, Ticket)>,
    /// The first ticket of each owner.
    firsts: BTreeMap<Ticket, OwnerId>,
}

impl Group {
    pub fn new(mode: Mode, status: ClaimStatus, ticket: Ticket, owner: OwnerId) -> Self {
        Self { mode, status, owners: [(ticket, owner)].into(), index: None }
    }

    pub fn is_empty(&self) -> bool {
        self.owners.is_empty()
    }

    pub fn insert(&mut self, ticket: Ticket, owner: OwnerId) {
        self.owners.insert(ticket, owner);
        if let Some(index) = &mut self.index {
            index.insert(ticket, owner);
        } else if self.owners.len() > SCANNED_UP_TO {
            let index = self.index.insert(Box::default());
            self.owners.iter().for_each(|(ticket, owner)| index.insert(*ticket, *owner));
        }
    }

    pub fn remove(&mut self, ticket: Ticket) {
        if let (Some(owner), Some(index)) = (self.owners.remove(&ticket), &mut self.index) {
            index.remove(ticket, owner);
        }
    }

    /// In queue order, as are the other lists.
    pub fn tickets(
        &self,
        range: impl RangeBounds<Ticket>,
    ) -> impl DoubleEndedIterator<Item = Ticket> {
        counted(self.owners.range(range)).map(|(ticket, _)| *ticket)
    }

    pub fn tickets_of(&self, owner: OwnerId) -> impl Iterator<Item = Ticket> {
        let after = move |ticket: &Ticket| self.next_of(owner, Excluded(*ticket));
        successors(self.next_of(owner, Unbounded), after)
    }

    /// The first ticket of each owner.
    pub fn firsts(&self) -> impl Iterator<Item = (Ticket, OwnerId)> {
        let candidates = self.index.as_ref().map_or(&self.owners, |index| &index.firsts);
        let candidates = counted(candidates).map(|(ticket, owner)| (*ticket, *owner));
        candidates.filter(|(ticket, owner)| {
            self.index.is_some() || self.next_of(*owner, Unbounded) == Some(*ticket)
        })
    }

    /// The tickets of the owners whose first ticket `is_wanted`. Any other owner costs one step.
    pub fn tickets_by_owner(
        &self,
        is_wanted: impl Fn(Ticket) -> bool,
    ) -> impl Iterator<Item = Ticket> {
        let mut firsts = self.firsts().filter(move |(first, _)| is_wanted(*first)).peekable();
        // For each owner that has been reached, its next ticket.
        let mut upcoming = BinaryHeap::new();
        let mut last: Option<(Ticket, OwnerId)> = None;
        from_fn(move || {
            if let Some((ticket, owner)) = last {
                let next = self.next_of(owner, Excluded(ticket));
                upcoming.extend(next.map(|next| Reverse((next, owner))));
            }
            let is_earlier = |first: &_| upcoming.peek().is_none_or(|Reverse(next)| first < next);
            last = firsts.next_if(is_earlier).or_else(|| upcoming.pop().map(|Reverse(next)| next));
            last.map(|(ticket, _)| ticket)
        })
    }

    fn next_of(&self, owner: OwnerId, from: Bound<Ticket>) -> Option<Ticket> {
        step();
        if let Some(index) = &self.index {
            return index.next_of(owner, from);
        }
        let mut later = self.owners.range((from, Unbounded));
        later.find(|(_, other)| **other == owner).map(|(ticket, _)| *ticket)
    }
}

impl Index {
    fn insert(&mut self, ticket: Ticket, owner: OwnerId) {
        let first = self.next_of(owner, Unbounded);
        self.by_owner.insert((owner, ticket));
        if first.is_none_or(|first| ticket < first) {
            first.iter().for_each(|first| _ = self.firsts.remove(first));
            self.firsts.insert(ticket, owner);
        }
    }

    fn remove(&mut self, ticket: Ticket, owner: OwnerId) {
        self.by_owner.remove(&(owner, ticket));
        if self.firsts.remove(&ticket).is_some() {
            self.firsts.extend(self.next_of(owner, Unbounded).map(|first| (first, owner)));
        }
    }

    fn next_of(&self, owner: OwnerId, from: Bound<Ticket>) -> Option<Ticket> {
        let from = match from {
            Unbounded => Included((owner, Ticket::FIRST)),
            bound => bound.map(|ticket| (owner, ticket)),
        };
        let (found, ticket) = self.by_owner.range((from, Unbounded)).next()?;
        (*found == owner).then_some(*ticket)
    }
}
