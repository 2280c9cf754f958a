//! Where in the serial order each field has been `set`, for Thomas's write rule.

use std::collections::{BTreeMap, BTreeSet};

use tenure_types::{Name, Op};

use super::timeline::Timeline;
use crate::transactions::views::Change;
use crate::transactions::writes::Tick;

/// The open top-level `timestamp` transactions, by their places.
pub type Places = BTreeMap<Tick, Name>;

#[derive(Default)]
pub struct Overwrites {
    by_field: BTreeSet<(Change, Tick)>,
    by_place: Timeline<Change>,
}

impl Overwrites {
    /// Notes the `set`s of a commit whose place is `at`.
    pub fn note(&mut self, ops: &[Op], at: Tick, open: &Places) {
        if open.range(..at).next().is_none() {
            return;
        }
        for field in ops.iter().filter(|op| matches!(op, Op::Set { .. })).flat_map(Change::of) {
            self.by_place.insert(at, field.clone(), field.bytes());
            self.by_field.insert((field.clone(), at));
            // Two places are as good as one if no open transaction stands between them. That may have
            // become so for the two before this one, since they were noted.
            let earlier = self.by_field.range((field.clone(), 0)..=(field.clone(), at)).rev();
            let places: Vec<Tick> = earlier.take(3).map(|(_, place)| *place).collect();
            for pair in places.windows(2).filter(|it| open.range(it[1]..it[0]).next().is_none()) {
                self.by_field.remove(&(field.clone(), pair[1]));
                self.by_place.remove(pair[1], field.clone());
            }
        }
        self.prune(open);
    }

    pub fn prune(&mut self, open: &Places) {
        let oldest = open.keys().next().copied().unwrap_or(Tick::MAX);
        while let Some((at, field)) = self.by_place.pop_unkept(oldest) {
            self.by_field.remove(&(field, at));
        }
    }

    pub fn is_whole_after(&self, place: Tick) -> bool {
        self.by_place.is_whole_after(place)
    }

    /// Whether the field has been set after one open transaction's place, and by the place `until`,
    /// which is another's or the end of time.
    pub fn is_set_between(&self, field: Change, after: Tick, until: Tick) -> bool {
        self.by_field.range((field.clone(), after + 1)..=(field, until)).next().is_some()
    }
}
