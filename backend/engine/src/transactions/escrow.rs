//! Keeps a counter within its bounds, whichever of the open adds to it commit.

use std::collections::BTreeSet;

use tenure_types::ErrorCode::Conflict;
use tenure_types::{Error, MAX_SAFE_INTEGER, Name, Op};

use super::adds::{Adds, Bound, Direction};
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

/// Another transaction's adds to one counter, which may yet commit or abort.
struct OpenAdds<'a> {
    adds: &'a Adds,
    /// Whether the value that the adder sees includes them.
    are_visible: bool,
}

impl OpenAdds<'_> {
    /// How far their outcomes can still move the value in `direction`.
    fn reach(&self, direction: Direction) -> i128 {
        self.adds.distance(if self.are_visible { direction.opposite() } else { direction })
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

    fn open_adds(&self, counter: &Name, key: &str) -> Vec<OpenAdds<'a>> {
        let (table, content) =
            (self.replica.lock_cache().table(), Resource::new(counter, Facet::Content));
        let owners: BTreeSet<&Name> = table.claiming_owners(&content).map(Owner::name).collect();
        let transactions = owners.into_iter().filter_map(|name| self.hierarchy.find(name));
        let others = transactions
            .filter(|other| self.adder.is_none_or(|adder| !adder.owner.is_within(&other.owner)));
        let adds = others.filter_map(|other| {
            let are_visible =
                other.options.live || self.adder.is_some_and(|adder| adder.root == other.root);
            Some(OpenAdds { adds: other.work.writes.adds_to(counter, key)?, are_visible })
        });
        adds.collect()
    }
}

impl CounterBounds for Escrow<'_> {
    fn check(&self, add: &Op, value: i64) -> Result<(), Error> {
        let Op::Add { node, key, by, min, max } = add else { return Ok(()) };
        let others = self.open_adds(node, key);
        for direction in Direction::BOTH {
            let reach: i128 = others.iter().map(|other| other.reach(direction)).sum();
            let worst = i128::from(value) + direction.sign() * reach;
            let safe = direction.bound(Some(-MAX_SAFE_INTEGER), Some(MAX_SAFE_INTEGER));
            let own = [direction.bound(*min, *max), safe].into_iter().flatten();
            let own = own.map(|value| Bound { value, offset: 0 });
            let theirs = others.iter().filter(|_| i128::from(*by) * direction.sign() > 0);
            let theirs = theirs.filter_map(|other| other.adds.first_passed(direction, worst));
            if let Some(bound) = own.chain(theirs).find(|it| it.excess(direction, worst) > 0) {
                let (worst, bound) = (worst + i128::from(bound.offset), bound.value);
                return Err(Conflict.because(format!(
                    "{key:?} of node {node:?} could reach {worst}, past the bound of {bound}, as open transactions end"
                )));
            }
        }
        Ok(())
    }
}
