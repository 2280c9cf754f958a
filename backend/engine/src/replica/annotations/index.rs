//! Finds annotations by a name that they hold.

use std::collections::{BTreeSet, HashMap};

use tenure_types::Name;

/// The `seq`s of the annotations under each name.
#[derive(Default)]
pub struct Index(HashMap<Name, BTreeSet<u64>>);

impl Index {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn count(&self, name: &str) -> usize {
        self.0.get(name).map_or(0, BTreeSet::len)
    }

    /// Oldest first.
    pub fn get<'a>(&'a self, name: &str) -> impl Iterator<Item = u64> + use<'a> {
        self.0.get(name).into_iter().flatten().copied()
    }

    pub fn add(&mut self, name: &Name, seq: u64) {
        self.0.entry(name.clone()).or_default().insert(seq);
    }

    pub fn remove(&mut self, name: &str, seq: u64) {
        if self.0.get_mut(name).is_some_and(|all| all.remove(&seq) && all.is_empty()) {
            self.0.remove(name);
        }
    }
}
