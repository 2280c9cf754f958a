//! A set that counts how often each member was added, so that what added it can be undone.

use std::collections::BTreeMap;
use std::ops::RangeBounds;

use tenure_types::Name;
use tenure_types::steps::counted;

use crate::claims::is_at_or_below;
use crate::document::Document;

pub struct Tally<K>(BTreeMap<K, usize>);

impl<K> Default for Tally<K> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<K: Ord> Tally<K> {
    pub fn add(&mut self, key: K) {
        *self.0.entry(key).or_default() += 1;
    }

    /// Undoes one `add`.
    pub fn remove(&mut self, key: &K) {
        match self.0.get_mut(key) {
            Some(count) if *count > 1 => *count -= 1,
            _ => _ = self.0.remove(key),
        }
    }

    pub fn contains(&self, key: &K) -> bool {
        self.0.contains_key(key)
    }

    /// How many different members there are.
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn members(&self, range: impl RangeBounds<K>) -> impl Iterator<Item = &K> {
        counted(self.0.range(range)).map(|(key, _)| key)
    }
}

impl Tally<Name> {
    /// The members that are at or below `top`, in the order of their ids. This costs the size of the
    /// subtree or that of the set, whichever is smaller.
    pub fn at_or_below<'a>(&'a self, document: &'a Document, top: &Name) -> Vec<&'a Name> {
        if document.subtree(top).nth(self.len()).is_some() {
            return self.members(..).filter(|node| is_at_or_below(document, node, top)).collect();
        }
        let nodes = document.subtree(top).map(|entry| &entry.id);
        let mut members: Vec<&Name> = nodes.filter(|node| self.contains(node)).collect();
        members.sort_unstable();
        members
    }
}
