//! What has been read and written, and when, for the controls that check instead of locking.
//!
//! An access is recorded as the claims that a lock for it would have, so the lock table's own
//! conflicts say which accesses matter to each other.

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, BTreeSet, HashMap};

use smallvec::SmallVec;
use tenure_types::ErrorCode::Conflict;
use tenure_types::steps::step;
use tenure_types::{Error, Name};

use super::timeline::Timeline;
use crate::edit::Need;
use crate::locks::{Claim, Facet, Mode, Modes, Resource};
use crate::transactions::writes::Tick;

/// Accesses are recorded only while some transaction watches them, and kept only while one that
/// began before them does. Past a bound in bytes, the oldest are forgotten.
#[derive(Default)]
pub struct AccessTimes {
    /// Each at its reader's place in the serial order.
    reads: RecentAccesses,
    /// Each at the moment of its commit.
    writes: RecentAccesses,
    last_write: Tick,
    /// When each of the watching transactions began.
    watchers: BTreeSet<Tick>,
    /// The transactions that may yet read anything from a fixed version: by when each began, the
    /// last write that its version includes.
    fixed_readers: BTreeMap<Tick, Tick>,
}

#[derive(Default)]
struct RecentAccesses {
    latest: Accesses,
    by_time: Timeline<(Resource, Mode)>,
}

/// For each resource, the latest access in each mode.
#[derive(Default)]
pub struct Accesses(HashMap<Resource, SmallVec<[Access; 2]>>);

struct Access {
    mode: Mode,
    at: Tick,
    /// The node that was read or written. The resource may be one of its ancestors.
    node: Name,
}

impl AccessTimes {
    pub fn is_watched(&self) -> bool {
        !self.watchers.is_empty()
    }

    pub fn watch(&mut self, begun: Tick) {
        self.watchers.insert(begun);
    }

    /// Also drops the accesses that no remaining watcher can conflict with.
    pub fn unwatch(&mut self, begun: Tick) {
        self.watchers.remove(&begun);
        let Some(&oldest) = self.watchers.first() else {
            *self =
                Self { fixed_readers: std::mem::take(&mut self.fixed_readers), ..Self::default() };
            return;
        };
        self.reads.prune(oldest);
        self.writes.prune(oldest);
    }

    pub fn add_fixed_reader(&mut self, begun: Tick) {
        self.fixed_readers.insert(begun, self.last_write);
    }

    pub fn remove_fixed_reader(&mut self, begun: Tick) {
        self.fixed_readers.remove(&begun);
    }

    /// Whether an open reader's fixed version includes a write that committed after `point`, which is a
    /// watcher's begin. The latest reader's version includes the most.
    pub fn has_fixed_reader_after(&self, point: Tick) -> bool {
        self.fixed_readers.values().next_back().is_some_and(|last_write| *last_write > point)
    }

    pub fn last_write(&self) -> Tick {
        self.last_write
    }

    /// Records what reads and writes rely on, at their `place` in the serial order.
    pub fn record_reads<'a>(&mut self, needs: impl IntoIterator<Item = &'a Need>, place: Tick) {
        let Some(&oldest) = self.watchers.first().filter(|oldest| **oldest < place) else { return };
        for need in needs {
            self.reads.record(relied_on(need), place, &need.target);
            self.reads.prune(oldest);
        }
    }

    pub(super) fn record_writes(&mut self, needs: &[Need], now: Tick) {
        // Parents first, so that the access to a shared ancestor names the child that was written.
        let (parents, nodes): (Vec<_>, Vec<_>) = needs.iter().partition(|need| need.is_on_parent());
        for need in parents.into_iter().chain(nodes) {
            self.writes.record(replaced_by(need), now, &need.target);
            self.writes.prune(self.watchers.first().copied().unwrap_or(now));
            self.last_write = now;
        }
    }

    /// A watcher must pass this before it relies on finding no write after `point`.
    pub fn check_writes_known(&self, point: Tick) -> Result<(), Error> {
        if self.writes.by_time.is_whole_after(point) { Ok(()) } else { Err(too_old()) }
    }

    /// The same, for reads.
    pub fn check_reads_known(&self, point: Tick) -> Result<(), Error> {
        if self.reads.by_time.is_whole_after(point) { Ok(()) } else { Err(too_old()) }
    }

    /// The node of a write that committed after `point`, and changed what `read` depends on.
    pub fn written_after(&self, modes: &Modes, read: &Need, point: Tick) -> Option<&Name> {
        self.writes.latest.written_after(modes, read, point)
    }

    /// The same for one claim of a read, counting any write that has been forgotten.
    pub fn may_be_written_after(
        &self,
        modes: &Modes,
        resource: &Resource,
        mode: Mode,
        point: Tick,
    ) -> bool {
        let claim = [Claim::new(resource.clone(), mode)].into_iter();
        !self.writes.by_time.is_whole_after(point)
            || self.writes.latest.conflict(modes, claim, point).is_some()
    }

    /// Returns nothing if some have been forgotten.
    pub fn resources_written_after(&self, point: Tick) -> Option<impl Iterator<Item = &Resource>> {
        let times = &self.writes.by_time;
        times.is_whole_after(point).then(|| times.after(point).map(|(resource, _)| resource))
    }

    /// Whether a reader whose place is after `point` relies on what `write` would replace.
    pub fn is_read_after(&self, modes: &Modes, write: &Need, point: Tick) -> bool {
        self.reads.latest.conflict(modes, replaced_by(write), point).is_some()
    }
}

impl RecentAccesses {
    fn record(&mut self, claims: impl Iterator<Item = Claim>, at: Tick, node: &Name) {
        for claim in claims {
            let (key, bytes) = ((claim.resource.clone(), claim.mode), claim.resource.name().len());
            let before = self.latest.record(claim, at, node);
            if before < at {
                self.by_time.remove(before, key.clone());
                self.by_time.insert(at, key, bytes + node.len());
            }
        }
    }

    fn prune(&mut self, oldest_watcher: Tick) {
        while let Some((_, (resource, mode))) = self.by_time.pop_unkept(oldest_watcher) {
            if let Entry::Occupied(mut latest) = self.latest.0.entry(resource) {
                latest.get_mut().retain(|access| access.mode != mode);
                if latest.get().is_empty() {
                    latest.remove();
                }
            }
        }
    }
}

impl Accesses {
    pub fn record_write(&mut self, write: &Need, at: Tick) {
        replaced_by(write).for_each(|claim| _ = self.record(claim, at, &write.target));
    }

    /// The node of a recorded write that is later than `point`, and changes what `read` depends on.
    pub fn written_after(&self, modes: &Modes, read: &Need, point: Tick) -> Option<&Name> {
        self.conflict(modes, read.claims.iter().cloned(), point)
    }

    /// Returns the tick of the latest such access until now, or 0.
    fn record(&mut self, Claim { resource, mode, .. }: Claim, at: Tick, node: &Name) -> Tick {
        let (latest, access) =
            (self.0.entry(resource).or_default(), Access { mode, at, node: node.clone() });
        match latest.iter_mut().find(|known| known.mode == mode) {
            Some(known) if known.at <= at => std::mem::replace(known, access).at,
            Some(known) => known.at,
            None => {
                latest.push(access);
                0
            }
        }
    }

    fn conflict(
        &self,
        modes: &Modes,
        mut claims: impl Iterator<Item = Claim>,
        point: Tick,
    ) -> Option<&Name> {
        claims.find_map(|claim| {
            step();
            let mut latest = self.0.get(&claim.resource)?.iter();
            let later =
                latest.find(|access| access.at > point && modes.conflict(access.mode, claim.mode));
            later.map(|access| &access.node)
        })
    }
}

pub fn too_old() -> Error {
    Conflict.because("too much has happened since this transaction's version for it to be checked")
}

/// What a write replaces. Placing a child changes the order of all its siblings.
fn replaced_by(write: &Need) -> impl Iterator<Item = Claim> {
    let order = write
        .is_on_parent()
        .then(|| Claim::new(Resource::new(&write.target, Facet::Order), Mode::X));
    let exclusive = |mode| if mode == Mode::COUNTER { Mode::X } else { mode };
    write
        .claims
        .iter()
        .map(move |claim| Claim { mode: exclusive(claim.mode), ..claim.clone() })
        .chain(order)
}

/// What a read or a write relies on. A blind write relies only on its node being there.
fn relied_on(need: &Need) -> impl Iterator<Item = Claim> {
    let reading = |mode| if matches!(mode, Mode::IS | Mode::IX) { Mode::IS } else { Mode::S };
    replaced_by(need)
        .skip(need.blind.into())
        .map(move |claim| Claim { mode: reading(claim.mode), ..claim })
}
