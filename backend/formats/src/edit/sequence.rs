//! Compares lists.

use std::hash::Hash;
use std::ops::Range;

use similar::DiffOp;
use similar::algorithms::{Capture, myers};

/// A stretch of the old list, and the stretch of the new list that stands for it.
#[derive(Clone, Debug, PartialEq)]
pub struct Stretch {
    pub old: Range<usize>,
    pub new: Range<usize>,
    /// Whether the two are equal.
    pub is_kept: bool,
}

/// Divides two lists into stretches.
#[derive(Default)]
pub struct Stretches(Vec<Stretch>);

impl Stretches {
    /// Adds the next items of each list.
    pub fn push(&mut self, old: usize, new: usize, is_kept: bool) {
        match self.0.last_mut() {
            _ if old + new == 0 => {}
            Some(last) if last.is_kept == is_kept => {
                last.old.end += old;
                last.new.end += new;
            }
            last => {
                let (from, to) = last.map_or((0, 0), |last| (last.old.end, last.new.end));
                self.0.push(Stretch { old: from..from + old, new: to..to + new, is_kept });
            }
        }
    }

    /// Kept and changed ones take turns.
    pub fn finish(self) -> Vec<Stretch> {
        self.0
    }
}

/// Keeps as many items as a bounded search finds.
pub fn align<T: Eq + Hash>(old: &[T], new: &[T]) -> Vec<Stretch> {
    let mut capture = Capture::new();
    let Ok(()) = myers::diff(&mut capture, old, 0..old.len(), new, 0..new.len());
    let (mut found, mut kept) = (Stretches::default(), 0);
    for step in capture.ops() {
        let is_kept = matches!(step, DiffOp::Equal { .. });
        found.push(step.old_range().len(), step.new_range().len(), is_kept);
        kept += if is_kept { step.old_range().len() } else { 0 };
    }
    // Among equal items there are many ways to keep as many. The best leaves each in its place.
    let in_place = || old.iter().zip(new).map(|(old, new)| old == new);
    if old.len() == new.len() && in_place().filter(|is_kept| *is_kept).count() >= kept {
        found = Stretches::default();
        in_place().for_each(|is_kept| found.push(1, 1, is_kept));
    }
    found.finish()
}

/// A block that has the same parent as before.
#[derive(Clone, Copy)]
pub struct Sibling {
    /// Any number that gives its former order.
    pub former_place: usize,
    pub is_locked: bool,
    pub is_changed: bool,
}

/// Which of a parent's children can stay where they are while the rest are placed around them. Those are
/// the locked ones if possible, then as many as possible, then the unchanged ones.
pub fn staying(children: &[Option<Sibling>]) -> Vec<bool> {
    let mut places: Vec<usize> = children.iter().flatten().map(|it| it.former_place).collect();
    if places.is_sorted() {
        return children.iter().map(Option::is_some).collect();
    }
    places.sort_unstable();
    // A Fenwick tree: over the ranks of former places, the best chain that ends at or before each.
    let mut best = vec![Chain::default(); places.len() + 1];
    let best_up_to = |best: &[Chain], rank: usize| {
        let ranks = std::iter::successors(Some(rank), |at| (*at > 0).then(|| at & (at - 1)));
        ranks.map(|at| best[at]).max().unwrap_or_default()
    };
    let mut previous = vec![None; children.len()];
    for (index, child) in children.iter().enumerate() {
        let Some(child) = child else { continue };
        let mut rank = places.partition_point(|place| *place < child.former_place);
        let before = best_up_to(&best, rank);
        previous[index] = before.last;
        let chain = Chain {
            locked: before.locked + usize::from(child.is_locked),
            length: before.length + 1,
            unchanged: before.unchanged + usize::from(!child.is_changed),
            last: Some(index),
        };
        rank += 1;
        while let Some(slot) = best.get_mut(rank) {
            *slot = chain.max(*slot);
            rank += 1 << rank.trailing_zeros();
        }
    }
    let mut stays = vec![false; children.len()];
    let last = best_up_to(&best, places.len()).last;
    std::iter::successors(last, |index| previous[*index]).for_each(|index| stays[index] = true);
    stays
}

/// Children that are in their former order. A better chain compares greater.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Chain {
    locked: usize,
    length: usize,
    unchanged: usize,
    last: Option<usize>,
}
