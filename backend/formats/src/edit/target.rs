//! Makes the changes between the view and the wanted tree to the stored tree.
//!
//! The view may lack a stored block, may show only the blocks within it, and may have blocks that the
//! format invented. So the stored tree is walked, and only what differs is taken out of it or put into it.

use std::collections::HashMap;

use super::content::{Versions, merge_block};
use super::outline::{Outline, is_a, is_alike, is_grid};
use super::sequence::{Sibling, staying};
use super::table::merge_table;
use super::{Surroundings, matching, with_children};
use crate::kind::Kind;
use crate::{Block, Format};

/// What becomes of a stored block.
#[derive(Clone, Copy, PartialEq)]
enum Fate {
    /// It is not in the view, so it outlives even its parent.
    Unseen,
    Removed,
    /// Each has the number of the wanted block.
    Stays(usize),
    Moves(usize),
}

/// A place in the stored tree, by a stored block's number.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Place {
    Before(usize),
    After(usize),
    FirstIn(usize),
}

/// New blocks may lack ids. They do not take those of `original`, the tree that the edit starts from.
pub fn build(
    format: Format,
    stored: &Block,
    view: &Block,
    wanted: &Block,
    original: &Outline,
    surroundings: &dyn Surroundings,
) -> Block {
    let [view, wanted] = &[view, wanted].map(|it| Outline::down_to(it, &|it| is_grid(it, format)));
    let is_shown_as_grid = |block: &Block| {
        is_grid(block, format)
            && view.find_same(block).is_some_and(|at| is_grid(view[at].block, format))
    };
    let stored = &Outline::down_to(stored, &is_shown_as_grid);
    let source = |at: usize| {
        let block = view[at].block;
        stored.find_same(block).filter(|_| view.find_same(block) == Some(at))
    };
    let mut plan = Plan {
        format,
        trees: Versions { stored, view, wanted },
        original,
        partners: matching::partners(view, wanted),
        sources: (0..view.len()).map(source).collect(),
        fates: vec![Fate::Unseen; stored.len()],
        arrivals: HashMap::new(),
        fillers: HashMap::new(),
    };
    plan.decide(surroundings);
    let mut left_over = Vec::new();
    let mut root = with_children(stored[0].block, plan.children_of(0, true, &mut left_over));
    root.children.append(&mut left_over);
    root
}

struct Plan<'a> {
    format: Format,
    trees: Versions<&'a Outline<'a>>,
    original: &'a Outline<'a>,
    /// For each wanted block, its number in the view.
    partners: Vec<Option<usize>>,
    /// For each block of the view, its stored number. An invented block has none.
    sources: Vec<Option<usize>>,
    fates: Vec<Fate>,
    /// The wanted blocks that are new or have moved.
    arrivals: HashMap<Place, Vec<usize>>,
    /// New paragraphs, each with the stored empty one that it is typed into.
    fillers: HashMap<usize, usize>,
}

impl Plan<'_> {
    fn source_of(&self, wanted: usize) -> Option<usize> {
        self.sources[self.partners[wanted]?]
    }

    fn decide(&mut self, surroundings: &dyn Surroundings) {
        self.sources.iter().flatten().for_each(|source| self.fates[*source] = Fate::Removed);
        let pairs: Vec<(usize, usize)> =
            (0..self.partners.len()).filter_map(|at| Some((at, self.source_of(at)?))).collect();
        pairs.iter().for_each(|(wanted, source)| self.fates[*source] = Fate::Moves(*wanted));
        for (wanted, source) in pairs.into_iter().filter(|it| !self.trees.wanted.is_leaf(it.0)) {
            self.place_children(wanted, source, surroundings);
        }
    }

    fn place_children(&mut self, parent: usize, source: usize, surroundings: &dyn Surroundings) {
        let Versions { view, wanted, .. } = self.trees;
        let sibling = |child: usize| {
            let shown = self.partners[child]?;
            let is_changed = view.hash(shown) != wanted.hash(child);
            let id = view[shown].block.id.as_ref();
            let may_stay = Some(view[shown].parent) == self.partners[parent]
                && (self.sources[shown].is_some() || self.is_intact(shown, child));
            let is_locked = id.is_some_and(|id| surroundings.is_locked(id));
            may_stay.then_some(Sibling { former_place: shown, is_locked, is_changed })
        };
        let siblings: Vec<_> = wanted.children(parent).map(sibling).collect();
        let (mut previous, mut arriving) = (None, Vec::new());
        for (child, stays) in wanted.children(parent).zip(staying(&siblings)) {
            if !stays {
                arriving.push(child);
                continue;
            }
            for next in self.stored_tops(child) {
                if let Fate::Moves(wanted) = self.fates[next] {
                    self.fates[next] = Fate::Stays(wanted);
                }
                self.place(std::mem::take(&mut arriving), source, previous, Some(next));
                previous = Some(next);
            }
        }
        self.place(arriving, source, previous, None);
    }

    /// Whether an invented block is wanted as it is, with the same blocks in it.
    fn is_intact(&self, shown: usize, wanted: usize) -> bool {
        let mut numbers = (wanted..self.trees.wanted[wanted].end).zip(shown..);
        is_alike(self.trees.view[shown].block, self.trees.wanted[wanted].block)
            && numbers.all(|(wanted, shown)| self.partners[wanted] == Some(shown))
    }

    /// The stored block behind a wanted one or, if that is invented, those behind its children.
    fn stored_tops(&self, wanted: usize) -> Vec<usize> {
        let below = || self.trees.wanted.children(wanted).flat_map(|it| self.stored_tops(it));
        self.source_of(wanted).map_or_else(|| below().collect(), |source| vec![source])
    }

    /// Puts blocks between two stored ones. They go into a block that the view does not show only if
    /// both of those are in it.
    fn place(
        &mut self,
        blocks: Vec<usize>,
        parent: usize,
        previous: Option<usize>,
        next: Option<usize>,
    ) {
        let Some(first) = blocks.first() else { return };
        let stored = self.trees.stored;
        let outermost = |mut block: usize, other: Option<usize>| {
            while let above = stored[block].parent
                && stored.is_below(above, parent)
                && !other.is_some_and(|other| other == above || stored.is_below(other, above))
            {
                block = above;
            }
            block
        };
        let place = match (previous, next) {
            (Some(previous), next) if !next.is_some_and(|it| stored.is_below(it, previous)) => {
                Place::After(outermost(previous, next))
            }
            (_, Some(next)) => Place::Before(outermost(next, previous)),
            _ => Place::FirstIn(parent),
        };
        if previous.is_none()
            && self.source_of(*first).is_none()
            && is_a(self.trees.wanted[*first].block, Kind::Paragraph)
            && let Some(filler) = self.filler_of(parent)
        {
            self.fates[filler] = Fate::Moves(*first);
            self.fillers.insert(*first, filler);
        }
        self.arrivals.entry(place).or_default().extend(blocks);
    }

    /// The unseen empty paragraph that is there only because the block must start with one.
    fn filler_of(&self, parent: usize) -> Option<usize> {
        let stored = self.trees.stored;
        let (container, first) = (stored[parent].block, stored.children(parent).next()?);
        let is_needed = container.children.len() == 1
            || Kind::resembling(&container.kind).is_some_and(Kind::is_item);
        let is_filler = parent > 0 && is_needed && is_empty_paragraph(stored[first].block);
        (is_filler && self.fates[first] == Fate::Unseen).then_some(first)
    }

    /// An unseen block whose parent goes is added to `left_over`, and from there to the nearest parent
    /// that `holds_any` block.
    fn children_of(
        &self,
        parent: usize,
        holds_any: bool,
        left_over: &mut Vec<Block>,
    ) -> Vec<Block> {
        let mut children = Vec::with_capacity(self.trees.stored[parent].block.children.len());
        let arrivals = |place: Place| self.arrivals.get(&place).into_iter().flatten();
        let mut add = |block: &dyn Fn(&mut Vec<Block>) -> Option<Block>| {
            let count = left_over.len();
            children.extend(block(left_over));
            children.extend(left_over.drain(if holds_any { count } else { left_over.len() }..));
        };
        arrivals(Place::FirstIn(parent)).for_each(|it| add(&|rest| Some(self.arrival(*it, rest))));
        for child in self.trees.stored.children(parent) {
            arrivals(Place::Before(child))
                .for_each(|it| add(&|rest| Some(self.arrival(*it, rest))));
            add(&|rest| self.in_place(child, rest));
            arrivals(Place::After(child)).for_each(|it| add(&|rest| Some(self.arrival(*it, rest))));
        }
        children
    }

    /// What is left of a stored block where it was.
    fn in_place(&self, number: usize, left_over: &mut Vec<Block>) -> Option<Block> {
        let stored = self.trees.stored;
        let block = stored[number].block;
        match self.fates[number] {
            Fate::Moves(_) => None,
            Fate::Stays(wanted) => Some(self.changed(number, wanted, left_over)),
            Fate::Unseen if stored.is_leaf(number) => Some(block.clone()),
            Fate::Unseen => {
                let children = self.children_of(number, holds_any(block), left_over);
                // A list that was shown as part of another goes with its last item.
                let is_emptied = children.is_empty() && !holds_any(block);
                (!is_emptied).then(|| with_children(block, children))
            }
            Fate::Removed if is_grid(block, self.format) && stored.is_leaf(number) => {
                super::table::rescue(block, left_over);
                None
            }
            Fate::Removed => {
                let filler = self.filler_of(number);
                for child in stored.children(number).filter(|child| Some(*child) != filler) {
                    let outliving = self.in_place(child, left_over);
                    left_over.extend(outliving);
                }
                None
            }
        }
    }

    fn changed(&self, number: usize, wanted: usize, left_over: &mut Vec<Block>) -> Block {
        let (stored, shown) = (self.trees.stored[number].block, self.partners[wanted].unwrap_or(0));
        let (view, wanted) = (self.trees.view[shown].block, self.trees.wanted[wanted].block);
        let blocks = Versions { stored, view, wanted };
        if is_grid(view, self.format) && is_grid(wanted, self.format) {
            return merge_table(blocks, left_over);
        }
        let block = merge_block(self.format, blocks);
        Block { children: self.children_of(number, holds_any(&block), left_over), ..block }
    }

    /// A block that is new or has moved.
    fn arrival(&self, number: usize, left_over: &mut Vec<Block>) -> Block {
        let wanted = self.trees.wanted[number].block;
        if let Some(source) = self.source_of(number) {
            return self.changed(source, number, left_over);
        }
        if let Some(filler) = self.fillers.get(&number) {
            return Block { text: wanted.text.clone(), ..self.trees.stored[*filler].block.clone() };
        }
        if is_grid(wanted, self.format) {
            return wanted.clone();
        }
        let children = self.trees.wanted.children(number).map(|it| self.arrival(it, left_over));
        let is_taken = |id: &str| self.original.find(id).or(self.trees.stored.find(id)).is_some();
        let id = wanted.id.clone().filter(|id| !is_taken(id));
        Block { id, ..with_children(wanted, children.collect()) }
    }
}

pub fn is_empty_paragraph(block: &Block) -> bool {
    is_a(block, Kind::Paragraph) && block.text.is_empty() && block.children.is_empty()
}

/// Whether any block may be its child. A list holds only items, and a table only rows.
fn holds_any(block: &Block) -> bool {
    Kind::resembling(&block.kind).is_none_or(|kind| kind.filler() == Some(Kind::Paragraph))
}
