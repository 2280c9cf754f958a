//! What an `optimistic` family has read, and whether any of it has been written since its base.

use std::collections::BTreeSet;

use super::access_times::AccessTimes;
use crate::effort::{ITEM, sum_up_to};
use crate::locks::{Mode, Modes, Resource};
use crate::transactions::tally::Tally;
use crate::transactions::transaction::Read;
use crate::transactions::writes::Tick;

#[derive(Default)]
pub struct ReadSet {
    claims: Tally<(Resource, Mode)>,
    outdated: BTreeSet<(Resource, Mode)>,
    /// `outdated` reflects the writes up to this tick.
    checked: Tick,
}

impl ReadSet {
    /// The reads were made on a base of the tick `as_of`.
    pub fn add(&mut self, reads: &[Read], as_of: Tick, times: &AccessTimes, modes: &Modes) {
        for key in keys_of(reads) {
            if times.may_be_written_after(modes, &key.0, key.1, as_of) {
                self.outdated.insert(key.clone());
            }
            self.claims.add(key);
        }
    }

    pub fn remove(&mut self, reads: &[Read]) {
        for key in keys_of(reads) {
            self.claims.remove(&key);
            if !self.claims.contains(&key) {
                self.outdated.remove(&key);
            }
        }
    }

    /// What [`Self::holds`] would cost, counted up to `most`.
    pub fn work_to_check(&self, as_of: Tick, times: &AccessTimes, most: usize) -> usize {
        let of_reads = self.claims.len() * ITEM;
        let written = times.resources_written_after(self.checked.max(as_of));
        written.map_or(of_reads, |written| {
            sum_up_to(most, written.take(self.claims.len()).map(|_| ITEM))
        })
    }

    /// Whether every read still holds. This looks at the new writes or at the reads, whichever are fewer.
    pub fn holds(&mut self, as_of: Tick, now: Tick, times: &AccessTimes, modes: &Modes) -> bool {
        let since = std::mem::replace(&mut self.checked, now).max(as_of);
        let is_outdated =
            |key: &&(Resource, Mode)| times.may_be_written_after(modes, &key.0, key.1, since);
        let written = times.resources_written_after(since);
        let written = written.map(|written| Vec::from_iter(written.take(self.claims.len() + 1)));
        let outdated: Vec<_> = match written.filter(|written| written.len() <= self.claims.len()) {
            Some(written) => {
                let on = |resource: &Resource| {
                    self.claims.members((resource.clone(), Mode::IS)..=(resource.clone(), Mode::S))
                };
                written.into_iter().flat_map(on).filter(is_outdated).collect()
            }
            None => self.claims.members(..).filter(is_outdated).collect(),
        };
        self.outdated.extend(outdated.into_iter().cloned());
        self.outdated.is_empty()
    }
}

/// A read's claims are all in IS or S.
fn keys_of(reads: &[Read]) -> impl Iterator<Item = (Resource, Mode)> {
    let claims = reads.iter().flat_map(|read| &read.need.claims);
    claims.map(|claim| (claim.resource.clone(), claim.mode))
}
