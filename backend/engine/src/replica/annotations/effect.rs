//! What an edit does, as far as annotations are concerned, and the record of that for recent edits.

use std::collections::VecDeque;
use std::sync::Arc;

use tenure_types::{Carried, Name, Op};

use crate::document::{Applied, Gap, Splices};

/// The record holds about this many effects, each counted by [`Effect::weight`].
const WEIGHT_KEPT: usize = 8192;

/// It holds none of the document's text.
#[derive(Clone)]
pub enum Effect {
    /// Comes before the operations of an edit that carries text.
    Lift(Arc<[Carried]>),
    /// Comes after them.
    Place,
    Text(Name, Splices),
    Keys(Name, Box<Keys>),
    /// The node was inserted or removed, so its id no longer means what it did.
    Replaced(Name),
    /// The node was split: `rest` is a new node just after it, with text that is carried from it.
    Split {
        node: Name,
        rest: Name,
    },
    /// The node was moved or removed, and has left this gap.
    Left {
        node: Name,
        gap: Box<Gap>,
    },
}

/// What a `set` or an `add` changes.
#[derive(Clone)]
pub struct Keys {
    /// Sorted.
    props: Vec<String>,
    kind: bool,
    is_add: bool,
}

impl Effect {
    pub fn of_op(op: &Op, applied: &Applied, mut each: impl FnMut(Self)) {
        let node = op.node().clone();
        if let Some(gap) = &applied.gap {
            each(Self::Left { node: node.clone(), gap: gap.clone().into() });
        }
        match op {
            Op::Text { delta, .. } => each(Self::Text(node, Splices::of(delta))),
            Op::Insert { .. } => each(Self::Replaced(node)),
            Op::Remove { .. } => {
                applied.inverse.iter().for_each(|op| each(Self::Replaced(op.node().clone())))
            }
            _ => Keys::of(op).into_iter().for_each(|it| each(Self::Keys(node.clone(), it.into()))),
        }
    }

    /// The nodes whose annotations it can change.
    pub fn nodes(&self) -> impl Iterator<Item = &Name> {
        let (node, carried) = match self {
            Self::Text(node, _) | Self::Keys(node, _) | Self::Replaced(node) => {
                (Some(node), &[][..])
            }
            Self::Left { node, .. } | Self::Split { node, .. } => (Some(node), &[][..]),
            Self::Lift(carried) => (None, &carried[..]),
            Self::Place => (None, &[][..]),
        };
        node.into_iter().chain(carried.iter().map(|it| &it.from))
    }

    pub fn weight(&self) -> usize {
        1 + match self {
            Self::Lift(carried) => carried.len(),
            Self::Text(_, splices) => splices.count() / 2,
            Self::Keys(_, keys) => keys.props.iter().map(|key| 1 + key.len() / 64).sum(),
            _ => 0,
        }
    }
}

impl Keys {
    pub fn of(op: &Op) -> Option<Self> {
        match op {
            Op::Set { props, unset, kind, .. } => {
                let set = props.entries().map(|(key, _)| key.into_owned());
                let mut props = Vec::from_iter(set.chain(unset.iter().cloned()));
                props.sort_unstable();
                Some(Self { props, kind: kind.is_some(), is_add: false })
            }
            Op::Add { key, .. } => {
                Some(Self { props: vec![key.clone()], kind: false, is_add: true })
            }
            _ => None,
        }
    }

    /// Two `add`s give the same result in either order.
    pub fn conflicts_with(&self, other: &Self) -> bool {
        let (few, many) =
            if self.props.len() < other.props.len() { (self, other) } else { (other, self) };
        let shares_prop = few.props.iter().any(|key| many.props.binary_search(key).is_ok());
        (self.kind && other.kind) || (shares_prop && !(self.is_add && other.is_add))
    }
}

/// The effects of the latest edits, by which a request is brought from its `base` to the present.
/// Only a master's decisions depend on them, so they are in no snapshot.
pub struct RecentEffects {
    effects: VecDeque<(u64, Effect)>,
    weight: usize,
    /// It has every effect after this `seq`.
    complete_after: u64,
}

impl RecentEffects {
    pub fn new(seq: u64) -> Self {
        Self { effects: VecDeque::new(), weight: 0, complete_after: seq }
    }

    pub fn record(&mut self, seq: u64, effect: Effect) {
        self.weight += effect.weight();
        while self.weight > WEIGHT_KEPT {
            let Some((seq, oldest)) = self.effects.pop_front() else {
                (self.weight, self.complete_after) = (0, seq);
                return;
            };
            (self.weight, self.complete_after) = (self.weight - oldest.weight(), seq);
        }
        self.effects.push_back((seq, effect));
    }

    /// Oldest first, or nothing if some are no longer kept.
    pub fn since(&self, base: u64) -> Option<impl Iterator<Item = &Effect>> {
        let first = self.effects.partition_point(|(seq, _)| *seq <= base);
        (base >= self.complete_after).then(|| self.effects.range(first..).map(|(_, effect)| effect))
    }
}
