//! Keeps a counter within its bounds, whichever of the open adds to it commit.

use std::collections::BTreeSet;

use tenure_types::ErrorCode::Conflict;
use tenure_types::{Error, MAX_SAFE_INTEGER, Name, Op};

use super::hierarchy::Hierarchy;
use super::transaction::Transaction;
use crate::edit::CounterBounds;
use crate::locks::{Facet, Owner, Resource};
use crate::replica::Replica;

pub struct Escrow<'a> {
    hierarchy: &'a Hierarchy,
    replica: &'a Replica,
    /// The transaction that adds, if it does so under locks. Its own adds and its ancestors' are
    /// certain as far as it is concerned.
    adder: Option<&'a Transaction>,
}

#[derive(Clone, Copy)]
struct Bounds {
    min: Option<i64>,
    max: Option<i64>,
}

/// Another transaction's add, which may yet commit or abort.
struct OpenAdd {
    by: i128,
    bounds: Bounds,
    /// Whether the value that the adder sees includes this add.
    is_visible: bool,
}

impl Bounds {
    /// `direction` is 1 or -1.
    fn towards(self, direction: i128) -> Option<i64> {
        if direction < 0 { self.min } else { self.max }
    }
}

impl OpenAdd {
    /// How far this add's outcome can still move the value in `direction`.
    fn reach(&self, direction: i128) -> i128 {
        (if self.is_visible { -self.by } else { self.by } * direction).max(0)
    }
}

impl<'a> Escrow<'a> {
    pub(super) fn new(
        hierarchy: &'a Hierarchy,
        replica: &'a Replica,
        adder: Option<&'a Transaction>,
    ) -> Self {
        Self { hierarchy, replica, adder }
    }

    fn open_adds(&self, counter: &Name, counter_key: &str) -> Vec<OpenAdd> {
        let (table, content) =
            (self.replica.lock_cache().table(), Resource::new(counter, Facet::Content));
        let owners: BTreeSet<&Name> = table.claiming_owners(&content).map(Owner::name).collect();
        let transactions = owners.into_iter().filter_map(|name| self.hierarchy.find(name));
        let others = transactions
            .filter(|other| self.adder.is_none_or(|adder| !adder.owner.is_within(&other.owner)));
        let adds = others.flat_map(|other| {
            let is_visible =
                other.options.live || self.adder.is_some_and(|adder| adder.root == other.root);
            other.work.ops().filter_map(move |op| match op {
                Op::Add { node, key, by, min, max } if node == counter && key == counter_key => {
                    Some(OpenAdd {
                        by: (*by).into(),
                        bounds: Bounds { min: *min, max: *max },
                        is_visible,
                    })
                }
                _ => None,
            })
        });
        adds.collect()
    }
}

impl CounterBounds for Escrow<'_> {
    fn check(&self, add: &Op, value: i64) -> Result<(), Error> {
        let Op::Add { node, key, by, min, max } = add else { return Ok(()) };
        let others = self.open_adds(node, key);
        let safe = Bounds { min: Some(-MAX_SAFE_INTEGER), max: Some(MAX_SAFE_INTEGER) };
        for direction in [-1, 1] {
            let worst = i128::from(value)
                + direction * others.iter().map(|other| other.reach(direction)).sum::<i128>();
            let own = [Bounds { min: *min, max: *max }, safe].map(|bounds| (bounds, worst));
            // Another add's bounds bind only in the outcomes in which that add commits.
            let theirs = others.iter().filter(|_| i128::from(*by) * direction > 0).map(|other| {
                let without_it = worst - direction * other.reach(direction);
                (other.bounds, without_it + if other.is_visible { 0 } else { other.by })
            });
            for (bounds, worst) in own.into_iter().chain(theirs) {
                let is_passed = |bound: &i64| (worst - i128::from(*bound)) * direction > 0;
                if let Some(bound) = bounds.towards(direction).filter(is_passed) {
                    return Err(Conflict.because(format!(
                        "{key:?} of node {node:?} could reach {worst}, past the bound of {bound}, as open transactions end"
                    )));
                }
            }
        }
        Ok(())
    }
}
