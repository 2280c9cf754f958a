//! A set of deadlines, in Unix milliseconds.

use std::collections::{BTreeSet, HashMap};
use std::hash::Hash;

/// At most one deadline for each key. Equal deadlines come due in the order of their keys.
pub struct Timers<K> {
    queue: BTreeSet<(u64, K)>,
    deadlines: HashMap<K, u64>,
}

impl<K> Default for Timers<K> {
    fn default() -> Self {
        Self { queue: BTreeSet::new(), deadlines: HashMap::new() }
    }
}

impl<K: Clone + Ord + Hash> Timers<K> {
    pub fn set(&mut self, key: K, deadline: u64) {
        match self.deadlines.insert(key.clone(), deadline) {
            Some(old) if old == deadline => return,
            Some(old) => _ = self.queue.remove(&(old, key.clone())),
            None => {}
        }
        self.queue.insert((deadline, key));
    }

    pub fn cancel(&mut self, key: K) {
        if let Some(deadline) = self.deadlines.remove(&key) {
            self.queue.remove(&(deadline, key));
        }
    }

    pub fn deadline_of(&self, key: &K) -> Option<u64> {
        self.deadlines.get(key).copied()
    }

    pub fn next_deadline(&self) -> Option<u64> {
        self.queue.first().map(|(deadline, _)| *deadline)
    }

    /// Removes the earliest deadline, and returns its key.
    pub fn pop_earliest(&mut self) -> Option<K> {
        let (_, key) = self.queue.pop_first()?;
        self.deadlines.remove(&key);
        Some(key)
    }
}
