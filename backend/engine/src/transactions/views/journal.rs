//! What has lately changed in one version of the document.

use tenure_types::steps::counted;
use tenure_types::{Name, Op};

const BYTES_KEPT: usize = 1 << 20;

/// Says what changed and not how, so it is small whatever its operation was.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Change {
    pub node: Name,
    pub aspect: Aspect,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Aspect {
    /// The node was inserted, or removed with all below it.
    Existence,
    Place,
    Text,
    Kind,
    Prop(Name),
}

impl Change {
    pub fn new(node: &Name, aspect: Aspect) -> Self {
        Self { node: node.clone(), aspect }
    }

    pub fn of(op: &Op) -> impl Iterator<Item = Self> {
        let (only, keys) = match op {
            Op::Insert { .. } | Op::Remove { .. } => (Some(Aspect::Existence), None),
            Op::Move { .. } => (Some(Aspect::Place), None),
            Op::Text { .. } => (Some(Aspect::Text), None),
            Op::Add { key, .. } => (Some(Aspect::Prop(key.as_str().into())), None),
            Op::Set { props, unset, kind, .. } => {
                let set = props.entries().map(|(key, _)| Name::from(key));
                let keys = set.chain(unset.iter().map(|key| key.as_str().into()));
                (kind.as_ref().map(|_| Aspect::Kind), Some(keys))
            }
        };
        let aspects = only.into_iter().chain(keys.into_iter().flatten().map(Aspect::Prop));
        aspects.map(|aspect| Self::new(op.node(), aspect))
    }

    pub fn is_of_shape(&self) -> bool {
        matches!(self.aspect, Aspect::Existence | Aspect::Place)
    }

    pub fn bytes(&self) -> usize {
        let key = if let Aspect::Prop(key) = &self.aspect { key.len() } else { 0 };
        size_of::<Self>() + self.node.len() + key
    }
}

/// The latest changes, up to a bound in bytes. A copy costs O(1).
#[derive(Clone, Default)]
pub struct Journal {
    changes: imbl::Vector<Change>,
    /// The position of the first of `changes`.
    start: usize,
    bytes: usize,
}

impl Journal {
    pub fn note<'a>(&mut self, ops: impl IntoIterator<Item = &'a Op>) {
        ops.into_iter().flat_map(Change::of).for_each(|change| self.push(change));
    }

    /// Makes every position that has been handed out too old to catch up from.
    pub fn forget(&mut self) {
        *self = Self { start: self.end() + 1, ..Self::default() };
    }

    pub(super) fn push(&mut self, change: Change) {
        self.bytes += change.bytes();
        self.changes.push_back(change);
        while self.bytes > BYTES_KEPT
            && let Some(oldest) = self.changes.pop_front()
        {
            (self.start, self.bytes) = (self.start + 1, self.bytes - oldest.bytes());
        }
    }

    /// The position after the latest change.
    pub(super) fn end(&self) -> usize {
        self.start + self.changes.len()
    }

    /// Returns nothing if some of these changes have been forgotten.
    pub(super) fn since(&self, position: usize) -> Option<impl ExactSizeIterator<Item = &Change>> {
        let first = position.checked_sub(self.start)?;
        Some(counted(first..self.changes.len()).map(|index| &self.changes[index]))
    }
}
