//! The lock table's index by owner. It has an entry for each owner with a lock or a dependency, and
//! for the ancestors of those.

use std::collections::{BTreeSet, HashMap};
use std::mem;

use super::{Owner, Ticket};

#[derive(Default)]
pub struct OwnerIndex {
    entries: HashMap<Owner, OwnerEntry>,
    last_id: u64,
}

/// Stands for an owner while it has an entry, and is quicker to compare than its name.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct OwnerId(u64);

#[derive(Default)]
pub struct OwnerEntry {
    pub id: OwnerId,
    pub granted: BTreeSet<Ticket>,
    pub waiting: BTreeSet<Ticket>,
    pub children: BTreeSet<Owner>,
    pub dependents: BTreeSet<Owner>,
    dependencies: BTreeSet<Owner>,
    /// At the root of a tree of owners: how many waiters and dependencies the whole tree has.
    waits: usize,
}

impl OwnerIndex {
    pub fn get(&self, owner: &Owner) -> Option<&OwnerEntry> {
        self.entries.get(owner)
    }

    /// Whether any owner in the same tree waits for anything. If none does, none is on a cycle.
    pub fn tree_waits(&self, owner: &Owner) -> bool {
        self.get(root(owner)).is_some_and(|root| root.waits > 0)
    }

    pub fn add_lock(&mut self, owner: &Owner, ticket: Ticket, waiting: bool) -> OwnerId {
        let entry = self.entry(owner);
        let id = entry.id;
        if !waiting {
            entry.granted.insert(ticket);
        } else if entry.waiting.insert(ticket) {
            self.entry(root(owner)).waits += 1;
        }
        id
    }

    pub fn remove_lock(&mut self, owner: &Owner, ticket: Ticket) {
        let Some(entry) = self.entries.get_mut(owner) else { return };
        if !entry.granted.remove(&ticket) && entry.waiting.remove(&ticket) {
            self.entry(root(owner)).waits -= 1;
        }
        self.remove_if_unused(owner);
    }

    pub fn set_dependencies(&mut self, owner: &Owner, on: BTreeSet<Owner>) {
        let old = mem::replace(&mut self.entry(owner).dependencies, on.clone());
        let root = self.entry(root(owner));
        root.waits = root.waits + on.len() - old.len();
        for other in on.difference(&old) {
            self.entry(other).dependents.insert(owner.clone());
        }
        for other in old.difference(&on) {
            self.entry(other).dependents.remove(owner);
            self.remove_if_unused(other);
        }
        self.remove_if_unused(owner);
    }

    fn entry(&mut self, owner: &Owner) -> &mut OwnerEntry {
        if let Some(parent) = owner.parent().filter(|_| !self.entries.contains_key(owner)) {
            self.entry(parent).children.insert(owner.clone());
        }
        self.entries.entry(owner.clone()).or_insert_with(|| {
            self.last_id += 1;
            OwnerEntry { id: OwnerId(self.last_id), ..OwnerEntry::default() }
        })
    }

    fn remove_if_unused(&mut self, owner: &Owner) {
        let unused = self.get(owner).is_some_and(|entry| {
            entry.granted.is_empty()
                && entry.waiting.is_empty()
                && [&entry.children, &entry.dependents, &entry.dependencies]
                    .iter()
                    .all(|set| set.is_empty())
        });
        if unused {
            self.entries.remove(owner);
            if let Some(parent) = owner.parent() {
                self.entry(parent).children.remove(owner);
                self.remove_if_unused(parent);
            }
        }
    }
}

fn root(owner: &Owner) -> &Owner {
    owner.lineage().last().unwrap_or(owner)
}
