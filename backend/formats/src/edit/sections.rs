//! Keeps new blocks under their headings when two sides' changes are merged.
//!
//! A section is no node: it is a heading and the siblings after it. So a block that one side adds to a
//! section can be left behind when the other side moves that section, or be cut off by a new heading.

use std::collections::{BTreeSet, HashMap, HashSet};

use tenure_types::{Name, Op, Position};

use super::Surroundings;
use super::outline::{Outline, is_a};
use super::sequence::{Sibling, staying};
use crate::Block;
use crate::json::integer;
use crate::kind::Kind;

/// The rank of a block that is no heading. A heading's rank is its level, counted from 0.
const BODY: usize = 6;

/// For each rank, the id of the heading that a block of that rank would be under.
type Headings<'a> = [Option<&'a str>; BODY + 1];

/// The trees of a merge.
pub struct Merge<'a> {
    pub base: &'a Outline<'a>,
    pub target: &'a Outline<'a>,
    pub current: &'a Outline<'a>,
    /// The ids in `current` of the blocks that both sides have added.
    pub added_by_both: HashSet<&'a str>,
}

impl<'a> Merge<'a> {
    /// `ops` apply to the current tree. This changes where they place blocks, and may add moves.
    pub fn keep_sections(&self, ops: &mut Vec<Op>, surroundings: &dyn Surroundings) {
        let mut placings: Vec<(usize, usize)> = Vec::new();
        for (index, op) in ops.iter().enumerate() {
            if let Op::Insert { parent, .. } | Op::Move { parent, .. } = op
                && self.base.find(parent).is_some()
            {
                placings.extend(self.current.find(parent).map(|parent| (parent, index)));
            }
        }
        placings.sort_unstable();
        let leaving = ops.iter().filter(|op| matches!(op, Op::Move { .. } | Op::Remove { .. }));
        let leaving: HashSet<Name> = leaving.map(|op| op.node().clone()).collect();
        for placings in placings.chunk_by(|one, next| one.0 == next.0) {
            let (parent, indices) = (placings[0].0, Vec::from_iter(placings.iter().map(|it| it.1)));
            let theirs = children(self.current, parent);
            let ours = self.target.find_same(self.current[parent].block);
            let ours = ours.map_or(Vec::new(), |parent| children(self.target, parent));
            let mut unplaced = theirs.clone();
            unplaced.retain(|block| !leaving.contains(id(block)));
            let merged = self.merged(&unplaced, indices.iter().map(|index| &ops[*index]));
            if let Some(order) = self.in_sections(&merged, [&ours, &theirs]) {
                let parent = id(self.current[parent].block);
                place_in_order(parent, &order, &unplaced, ops, &indices, surroundings);
            }
        }
    }

    /// A parent's children, once `placings` have put blocks among the `unplaced` ones.
    fn merged<'op>(
        &self,
        unplaced: &[&'a Block],
        placings: impl Iterator<Item = &'op Op>,
    ) -> Vec<&'a Block> {
        let mut followers: HashMap<Option<&str>, Vec<&Block>> = HashMap::new();
        for op in placings {
            let previous = match op {
                Op::Insert { at: Position::After(previous), .. }
                | Op::Move { at: Position::After(previous), .. } => Some(&**previous),
                _ => None,
            };
            let block = self.target.find(op.node()).map(|at| self.target[at].block);
            followers.entry(previous).or_default().extend(block);
        }
        let (mut merged, mut rest) = (Vec::new(), Vec::from_iter(unplaced.iter().rev().copied()));
        rest.extend(followers.remove(&None).unwrap_or_default());
        while let Some(block) = rest.pop() {
            merged.push(block);
            rest.extend(followers.remove(&Some(id(block))).unwrap_or_default());
        }
        merged
    }

    /// The same blocks, with each new one back under the heading that its side gave it. That is done
    /// only if the block that it followed is still under that heading. Gives nothing if all is well.
    fn in_sections(&self, merged: &[&'a Block], sides: [&[&'a Block]; 2]) -> Option<Vec<&'a str>> {
        let is_new = |block: &Block| self.base.find_same(block).is_none();
        let places: HashMap<&str, usize> = merged.iter().map(|it| id(it)).zip(0..).collect();
        let merged_headings = headings(merged);
        // For each place, the last of the new paragraphs and the like that directly follow it.
        let mut ends = Vec::from_iter(0..merged.len());
        for next in (1..merged.len()).rev() {
            if is_new(merged[next]) && rank(merged[next]) == BODY {
                ends[next - 1] = ends[next];
            }
        }
        // Each is a destination, and the place of a block that goes after it.
        let mut strays: Vec<(usize, usize)> = Vec::new();
        for side in sides {
            let (mut anchor, mut leader_rank, mut destination) = (None, None, None);
            for (block, own_headings) in side.iter().zip(headings(side)) {
                let Some(&place) = places.get(id(block)) else { continue };
                if !is_new(block) || self.added_by_both.contains(id(block)) {
                    (anchor, leader_rank) = (Some(place), None);
                    continue;
                }
                // What is under a new heading goes wherever that heading does.
                if leader_rank.is_none_or(|leader| rank(block) <= leader) {
                    let (rank, home) = (rank(block), own_headings[rank(block)]);
                    let is_home = |place: usize| merged_headings[place][rank] == home;
                    leader_rank = Some(rank);
                    destination = anchor.filter(|anchor| is_home(*anchor) && !is_home(place));
                }
                strays.extend(destination.map(|anchor| (ends[anchor], place)));
            }
        }
        let mut keys = Vec::from_iter((0..merged.len()).map(|place| (place, 0)));
        for (number, (destination, place)) in (1..).zip(&strays) {
            keys[*place] = (*destination, number);
        }
        let mut order = Vec::from_iter(keys.into_iter().zip(merged.iter().map(|it| id(it))));
        order.sort_unstable();
        (!strays.is_empty()).then(|| order.into_iter().map(|(_, id)| id).collect())
    }
}

/// Makes `ops` give the children of `parent` this `order`. Those at `indices` place all the children
/// but the `unplaced` ones.
fn place_in_order(
    parent: &str,
    order: &[&str],
    unplaced: &[&Block],
    ops: &mut Vec<Op>,
    indices: &[usize],
    surroundings: &dyn Surroundings,
) {
    let former: HashMap<&str, usize> = unplaced.iter().map(|it| id(it)).zip(0..).collect();
    let sibling = |id: &&str| {
        let is_locked = surroundings.is_locked(id);
        Some(Sibling { former_place: *former.get(id)?, is_locked, is_changed: false })
    };
    let stays = staying(&Vec::from_iter(order.iter().map(sibling)));
    let first_added = ops.len();
    for (id, _) in
        order.iter().zip(&stays).filter(|(id, stays)| !**stays && former.contains_key(*id))
    {
        ops.push(Op::Move { node: (*id).into(), parent: parent.into(), at: Position::Start });
    }
    let places: HashMap<&str, usize> = order.iter().copied().zip(0..).collect();
    let mut settled: BTreeSet<usize> = (0..order.len()).filter(|place| stays[*place]).collect();
    for index in indices.iter().copied().chain(first_added..ops.len()) {
        if let Op::Insert { node, at, .. } | Op::Move { node, at, .. } = &mut ops[index]
            && let Some(&place) = places.get(&**node)
        {
            let previous = settled.range(..place).next_back();
            *at = previous.map_or(Position::Start, |it| Position::After(order[*it].into()));
            settled.insert(place);
        }
    }
}

fn children<'a>(tree: &Outline<'a>, parent: usize) -> Vec<&'a Block> {
    tree[parent].block.children.iter().collect()
}

fn id(block: &Block) -> &str {
    block.id.as_deref().unwrap_or_default()
}

fn rank(block: &Block) -> usize {
    let level = || integer(&block.props, "level").unwrap_or(1).clamp(1, BODY as i64) as usize;
    if is_a(block, Kind::Heading) { level() - 1 } else { BODY }
}

/// The headings in force after each of the siblings.
fn headings<'a>(siblings: &[&'a Block]) -> Vec<Headings<'a>> {
    let mut in_force = Headings::default();
    let after = |block: &&'a Block| {
        in_force[rank(block) + 1..].fill(Some(id(block)));
        in_force
    };
    siblings.iter().map(after).collect()
}
