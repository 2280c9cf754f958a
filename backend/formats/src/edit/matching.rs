//! Decides which old block each new block continues. The surest evidence is used first:
//!
//! 1. An equal id.
//! 2. Equal content that each tree has only once.
//! 3. Among the children of a pair: shared descendants, then equal content, then similar wording.
//! 4. The same anywhere in the trees, for what has moved.
//! 5. Among the children of a pair: the same place.
//!
//! A poor match makes the edit larger, and never makes it wrong.

use std::cell::OnceCell;
use std::cmp::Reverse;
use std::collections::HashMap;

use super::outline::Outline;
use super::sequence::align;
use super::similarity::{Features, similar_pairs};
use crate::Block;
use crate::kind::Kind;

/// How many of a hundred features a block must keep: in its place, and if it has also moved.
const SIMILAR_IN_PLACE: usize = 30;
const SIMILAR_ELSEWHERE: usize = 50;
/// Among more changed blocks than this, some are a little alike by chance.
const FEW: usize = 8;
/// How many old blocks a rewritten one may pass over, to find one of its kind.
const LOOK_AHEAD: usize = 8;

/// For each number in the new outline, the number of its partner in the old one.
pub fn partners(old: &Outline, new: &Outline) -> Vec<Option<usize>> {
    let (old_features, new_features) = (no_features(old), no_features(new));
    let mut matcher = Matcher {
        old: Side { outline: old, partners: vec![None; old.len()], features: &old_features },
        new: Side { outline: new, partners: vec![None; new.len()], features: &new_features },
    };
    matcher.pair(0, 0);
    matcher.pair_by_id();
    matcher.pair_unique();
    matcher.pair_all_children(false);
    matcher.pair_moved();
    matcher.pair_all_children(true);
    matcher.new.partners
}

fn no_features(outline: &Outline) -> Vec<OnceCell<Features>> {
    (0..outline.len()).map(|_| OnceCell::new()).collect()
}

struct Matcher<'a> {
    old: Side<'a>,
    new: Side<'a>,
}

struct Side<'a> {
    outline: &'a Outline<'a>,
    partners: Vec<Option<usize>>,
    features: &'a [OnceCell<Features>],
}

/// What a child is compared by.
#[derive(PartialEq, Eq, Hash)]
enum Token {
    /// The old number of a block that has a partner.
    Paired(usize),
    Hash(u64),
}

impl<'a> Side<'a> {
    fn block(&self, number: usize) -> &'a Block {
        self.outline[number].block
    }

    fn is_single(&self, number: usize) -> bool {
        self.partners[number].is_none()
    }

    fn singles(&self, numbers: impl IntoIterator<Item = usize>) -> Vec<usize> {
        numbers.into_iter().filter(|number| self.is_single(*number)).collect()
    }

    fn all_singles(&self) -> Vec<usize> {
        self.singles(0..self.outline.len())
    }

    fn features(&self, numbers: &[usize]) -> Vec<&'a Features> {
        let of = |at: &usize| self.features[*at].get_or_init(|| Features::of(self.block(*at)));
        numbers.iter().map(of).collect()
    }

    /// By hash, the single block that has it, or nothing if several do.
    fn unique(&self) -> HashMap<u64, Option<usize>> {
        let singles = self.all_singles();
        let mut unique = HashMap::with_capacity(singles.len());
        for at in singles {
            unique.entry(self.outline.hash(at)).and_modify(|it| *it = None).or_insert(Some(at));
        }
        unique
    }
}

impl Matcher<'_> {
    /// Does nothing if either has a partner.
    fn pair(&mut self, old: usize, new: usize) {
        if self.old.is_single(old) && self.new.is_single(new) {
            (self.old.partners[old], self.new.partners[new]) = (Some(new), Some(old));
        }
    }

    fn pair_if_related(&mut self, old: usize, new: usize) {
        if is_related(self.old.block(old), self.new.block(new)) {
            self.pair(old, new);
        }
    }

    /// For two blocks with one hash.
    fn pair_subtrees(&mut self, old: usize, new: usize) {
        if self.old.is_single(old) && self.new.is_single(new) {
            let (olds, news) = (old..self.old.outline[old].end, new..self.new.outline[new].end);
            olds.zip(news).for_each(|(old, new)| self.pair(old, new));
        }
    }

    /// Of several blocks with one id, an unchanged one keeps it, or else the first.
    fn pair_by_id(&mut self) {
        for must_be_equal in [true, false] {
            for new in 1..self.new.outline.len() {
                if let Some(old) = self.old.outline.find_same(self.new.block(new))
                    && (!must_be_equal || self.old.outline.hash(old) == self.new.outline.hash(new))
                {
                    self.pair(old, new);
                }
            }
        }
    }

    fn pair_unique(&mut self) {
        let (olds, news) = (self.old.unique(), self.new.unique());
        for new in self.new.all_singles() {
            let hash = self.new.outline.hash(new);
            if let (Some(Some(old)), Some(Some(_))) = (olds.get(&hash), news.get(&hash)) {
                self.pair_subtrees(*old, new);
            }
        }
    }

    /// A pair is made before its own children have their turn.
    fn pair_all_children(&mut self, by_place: bool) {
        for new in 0..self.new.outline.len() {
            if let Some(old) = self.new.partners[new] {
                self.pair_children(old, new, by_place);
            }
        }
    }

    fn pair_children(&mut self, old_parent: usize, new_parent: usize, by_place: bool) {
        let (old, new) = (self.old.outline, self.new.outline);
        if !new.children(new_parent).any(|child| self.new.is_single(child))
            || !old.children(old_parent).any(|child| self.old.is_single(child))
        {
            return;
        }
        let olds: Vec<usize> = old.children(old_parent).collect();
        let news: Vec<usize> = new.children(new_parent).collect();
        self.pair_by_descendants(&olds, &news);

        let old_token = |at: &usize| match self.old.is_single(*at) {
            true => Token::Hash(old.hash(*at)),
            false => Token::Paired(*at),
        };
        let new_token =
            |at: &usize| self.new.partners[*at].map_or(Token::Hash(new.hash(*at)), Token::Paired);
        let old_tokens: Vec<Token> = olds.iter().map(old_token).collect();
        let stretches = align(&old_tokens, &Vec::from_iter(news.iter().map(new_token)));
        for kept in stretches.iter().filter(|stretch| stretch.is_kept) {
            for (old, new) in kept.old.clone().zip(kept.new.clone()) {
                self.pair_subtrees(olds[old], news[new]);
            }
        }
        self.pair_equal(&olds, &news);
        for changed in stretches.into_iter().filter(|stretch| !stretch.is_kept) {
            let olds = self.old.singles(olds[changed.old].iter().copied());
            let news = self.new.singles(news[changed.new].iter().copied());
            match by_place {
                true => self.pair_in_order(&olds, &news),
                false if olds.len() <= FEW => self.pair_similar(&olds, &news, SIMILAR_IN_PLACE),
                false => self.pair_similar(&olds, &news, SIMILAR_ELSEWHERE),
            }
        }
    }

    /// `olds` are all the children of one block.
    fn pair_by_descendants(&mut self, olds: &[usize], news: &[usize]) {
        let mut counted = Vec::new();
        for new in self.new.singles(news.iter().copied()) {
            let partners = self.new.partners[new..self.new.outline[new].end].iter().flatten();
            let holder = |partner: &usize| {
                let holder = *olds[..olds.partition_point(|old| old < partner)].last()?;
                self.old.outline.is_below(*partner, holder).then_some(holder)
            };
            counted
                .extend(tally(partners.filter_map(holder)).map(|(votes, old)| (votes, old, new)));
        }
        counted.sort_unstable();
        counted.into_iter().for_each(|(_, old, new)| self.pair_if_related(old, new));
    }

    /// Equal blocks are paired in their order.
    fn pair_equal(&mut self, olds: &[usize], news: &[usize]) {
        let mut by_hash: HashMap<u64, Vec<usize>> = HashMap::new();
        for old in self.old.singles(olds.iter().rev().copied()) {
            by_hash.entry(self.old.outline.hash(old)).or_default().push(old);
        }
        for new in news {
            while self.new.is_single(*new)
                && let Some(old) = by_hash.get_mut(&self.new.outline.hash(*new)).and_then(Vec::pop)
            {
                self.pair_subtrees(old, *new);
            }
        }
    }

    fn pair_similar(&mut self, olds: &[usize], news: &[usize], least: usize) {
        if olds.is_empty() || news.is_empty() {
            return;
        }
        for (old, new) in similar_pairs(&self.old.features(olds), &self.new.features(news), least) {
            self.pair_if_related(olds[old], news[new]);
        }
    }

    fn pair_moved(&mut self) {
        let (mut olds, mut news) = (self.old.all_singles(), self.new.all_singles());
        self.pair_equal(&olds, &news);
        olds.retain(|old| self.old.is_single(*old) && self.old.outline.is_leaf(*old));
        news.retain(|new| self.new.is_single(*new) && self.new.outline.is_leaf(*new));
        self.pair_similar(&olds, &news, SIMILAR_ELSEWHERE);

        // A container follows its children, if it has most of them.
        for new in self.new.all_singles().into_iter().rev() {
            let partners = self.new.outline.children(new).filter_map(|it| self.new.partners[it]);
            let best = tally(partners.map(|partner| self.old.outline[partner].parent)).min();
            if let Some((Reverse(votes), old)) = best
                && self.old.is_single(old)
                && self.old.outline.children(old).nth(2 * votes - 1).is_none()
            {
                self.pair_if_related(old, new);
            }
        }
    }

    fn pair_in_order(&mut self, mut olds: &[usize], news: &[usize]) {
        for (index, new) in news.iter().enumerate() {
            let block = self.new.block(*new);
            let ahead = || olds.iter().take(LOOK_AHEAD).map(|old| self.old.block(*old));
            // A block of another kind is left for a later block, if there are enough of those.
            let may_change_kind = olds.len() >= news.len() - index;
            let found = ahead()
                .position(|old| old.kind == block.kind)
                .or_else(|| ahead().position(|old| may_change_kind && is_related(old, block)));
            if let Some(found) = found {
                self.pair(olds[found], *new);
                olds = &olds[found + 1..];
            }
        }
    }
}

/// Each number with how often it occurs. The most frequent compares least.
fn tally(numbers: impl Iterator<Item = usize>) -> impl Iterator<Item = (Reverse<usize>, usize)> {
    let mut numbers: Vec<usize> = numbers.collect();
    numbers.sort_unstable();
    let counts = numbers.chunk_by(usize::eq).map(|same| (Reverse(same.len()), same[0]));
    Vec::from_iter(counts).into_iter()
}

/// Whether one can become the other by a change of kind, as a paragraph becomes a heading.
fn is_related(one: &Block, other: &Block) -> bool {
    let families = [Kind::holds_text, Kind::is_list, Kind::is_item, Kind::is_cell];
    one.kind == other.kind
        || Kind::resembling(&one.kind).zip(Kind::resembling(&other.kind)).is_some_and(
            |(one, other)| {
                families.iter().any(|is_in_family| is_in_family(one) && is_in_family(other))
            },
        )
}
