//! How a suggestion's operations follow edits.

use std::ops::Range;

use tenure_types::{Carried, Delta, DeltaOp, Name, Op, Position};

use super::anchor::{copy_of, to_range};
use super::{Effect, effect::Keys};
use crate::document::is_plain_retain;

/// Steps of a delta that follow each other, none of which is a plain `retain`.
struct Hunk {
    /// What it deletes or formats.
    range: Range<usize>,
    steps: Delta,
}

/// A suggestion's operations on their way through effects. A node has one `text` operation at most.
pub struct FollowedOps {
    ops: Vec<Op>,
    is_stale: bool,
    /// The hunks in the text that the present edit carries, each with the node that it goes to.
    lifted: Vec<(Name, Hunk)>,
}

impl FollowedOps {
    pub fn new(ops: Vec<Op>) -> Self {
        Self { ops, is_stale: false, lifted: Vec::new() }
    }

    /// Nothing, if they are stale.
    pub fn into_ops(self) -> Option<Vec<Op>> {
        (!self.is_stale).then_some(self.ops)
    }

    pub fn make_stale(&mut self) {
        self.is_stale = true;
    }

    pub fn follow(&mut self, effect: &Effect) {
        self.is_stale = self.is_stale
            || !match effect {
                Effect::Lift(carried) => return self.lift(carried),
                Effect::Place => self.place(),
                _ => self.ops.iter_mut().all(|op| follow(op, effect)),
            };
    }

    fn lift(&mut self, carried: &[Carried]) {
        self.ops.retain_mut(|op| {
            let Op::Text { node, delta } = op else { return true };
            let mut staying = Vec::new();
            for hunk in hunks_of(std::mem::take(delta)) {
                match carried.iter().find(|it| it.from == *node && goes_along(&hunk.range, it)) {
                    Some(it) => {
                        let range = copy_of(&hunk.range, it);
                        self.lifted.push((it.to.clone(), Hunk { range, ..hunk }));
                    }
                    None => staying.push(hunk),
                }
            }
            *delta = delta_of(staying).unwrap_or_default();
            !delta.is_empty()
        });
    }

    /// A node that had no `text` operation gets one in front. Returns whether all the hunks fit.
    fn place(&mut self) -> bool {
        let mut lifted = std::mem::take(&mut self.lifted);
        while let Some(to) = lifted.first().map(|(to, _)| to.clone()) {
            let is_text = |op: &Op| matches!(op, Op::Text { node, .. } if *node == to);
            let index = self.ops.iter().position(is_text).unwrap_or_else(|| {
                self.ops.insert(0, Op::Text { node: to.clone(), delta: Delta::new() });
                0
            });
            let Op::Text { delta, .. } = &mut self.ops[index] else { return false };
            let mut hunks = hunks_of(std::mem::take(delta));
            hunks.extend(lifted.extract_if(.., |(node, _)| *node == to).map(|(_, hunk)| hunk));
            hunks.sort_by_key(|hunk| (hunk.range.start, hunk.range.end));
            let Some(joined) = delta_of(hunks) else { return false };
            *delta = joined;
        }
        true
    }
}

/// Returns whether the operation still applies.
fn follow(op: &mut Op, effect: &Effect) -> bool {
    match (effect, op) {
        (Effect::Text(changed, splices), Op::Text { node, delta }) if changed == node => {
            let moved = |hunk: Hunk| Some(Hunk { range: splices.untouched(&hunk.range)?, ..hunk });
            let hunks: Option<_> = hunks_of(std::mem::take(delta)).into_iter().map(moved).collect();
            hunks.and_then(delta_of).map(|moved| *delta = moved).is_some()
        }
        (Effect::Keys(changed, keys), op) if changed == op.node() => {
            !Keys::of(op).is_some_and(|own| own.conflicts_with(keys))
        }
        (Effect::Replaced(gone), op) => gone != op.node() && Some(gone) != op.parent(),
        (Effect::Left { node: left, .. }, Op::Move { node, .. } | Op::Remove { node })
            if left == node =>
        {
            false
        }
        (Effect::Left { node: left, previous }, Op::Insert { at, .. } | Op::Move { at, .. }) => {
            if sibling_in(at) == Some(left) {
                *at = previous.clone().map_or(Position::Start, Position::After);
            }
            true
        }
        _ => true,
    }
}

/// Every node that an effect must be on to change the operations.
pub fn named_nodes(ops: &[Op]) -> impl Iterator<Item = &Name> {
    ops.iter().flat_map(|op| {
        let sibling = match op {
            Op::Insert { at, .. } | Op::Move { at, .. } => sibling_in(at),
            _ => None,
        };
        [Some(op.node()), op.parent(), sibling].into_iter().flatten()
    })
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

fn hunks_of(delta: Delta) -> Vec<Hunk> {
    let (mut hunks, mut offset) = (Vec::<Hunk>::new(), 0_usize);
    for step in delta {
        let start = offset;
        if !matches!(step, DeltaOp::Insert { .. }) {
            offset = offset.saturating_add(step.units());
        }
        match hunks.last_mut() {
            _ if is_plain_retain(&step) => {}
            Some(last) if last.range.end == start => {
                last.range.end = offset;
                last.steps.push(step);
            }
            _ => hunks.push(Hunk { range: start..offset, steps: vec![step] }),
        }
    }
    hunks
}

/// Nothing, if two hunks overlap.
fn delta_of(hunks: Vec<Hunk>) -> Option<Delta> {
    let (mut delta, mut offset) = (Delta::new(), 0);
    for Hunk { range, steps } in hunks {
        let skipped = range.start.checked_sub(offset)?;
        delta.extend((skipped > 0).then(|| DeltaOp::retain(skipped)));
        delta.extend(steps);
        offset = range.end;
    }
    Some(delta)
}
