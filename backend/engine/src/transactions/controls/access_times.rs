//! What has been read and written, and when, for the controls that check instead of locking.
//!
//! An access is recorded as the claims that a lock for it would have, so the lock table's own
//! conflicts say which accesses matter to each other.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use smallvec::SmallVec;
use tenure_types::Name;

use crate::edit::Need;
use crate::locks::{Claim, Facet, Mode, Modes, Resource};
use crate::transactions::transaction::Tick;

/// Below this size, pruning is not worth its time.
const PRUNED_ABOVE: usize = 1024;

/// Accesses are recorded only while some transaction watches them.
#[derive(Default)]
pub struct AccessTimes {
    /// Each at its reader's place in the serial order.
    reads: Accesses,
    /// Each at the moment of its commit.
    writes: Accesses,
    last_write: Tick,
    /// When each of the watching transactions began.
    watchers: BTreeSet<Tick>,
    /// The transactions that may yet read anything from a fixed version: by when each began, the
    /// last write that its version includes.
    fixed_readers: BTreeMap<Tick, Tick>,
    size_when_pruned: usize,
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
        if self.size() > 2 * self.size_when_pruned + PRUNED_ABOVE {
            for Accesses(accesses) in [&mut self.reads, &mut self.writes] {
                accesses.retain(|_, latest| latest.iter().any(|access| access.at > oldest));
            }
            self.size_when_pruned = self.size();
        }
    }

    pub fn add_fixed_reader(&mut self, begun: Tick) {
        self.fixed_readers.insert(begun, self.last_write);
    }

    pub fn remove_fixed_reader(&mut self, begun: Tick) {
        self.fixed_readers.remove(&begun);
    }

    /// Whether an open reader's fixed version includes a write that committed after `point`.
    pub fn has_fixed_reader_after(&self, point: Tick) -> bool {
        self.fixed_readers.values().any(|last_write| *last_write > point)
    }

    pub fn last_write(&self) -> Tick {
        self.last_write
    }

    /// Records what reads and writes rely on, at their `place` in the serial order.
    pub fn record_reads<'a>(&mut self, needs: impl IntoIterator<Item = &'a Need>, place: Tick) {
        if self.is_watched() {
            needs
                .into_iter()
                .for_each(|need| self.reads.record(relied_on(need), place, &need.target));
        }
    }

    pub(super) fn record_writes(&mut self, needs: &[Need], now: Tick) {
        // Parents first, so that the access to a shared ancestor names the child that was written.
        let (parents, nodes): (Vec<_>, Vec<_>) = needs.iter().partition(|need| need.is_on_parent());
        for need in parents.into_iter().chain(nodes) {
            self.writes.record_write(need, now);
            self.last_write = now;
        }
    }

    /// The node of a write that committed after `point`, and changed what `read` depends on.
    pub fn written_after(&self, modes: &Modes, read: &Need, point: Tick) -> Option<&Name> {
        self.writes.written_after(modes, read, point)
    }

    /// Whether a reader whose place is after `point` relies on what `write` would replace.
    pub fn is_read_after(&self, modes: &Modes, write: &Need, point: Tick) -> bool {
        self.reads.conflict(modes, replaced_by(write), point).is_some()
    }

    fn size(&self) -> usize {
        self.reads.0.len() + self.writes.0.len()
    }
}

impl Accesses {
    pub fn record_write(&mut self, write: &Need, at: Tick) {
        self.record(replaced_by(write), at, &write.target);
    }

    /// The node of a recorded write that is later than `point`, and changes what `read` depends on.
    pub fn written_after(&self, modes: &Modes, read: &Need, point: Tick) -> Option<&Name> {
        self.conflict(modes, read.claims.iter().cloned(), point)
    }

    fn record(&mut self, claims: impl Iterator<Item = Claim>, at: Tick, node: &Name) {
        for Claim { resource, mode, .. } in claims {
            let (latest, access) =
                (self.0.entry(resource).or_default(), Access { mode, at, node: node.clone() });
            match latest.iter_mut().find(|known| known.mode == mode) {
                Some(known) if known.at <= at => *known = access,
                Some(_) => {}
                None => latest.push(access),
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
            let mut latest = self.0.get(&claim.resource)?.iter();
            let later =
                latest.find(|access| access.at > point && modes.conflict(access.mode, claim.mode));
            later.map(|access| &access.node)
        })
    }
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
