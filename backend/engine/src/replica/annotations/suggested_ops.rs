//! How a suggestion's operations follow edits. Their text and their props are never copied, so a
//! keystroke beside a long suggestion costs no more than one beside a short one.

use std::cell::OnceCell;
use std::ops::Range;

use smallvec::{SmallVec, smallvec};
use tenure_types::{Carried, Delta, DeltaOp, Name, Op, Position};

use super::anchor::{copy_of, to_range};
use super::{Effect, effect::Keys};
use crate::document::is_plain_retain;

/// Steps of a delta that follow each other, none of which is a plain `retain`.
struct Hunk {
    /// What it deletes or formats.
    range: Range<usize>,
    /// Its steps, each as the index of an operation and an index into that operation's delta.
    steps: SmallVec<[(usize, usize); 2]>,
}

/// What can change of one operation.
enum Part {
    /// The hunks are in order, and no two adjoin.
    Text {
        node: Name,
        hunks: Vec<Hunk>,
    },
    Other {
        index: usize,
        at: Option<Position>,
        keys: OnceCell<Option<Keys>>,
    },
}

/// A suggestion's operations on their way through effects. Each method is given the same operations,
/// among which a node has one `text` operation at most.
pub struct FollowedOps {
    parts: Vec<Part>,
    is_stale: bool,
    /// The hunks in the text that the present edit carries, each with the node that it goes to.
    lifted: Vec<(Name, Hunk)>,
}

impl FollowedOps {
    pub fn new(ops: &[Op]) -> Self {
        let parts = ops.iter().enumerate().map(|(index, op)| match op {
            Op::Text { node, delta } => {
                Part::Text { node: node.clone(), hunks: hunks_of(index, delta) }
            }
            _ => Part::Other { index, at: position_of(op).cloned(), keys: OnceCell::new() },
        });
        Self { parts: parts.collect(), is_stale: false, lifted: Vec::new() }
    }

    pub fn is_stale(&self) -> bool {
        self.is_stale
    }

    pub fn make_stale(&mut self) {
        self.is_stale = true;
    }

    pub fn follow(&mut self, ops: &[Op], effect: &Effect) {
        if self.is_stale {
            return;
        }
        self.is_stale = !self.parts.iter_mut().all(|part| part.follow(ops, effect));
        match effect {
            Effect::Lift(carried) => self.lift(carried),
            Effect::Place => self.is_stale = !self.place(),
            Effect::Split { node, rest } => {
                for part in &mut self.parts {
                    if let Part::Other { at: Some(Position::After(sibling)), .. } = part
                        && sibling == node
                    {
                        *sibling = rest.clone();
                    }
                }
            }
            Effect::Left { node, gap } => {
                self.replace_sibling(ops, node, &gap.parent, gap.previous.clone())
            }
            _ => {}
        }
    }

    /// The operations as they apply after the effects, unless they are stale.
    pub fn apply(self, ops: Vec<Op>) -> Vec<Op> {
        let mut ops = Vec::from_iter(ops.into_iter().map(Some));
        let parts = self.parts.into_iter().filter_map(|part| match part {
            Part::Text { node, hunks } => Some(Op::Text { node, delta: delta_of(hunks, &mut ops) }),
            Part::Other { index, at: moved, .. } => {
                let mut op = ops[index].take()?;
                if let (Op::Insert { at, .. } | Op::Move { at, .. }, Some(moved)) = (&mut op, moved)
                {
                    *at = moved;
                }
                Some(op)
            }
        });
        parts.collect()
    }

    fn lift(&mut self, carried: &[Carried]) {
        self.parts.retain_mut(|part| {
            let Part::Text { node, hunks } = part else { return true };
            let carried = Vec::from_iter(carried.iter().filter(|it| it.from == *node));
            for hunk in std::mem::take(hunks) {
                match carried.iter().find(|it| goes_along(&hunk.range, it)) {
                    Some(it) => self
                        .lifted
                        .push((it.to.clone(), Hunk { range: copy_of(&hunk.range, it), ..hunk })),
                    None => hunks.push(hunk),
                }
            }
            !hunks.is_empty()
        });
    }

    /// A node that had no `text` operation gets one in front. Returns whether all the hunks fit.
    fn place(&mut self) -> bool {
        while let Some(to) = self.lifted.first().map(|(to, _)| to.clone()) {
            let is_text = |part: &Part| matches!(part, Part::Text { node, .. } if *node == to);
            let index = self.parts.iter().position(is_text).unwrap_or_else(|| {
                self.parts.insert(0, Part::Text { node: to.clone(), hunks: Vec::new() });
                0
            });
            let Part::Text { hunks, .. } = &mut self.parts[index] else { return false };
            hunks.extend(self.lifted.extract_if(.., |(node, _)| *node == to).map(|(_, hunk)| hunk));
            hunks.sort_by_key(|hunk| (hunk.range.start, hunk.range.end));
            if !join_adjoining(hunks) {
                return false;
            }
        }
        true
    }

    /// What was to go beside the sibling that has `left` goes after the one before it, and after the
    /// nodes that the operations themselves put between the two.
    fn replace_sibling(&mut self, ops: &[Op], left: &Name, parent: &Name, previous: Option<Name>) {
        let mut place = previous.map_or(Position::Start, Position::After);
        for part in &mut self.parts {
            let Part::Other { index, at: Some(at), .. } = part else { continue };
            let op = &ops[*index];
            let is_between = match &*at {
                Position::Before(sibling) if sibling == left => true,
                at => *at == place && op.parent() == Some(parent),
            };
            if sibling_in(at) == Some(left) {
                *at = place.clone();
            }
            if is_between {
                place = Position::After(op.node().clone());
            }
        }
    }
}

impl Part {
    /// Returns whether the operation still applies.
    fn follow(&mut self, ops: &[Op], effect: &Effect) -> bool {
        match (self, effect) {
            (Self::Text { node, hunks }, Effect::Text(changed, splices)) if changed == node => {
                let mut moved = hunks
                    .iter_mut()
                    .map(|hunk| splices.untouched(&hunk.range).map(|it| hunk.range = it));
                moved.all(|it| it.is_some()) && join_adjoining(hunks)
            }
            (Self::Text { node, .. }, Effect::Replaced(gone)) => gone != node,
            (Self::Text { .. }, _) => true,
            (Self::Other { index, keys, .. }, effect) => match (&ops[*index], effect) {
                (op, Effect::Keys(changed, theirs)) if changed == op.node() => !keys
                    .get_or_init(|| Keys::of(op))
                    .as_ref()
                    .is_some_and(|own| own.conflicts_with(theirs)),
                (op, Effect::Replaced(gone)) => gone != op.node() && Some(gone) != op.parent(),
                (Op::Move { node, .. } | Op::Remove { node }, Effect::Left { node: left, .. }) => {
                    left != node
                }
                _ => true,
            },
        }
    }
}

/// Every node that an effect must be on to change the operations.
pub fn named_nodes(ops: &[Op]) -> impl Iterator<Item = &Name> {
    ops.iter()
        .flat_map(|op| [Some(op.node()), op.parent(), position_of(op).and_then(sibling_in)])
        .flatten()
}

/// What it costs to take the operations through an effect.
pub fn steps_in(ops: &[Op]) -> usize {
    ops.iter().map(|op| if let Op::Text { delta, .. } = op { delta.len() } else { 1 }).sum()
}

fn position_of(op: &Op) -> Option<&Position> {
    match op {
        Op::Insert { at, .. } | Op::Move { at, .. } => Some(at),
        _ => None,
    }
}

fn sibling_in(at: &Position) -> Option<&Name> {
    match at {
        Position::After(sibling) | Position::Before(sibling) => Some(sibling),
        Position::Start | Position::End => None,
    }
}

/// An insertion belongs to the character before it, if there is one.
fn goes_along(hunk: &Range<usize>, carried: &Carried) -> bool {
    let range = to_range(carried.range);
    let is_before = hunk.is_empty() && hunk.start == range.start && range.start > 0;
    range.start <= hunk.start && hunk.end <= range.end && !is_before
}

fn hunks_of(op: usize, delta: &[DeltaOp]) -> Vec<Hunk> {
    let (mut hunks, mut offset) = (Vec::new(), 0_usize);
    for (index, step) in delta.iter().enumerate() {
        let start = offset;
        if !matches!(step, DeltaOp::Insert { .. }) {
            offset = offset.saturating_add(step.units());
        }
        hunks.extend(
            (!is_plain_retain(step))
                .then(|| Hunk { range: start..offset, steps: smallvec![(op, index)] }),
        );
    }
    join_adjoining(&mut hunks);
    hunks
}

/// Returns whether no two overlap.
fn join_adjoining(hunks: &mut Vec<Hunk>) -> bool {
    hunks.dedup_by(|next, earlier| {
        let adjoins = earlier.range.end == next.range.start;
        if adjoins {
            earlier.range.end = next.range.end;
            earlier.steps.append(&mut next.steps);
        }
        adjoins
    });
    hunks.windows(2).all(|pair| pair[0].range.end < pair[1].range.start)
}

/// Takes the hunks' steps out of `ops`.
fn delta_of(hunks: Vec<Hunk>, ops: &mut [Option<Op>]) -> Delta {
    let (mut delta, mut offset) = (Delta::new(), 0);
    for Hunk { range, steps } in hunks {
        delta.extend((range.start > offset).then(|| DeltaOp::retain(range.start - offset)));
        delta.extend(steps.into_iter().filter_map(|(op, index)| match &mut ops[op] {
            Some(Op::Text { delta, .. }) => {
                Some(std::mem::replace(&mut delta[index], DeltaOp::retain(0)))
            }
            _ => None,
        }));
        offset = range.end;
    }
    delta
}
