//! Which nodes the latest edits have touched, so that a stale `remove` of a large subtree can be
//! refused without walking the subtree. This is only a shortcut, and is in no snapshot.

use std::collections::VecDeque;

use tenure_types::Name;

const NODES_KEPT: usize = 4096;

/// Oldest first: the `seq` of an edit, and a node that the edit touched.
#[derive(Default)]
pub struct LatestChanges(VecDeque<(u64, Name)>);

impl LatestChanges {
    pub fn record(&mut self, seq: u64, node: &Name) {
        if let Some((last_seq, _)) = self.0.back_mut().filter(|(_, last)| last == node) {
            *last_seq = seq;
            return;
        }
        if self.0.len() == NODES_KEPT {
            self.0.pop_front();
        }
        self.0.push_back((seq, node.clone()));
    }

    /// Newest first. Some may be missing, if many have been touched since.
    pub fn since(&self, base: u64) -> impl Iterator<Item = &Name> {
        self.0.iter().rev().take_while(move |(seq, _)| *seq > base).map(|(_, node)| node)
    }
}
