//! The lock table's index by owner. It has an entry for each owner with a lock or a dependency, and
//! for the ancestors of those.

use std::collections::{BTreeSet, HashMap};
use std::mem;

use super::{Owner, Ticket};

#[derive(Default)]
pub struct Owners(HashMap<Owner, Owned>);

#[derive(Default)]
pub struct Owned {
    pub granted: BTreeSet<Ticket>,
    pub waiting: BTreeSet<Ticket>,
    pub children: BTreeSet<Owner>,
    pub dependents: BTreeSet<Owner>,
    dependencies: BTreeSet<Owner>,
    /// At the root of a tree of owners: all the waiters and dependencies in it.
    waits: usize,
}

impl Owners {
    pub fn get(&self, owner: &Owner) -> Option<&Owned> {
        self.0.get(owner)
    }

    /// Whether any owner in the same tree waits for anything. If none does, none is on a cycle.
    pub fn tree_waits(&self, owner: &Owner) -> bool {
        self.get(root(owner)).is_some_and(|root| root.waits > 0)
    }

    pub fn add_lock(&mut self, owner: &Owner, ticket: Ticket, waiting: bool) {
        let owned = self.enter(owner);
        if !waiting {
            owned.granted.insert(ticket);
        } else if owned.waiting.insert(ticket) {
            self.enter(root(owner)).waits += 1;
        }
    }

    pub fn remove_lock(&mut self, owner: &Owner, ticket: Ticket) {
        let Some(owned) = self.0.get_mut(owner) else { return };
        if !owned.granted.remove(&ticket) && owned.waiting.remove(&ticket) {
            self.enter(root(owner)).waits -= 1;
        }
        self.tidy(owner);
    }

    pub fn set_dependencies(&mut self, owner: &Owner, on: BTreeSet<Owner>) {
        let old = mem::replace(&mut self.enter(owner).dependencies, on.clone());
        let root = self.enter(root(owner));
        root.waits = root.waits + on.len() - old.len();
        for other in on.difference(&old) {
            self.enter(other).dependents.insert(owner.clone());
        }
        for other in old.difference(&on) {
            self.enter(other).dependents.remove(owner);
            self.tidy(other);
        }
        self.tidy(owner);
    }

    fn enter(&mut self, owner: &Owner) -> &mut Owned {
        if let Some(parent) = owner.parent().filter(|_| !self.0.contains_key(owner)) {
            self.enter(parent).children.insert(owner.clone());
        }
        self.0.entry(owner.clone()).or_default()
    }

    fn tidy(&mut self, owner: &Owner) {
        let unused = self.get(owner).is_some_and(|owned| {
            owned.granted.is_empty()
                && owned.waiting.is_empty()
                && [&owned.children, &owned.dependents, &owned.dependencies]
                    .iter()
                    .all(|set| set.is_empty())
        });
        if unused {
            self.0.remove(owner);
            if let Some(parent) = owner.parent() {
                self.enter(parent).children.remove(owner);
                self.tidy(parent);
            }
        }
    }
}

fn root(owner: &Owner) -> &Owner {
    owner.lineage().last().unwrap_or(owner)
}
