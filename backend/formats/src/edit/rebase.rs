//! Fits an edit to a tree that has changed since the edit's base.
//!
//! The writer's own earlier edits count like anyone's. So that a body can be sent again with the same
//! base, a change that both sides made alike is no conflict, and is not made twice.

use std::collections::HashMap;

use tenure_types::ErrorCode::Stale;
use tenure_types::{Error, Name, Op, Position};

use super::Surroundings;
use super::operations::{id_of, origins, staying_blocks};
use super::outline::{Outline, has_same_content, is_alike};
use super::sections::Merge;
use crate::Block;

pub fn rebase(
    ops: Vec<Op>,
    base: &Block,
    target: &Block,
    current: &Block,
    surroundings: &dyn Surroundings,
) -> Result<Vec<Op>, Error> {
    let [base, target, current] = &[base, target, current].map(Outline::whole);
    let bases = origins(base, current);
    let mut rebaser = Rebaser {
        base,
        target,
        current,
        unmoved: staying_blocks(base, current, &bases, &|id| surroundings.is_locked(id)),
        target_gaps: Vec::new(),
        current_gaps: Vec::new(),
        additions: HashMap::new(),
        previous: vec![None; target.len()],
        states: vec![State::Untouched; target.len()],
    };
    rebaser.survey(&ops);
    let rebased = ops.into_iter().filter_map(|op| rebaser.rebase(op).transpose());
    let mut ops = rebased.collect::<Result<_, _>>()?;
    let found = rebaser.states.iter().filter_map(|state| match state {
        State::Found(now) => current[*now].block.id.as_deref(),
        _ => None,
    });
    let merge = Merge { base, target, current, added_by_both: found.collect() };
    merge.keep_sections(&mut ops, surroundings);
    Ok(ops)
}

/// What has been done about a block of the target.
#[derive(Clone, Copy, PartialEq)]
enum State {
    Untouched,
    /// The edit inserts or moves it, and that has not been looked at yet.
    Arriving,
    Placed,
    /// The current tree already has it there, under this number.
    Found(usize),
}

/// Where a block stands, in terms that the target and the current tree share.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Gap<'a> {
    parent: Option<&'a str>,
    /// The last sibling before it that neither side has inserted, moved or removed.
    after: Option<&'a str>,
}

struct Rebaser<'a> {
    base: &'a Outline<'a>,
    target: &'a Outline<'a>,
    current: &'a Outline<'a>,
    /// For each current block, whether it is where it was.
    unmoved: Vec<bool>,
    target_gaps: Vec<Gap<'a>>,
    current_gaps: Vec<Gap<'a>>,
    /// The current blocks that are new since the base, by gap and hash, the last first.
    additions: HashMap<(Gap<'a>, u64), Vec<usize>>,
    /// For each block of the target, the sibling before it.
    previous: Vec<Option<usize>>,
    states: Vec<State>,
}

impl<'a> Rebaser<'a> {
    fn survey(&mut self, ops: &[Op]) {
        let (base, target, current) = (self.base, self.target, self.current);
        let placing = ops.iter().filter(|op| matches!(op, Op::Insert { .. } | Op::Move { .. }));
        placing
            .filter_map(|op| target.find(op.node()))
            .for_each(|it| self.states[it] = State::Arriving);
        let mut last_children = vec![None; target.len()];
        for number in 1..target.len() {
            self.previous[number] = last_children[target[number].parent].replace(number);
        }
        (self.target_gaps, self.current_gaps) = (self.gaps(target), self.gaps(current));
        for at in (1..current.len()).rev().filter(|at| base.find_same(current[*at].block).is_none())
        {
            self.additions.entry((self.current_gaps[at], current.hash(at))).or_default().push(at);
        }
    }

    fn gaps(&self, tree: &'a Outline<'a>) -> Vec<Gap<'a>> {
        let (mut gaps, mut last_fixed) = (vec![Gap::default(); tree.len()], vec![None; tree.len()]);
        for (number, gap) in gaps.iter_mut().enumerate().skip(1) {
            let (block, parent) = (tree[number].block, tree[number].parent);
            *gap = Gap { parent: tree[parent].block.id.as_deref(), after: last_fixed[parent] };
            if self.current.find_same(block).is_some_and(|at| self.unmoved[at])
                && self
                    .target
                    .find_same(block)
                    .is_some_and(|at| self.states[at] == State::Untouched)
            {
                last_fixed[parent] = block.id.as_deref();
            }
        }
        gaps
    }

    /// Returns nothing if the operation has been made already.
    fn rebase(&mut self, mut op: Op) -> Result<Option<Op>, Error> {
        let now = self.current.find(op.node());
        let Some(number) = self.target.find(op.node()) else {
            return now.map(|now| self.check_removal(now).map(|()| op)).transpose();
        };
        let is_needed = match (&mut op, now) {
            (Op::Insert { .. } | Op::Move { .. }, _) if self.states[number] != State::Arriving => {
                false
            }
            (Op::Insert { node, at, .. }, _) => match (self.find_addition(number), now) {
                (true, _) => false,
                (false, Some(_)) => return Err(stale(node, "added")),
                (false, None) => self.place(number, at).map(|()| true)?,
            },
            (op, None) => return Err(stale(op.node(), "removed")),
            (Op::Move { at, .. }, Some(now)) if self.unmoved[now] => {
                self.place(number, at).map(|()| true)?
            }
            (Op::Move { node, .. }, Some(now)) => {
                if self.current_gaps[now] != self.target_gaps[number] {
                    return Err(stale(node, "moved"));
                }
                self.states[number] = State::Found(now);
                false
            }
            (op, Some(now)) => {
                let is_as_in = |tree: &Outline| {
                    let same = tree.find(op.node()).map(|at| tree[at].block);
                    same.is_some_and(|block| has_same_content(block, self.current[now].block))
                };
                if !is_as_in(self.base) && !is_as_in(self.target) {
                    return Err(stale(op.node(), "changed"));
                }
                is_as_in(self.base)
            }
        };
        Ok(is_needed.then_some(op))
    }

    /// Nothing that is to go may be new, changed or moved.
    fn check_removal(&self, top: usize) -> Result<(), Error> {
        let mut now = top;
        while now < self.current[top].end {
            let block = self.current[now].block;
            if self.unmoved[now] && self.target.find_same(block).is_some() {
                // The edit moves it out first.
                now = self.current[now].end;
                continue;
            }
            match self.base.find_same(block).map(|at| self.base[at].block) {
                None => return Err(stale(&id_of(block), "added")),
                Some(_) if !self.unmoved[now] => return Err(stale(&id_of(block), "moved")),
                Some(old) if !has_same_content(old, block) => {
                    return Err(stale(&id_of(block), "changed"));
                }
                Some(_) => now += 1,
            }
        }
        Ok(())
    }

    /// Looks for a block that has been added in the same place with the same content, and notes it.
    fn find_addition(&mut self, number: usize) -> bool {
        let (base, target, current) = (self.base, self.target, self.current);
        if self.additions.is_empty() {
            return false;
        }
        let found = self.additions.get_mut(&(self.target_gaps[number], target.hash(number)));
        let Some(found) = found.and_then(Vec::pop) else { return false };
        let pairs = || (number..target[number].end).zip(found..);
        let has_same_origin = |(own, other): (usize, usize)| {
            base.find_same(target[own].block) == base.find_same(current[other].block)
        };
        let is_same =
            is_alike(target[number].block, current[found].block) && pairs().all(has_same_origin);
        if is_same {
            pairs().for_each(|(own, other)| self.states[own] = State::Found(other));
        }
        is_same
    }

    /// Restates `at` by the nearest earlier sibling that is still in its place.
    fn place(&mut self, number: usize, at: &mut Position) -> Result<(), Error> {
        let parent = self.target[number].parent;
        let parent_block = self.target[parent].block;
        self.states[number] = State::Placed;
        if self.base.find_same(parent_block).is_none() {
            return Ok(());
        }
        if self.current.find_same(parent_block).is_none() {
            return Err(stale(&id_of(parent_block), "removed"));
        }
        let anchor = |sibling: usize| {
            let block = self.target[sibling].block;
            match self.states[sibling] {
                State::Placed => Some(block),
                State::Found(now) => Some(self.current[now].block),
                _ => self.current.find_same(block).filter(|now| self.unmoved[*now]).map(|_| block),
            }
        };
        let mut earlier = std::iter::successors(self.previous[number], |it| self.previous[*it]);
        *at = earlier.find_map(anchor).map_or(Position::Start, |it| Position::After(id_of(it)));
        Ok(())
    }
}

fn stale(node: &Name, what: &str) -> Error {
    Stale.because(format!("another edit has {what} node {node:?} since the `base`"))
}
