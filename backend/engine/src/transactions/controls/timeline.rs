//! Keys in the order of their ticks, up to a bound in bytes.

use std::collections::BTreeMap;

use tenure_types::steps::counted;

use crate::transactions::writes::Tick;

const BYTES_KEPT: usize = 32 << 20;
/// About what an entry takes, here and in its user's own index, without its names.
const ENTRY_BYTES: usize = 256;

/// Tells its user which entries of some index to drop: those that no longer matter, and the oldest
/// if there are too many.
pub struct Timeline<K> {
    /// With the bytes of each.
    entries: BTreeMap<(Tick, K), usize>,
    bytes: usize,
    /// The latest tick of an entry that was dropped although it still mattered.
    forgotten: Tick,
}

impl<K> Default for Timeline<K> {
    fn default() -> Self {
        Self { entries: BTreeMap::new(), bytes: 0, forgotten: 0 }
    }
}

impl<K: Ord> Timeline<K> {
    pub fn insert(&mut self, at: Tick, key: K, name_bytes: usize) {
        self.bytes += ENTRY_BYTES + name_bytes;
        self.bytes -= self.entries.insert((at, key), ENTRY_BYTES + name_bytes).unwrap_or(0);
    }

    pub fn remove(&mut self, at: Tick, key: K) {
        self.bytes -= self.entries.remove(&(at, key)).unwrap_or(0);
    }

    /// Takes out the next entry to drop. None up to `point` matters any more.
    pub fn pop_unkept(&mut self, point: Tick) -> Option<(Tick, K)> {
        let oldest = self.entries.first_entry()?;
        let at = oldest.key().0;
        if at > point {
            if self.bytes <= BYTES_KEPT {
                return None;
            }
            self.forgotten = self.forgotten.max(at);
        }
        let (entry, bytes) = oldest.remove_entry();
        self.bytes -= bytes;
        Some(entry)
    }

    /// Whether it still has every entry after `point`.
    pub fn is_whole_after(&self, point: Tick) -> bool {
        self.forgotten <= point
    }

    /// Latest first.
    pub fn after(&self, point: Tick) -> impl Iterator<Item = &K> {
        let keys = counted(self.entries.keys().rev());
        keys.take_while(move |(at, _)| *at > point).map(|(_, key)| key)
    }
}
