//! Keeps a counter within its bounds, whichever of the open adds to it commit.

use std::collections::BTreeSet;
use std::sync::Arc;

use tenure_types::ErrorCode::Conflict;
use tenure_types::{Error, LockRecord, MAX_SAFE_INTEGER, Op};

use super::{Transaction, Transactions};
use crate::document::Document;
use crate::locks::{Facet, LockTable, Resource};

pub(in crate::session::master) struct Escrow<'a> {
    transactions: &'a Transactions,
    table: &'a LockTable<Arc<LockRecord>>,
    /// Its own adds, and its ancestors', are certain as far as it is concerned.
    adder: Option<&'a Transaction>,
}

/// Another transaction's add.
struct OpenAdd {
    by: i128,
    bounds: (Option<i64>, Option<i64>),
    /// Whether the adder's view has it already.
    visible: bool,
}

impl OpenAdd {
    /// How far it can yet take the counter in one direction, which is 1 or -1.
    fn reach(&self, direction: i128) -> i128 {
        (if self.visible { -self.by } else { self.by } * direction).max(0)
    }
}

impl Transactions {
    /// For an edit that is in no locking transaction.
    pub(in crate::session::master) fn escrow<'a>(
        &'a self,
        table: &'a LockTable<Arc<LockRecord>>,
    ) -> Option<Escrow<'a>> {
        (!self.open.is_empty()).then(|| Escrow::new(self, table, None))
    }
}

impl<'a> Escrow<'a> {
    pub(super) fn new(
        transactions: &'a Transactions,
        table: &'a LockTable<Arc<LockRecord>>,
        adder: Option<&'a Transaction>,
    ) -> Self {
        Self { transactions, table, adder }
    }

    /// `document` is the adder's view, with the add applied.
    pub fn check(&self, document: &Document, add: &Op) -> Result<(), Error> {
        let Op::Add { node, key, by, min, max } = add else { return Ok(()) };
        let others = self.open_adds(node, key);
        let value = i128::from(document.require(node)?.counter(key)?);
        for direction in [-1, 1] {
            let bound =
                |(min, max): (Option<i64>, Option<i64>)| if direction < 0 { min } else { max };
            let worst =
                value + direction * others.iter().map(|other| other.reach(direction)).sum::<i128>();
            let own = [bound((*min, *max)), Some(MAX_SAFE_INTEGER * direction as i64)]
                .map(|bound| (bound, worst));
            // Another's bound binds only in the outcomes in which that one commits.
            let pressed = others.iter().filter(|_| i128::from(*by) * direction > 0).map(|other| {
                let without = worst - direction * other.reach(direction);
                (bound(other.bounds), without + if other.visible { 0 } else { other.by })
            });
            for (bound, worst) in own.into_iter().chain(pressed) {
                if let Some(bound) =
                    bound.filter(|bound| (worst - i128::from(*bound)) * direction > 0)
                {
                    let message = format!(
                        "{key:?} of node {node:?} could reach {worst}, past the bound of {bound}, as open transactions end"
                    );
                    return Err(Conflict.because(message));
                }
            }
        }
        Ok(())
    }

    fn open_adds(&self, counter: &tenure_types::Name, counter_key: &str) -> Vec<OpenAdd> {
        let locks =
            self.table.claimants(&Resource::new(counter, Facet::Content)).collect::<Vec<_>>();
        let owners: BTreeSet<_> = locks
            .into_iter()
            .filter_map(|ticket| Some(self.table.get(ticket)?.owner.name()))
            .collect();
        let others = owners.into_iter().filter_map(|name| self.transactions.open.get(name));
        let others = others
            .filter(|other| self.adder.is_none_or(|adder| !adder.owner.is_within(&other.owner)));
        let adds = others.flat_map(|other| {
            let visible = other.live || self.adder.is_some_and(|adder| adder.root == other.root);
            other.ops().filter_map(move |op| match op {
                Op::Add { node, key, by, min, max } if node == counter && key == counter_key => {
                    Some(OpenAdd { by: (*by).into(), bounds: (*min, *max), visible })
                }
                _ => None,
            })
        });
        adds.collect()
    }
}
