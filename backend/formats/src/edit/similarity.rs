//! Finds blocks that have much of their wording in common, without comparing each with every other.

use std::cmp::Reverse;
use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;
use tenure_types::Content;

use super::units::is_in_word;
use crate::Block;
use crate::block::inserts;

/// A block is looked up by this many of its features: those with the lowest hashes.
const KEYS: usize = 16;
/// A feature of more blocks than this says nothing about which is which.
const MOST_WITH_KEY: usize = 6;
/// Each block is compared in full with this many that it shares keys with.
const CANDIDATES: usize = 3;
/// The bit of a hash that is set if the feature is a number.
const NUMBER: u32 = 1;

/// The hashes of a block's words and of its pairs of words, sorted. They include its descendants'.
pub struct Features(Vec<u32>);

impl Features {
    pub fn of(block: &Block) -> Self {
        let (mut hashes, mut previous, mut rest) = (Vec::new(), None, vec![block]);
        let mut add = |word: &str| {
            let hash = FxBuildHasher.hash_one(word);
            let is_number = word.bytes().all(|byte| byte.is_ascii_digit());
            hashes.push(if is_number { hash as u32 | NUMBER } else { hash as u32 & !NUMBER });
            let pair = previous.replace(hash).map(|it| FxBuildHasher.hash_one((it, hash)));
            hashes.extend(pair.map(|pair| pair as u32 & !NUMBER));
        };
        while let Some(block) = rest.pop() {
            for (content, _) in inserts(&block.text) {
                match content {
                    Content::Text(text) => for_each_word(text, &mut add),
                    Content::Embed(embed) => add(embed.text()),
                }
            }
            rest.extend(block.children.iter().rev());
        }
        hashes.sort_unstable();
        hashes.dedup();
        Self(hashes)
    }

    /// What the two share, if that is at least `least` of a hundred features.
    fn shared(&self, other: &Self, least: usize) -> Option<Shared> {
        let (ones, others) = (&self.0, &other.0);
        let percent = |count: usize| 200 * count / (ones.len() + others.len()).max(1);
        if percent(ones.len().min(others.len())) < least {
            return None;
        }
        let (mut one, mut other, mut count, mut numbers) = (0, 0, 0, 0);
        while let (Some(left), Some(right)) = (ones.get(one), others.get(other)) {
            count += usize::from(left == right);
            numbers += usize::from(left == right && left & NUMBER != 0);
            one += usize::from(left <= right);
            other += usize::from(right <= left);
        }
        let shared = Shared { percent: percent(count), numbers: Reverse(numbers) };
        Some(shared).filter(|shared| shared.percent >= least)
    }
}

/// The greater is the more alike.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Shared {
    percent: usize,
    /// A number says less than a word: "4. Terms" becomes "5. Terms" rather than "4. Law".
    numbers: Reverse<usize>,
}

/// In a script that has no spaces, each letter counts as a word.
fn for_each_word(text: &str, add: &mut impl FnMut(&str)) {
    for piece in text.split_inclusive(|character| !is_in_word(character)) {
        let word = piece.trim_end_matches(|character| !is_in_word(character));
        let end = Some(&piece[word.len()..]).filter(|end| end.starts_with(char::is_alphanumeric));
        Some(word).filter(|word| !word.is_empty()).into_iter().chain(end).for_each(&mut *add);
    }
}

/// Indexes of an old and a new block that share at least `least` of a hundred features, the most alike first.
pub fn similar_pairs(olds: &[&Features], news: &[&Features], least: usize) -> Vec<(usize, usize)> {
    let mut scored = Vec::new();
    for (new, candidates) in candidates(olds, news).into_iter().enumerate() {
        let score = |old: usize| {
            let shared = olds[old].shared(news[new], least)?;
            Some((Reverse(shared), old.abs_diff(new), old, new))
        };
        scored.extend(candidates.into_iter().filter_map(score));
    }
    scored.sort_unstable();
    scored.into_iter().map(|(.., old, new)| (old, new)).collect()
}

/// For each new block, the old ones that are worth comparing with it.
fn candidates(olds: &[&Features], news: &[&Features]) -> Vec<Vec<usize>> {
    if olds.len() <= MOST_WITH_KEY {
        return vec![(0..olds.len()).collect(); news.len()];
    }
    // Each is a key, and the index of a block among the old ones followed by the new ones.
    let mut keys: Vec<(u32, u32)> = Vec::new();
    for (index, features) in (0..).zip(olds.iter().chain(news)) {
        keys.extend(features.0.iter().take(KEYS).map(|key| (*key, index)));
    }
    keys.sort_unstable();
    let mut found: Vec<Vec<usize>> = vec![Vec::new(); news.len()];
    for with_key in keys.chunk_by(|one, next| one.0 == next.0) {
        let (old_ones, new_ones) =
            with_key.split_at(with_key.partition_point(|(_, at)| (*at as usize) < olds.len()));
        for (_, new) in new_ones.iter().filter(|_| old_ones.len() <= MOST_WITH_KEY) {
            found[*new as usize - olds.len()].extend(old_ones.iter().map(|(_, at)| *at as usize));
        }
    }
    for (new, votes) in found.iter_mut().enumerate() {
        votes.sort_unstable();
        let mut counted: Vec<_> =
            votes.chunk_by(usize::eq).map(|same| (Reverse(same.len()), same[0])).collect();
        counted.sort_unstable();
        let in_place = (new < olds.len()).then_some(new);
        *votes = counted.iter().take(CANDIDATES).map(|(_, old)| *old).chain(in_place).collect();
    }
    found
}
