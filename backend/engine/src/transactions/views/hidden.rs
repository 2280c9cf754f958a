//! What the edits of open live transactions have changed, and the committed document therefore lacks.

use tenure_types::{Name, Op};

use super::{Aspect, Change};
use crate::transactions::tally::Tally;

#[derive(Default)]
pub struct HiddenChanges {
    all: Tally<Change>,
    /// Those that a `set` has made. An `add` commutes with the others.
    set: Tally<Change>,
}

impl HiddenChanges {
    pub fn add(&mut self, op: &Op) {
        for change in Change::of(op) {
            if matches!(op, Op::Set { .. }) {
                self.set.add(change.clone());
            }
            self.all.add(change);
        }
    }

    pub fn remove(&mut self, op: &Op) {
        for change in Change::of(op) {
            if matches!(op, Op::Set { .. }) {
                self.set.remove(&change);
            }
            self.all.remove(&change);
        }
    }

    /// The nodes that have been inserted, moved or removed.
    pub fn reshaped(&self) -> impl Iterator<Item = &Name> {
        self.all.members(..).filter(|change| change.is_of_shape()).map(|change| &change.node)
    }

    pub fn has_reshaped(&self, node: &Name) -> bool {
        self.has(node, Aspect::Existence) || self.has(node, Aspect::Place)
    }

    /// Whether the value that an operation changes is another one in the committed document.
    pub fn has_changed_target_of(&self, op: &Op) -> bool {
        self.has(op.node(), Aspect::Existence) || Change::of(op).any(|it| self.all.contains(&it))
    }

    /// Whether an operation has the same effect before these changes as after them. For a move or a
    /// removal that also depends on the nodes below and above its own, which this does not look at.
    pub fn commute_with(&self, op: &Op) -> bool {
        match op {
            Op::Insert { node, parent, .. } => {
                let first = self.all.members(Change::new(node, Aspect::Existence)..).next();
                first.is_none_or(|it| it.node != *node) && !self.has(parent, Aspect::Existence)
            }
            Op::Add { node, .. } => {
                !self.has(node, Aspect::Existence)
                    && !Change::of(op).any(|it| self.set.contains(&it))
            }
            _ => !self.has_changed_target_of(op),
        }
    }

    fn has(&self, node: &Name, aspect: Aspect) -> bool {
        self.all.contains(&Change::new(node, aspect))
    }
}
