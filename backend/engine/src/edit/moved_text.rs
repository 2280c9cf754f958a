//! Finds the commented text that a rewrite moves, as when it splits, joins or reorders paragraphs. No
//! editor is there to say what was carried, and the comments would otherwise be detached.

use std::collections::{BTreeSet, HashSet};
use std::ops::Range;

use tenure_types::{Carried, Name, Op, utf16_len};

use super::PreparedEdit;
use super::carried::{self, MOST_CARRIED, TextEdit};
use crate::document::{Splices, Text};
use crate::replica::{Replica, to_range, to_text_range};

/// How many bytes of text one edit may have searched, counting them again for each range.
const SEARCH_BUDGET: usize = 64 << 20;
/// A word may occur anew by chance. So a copy must match for this many characters, with the text on its
/// sides, unless that match is all of the old node's text or of the inserted one.
const TELLING_CHARACTERS: usize = 12;

/// Annotated text of which the edit leaves nothing in place.
struct Deleted<'a> {
    node: &'a Name,
    text: &'a Text,
    range: Range<usize>,
}

struct Inserted<'a> {
    node: &'a Name,
    at: usize,
    text: String,
}

/// An entry for each deleted range whose text the edit inserts exactly once. In an edit that `is_typed`,
/// which accepts a suggestion or is an undo, a stretch that it deletes and inserts whole is a split's or a join's, and takes other
/// suggestions along too.
pub fn carried_by(edit: &PreparedEdit, replica: &Replica, is_typed: bool) -> Option<Vec<Carried>> {
    let mut deleted = if is_typed { deleted_stretches(edit, replica) } else { Vec::new() };
    deleted.extend(deleted_ranges(edit, replica));
    if deleted.is_empty() {
        return None;
    }
    let inserted = inserted(edit, replica);
    let bytes: usize = inserted.iter().map(|it| 1 + it.text.len()).sum();
    let mut entries = Vec::<Carried>::new();
    for lost in deleted.iter().take(MOST_CARRIED.min(SEARCH_BUDGET / bytes.max(1))) {
        let Some((to, at)) = lost.only_copy(&inserted) else { continue };
        let overlaps = |it: &Carried| {
            let start = it.at as usize;
            it.to == *to && start < at + lost.range.len() && at < start + to_range(it.range).len()
        };
        if !entries.iter().any(overlaps) {
            let (from, range) = (lost.node.clone(), to_text_range(&lost.range));
            entries.push(Carried { from, range, to: to.clone(), at: at.try_into().ok()? });
        }
    }
    let is_sound = || carried::check(&entries, edit, replica.document()).is_ok();
    (!entries.is_empty() && is_sound()).then_some(entries)
}

/// All that the edit deletes in one piece, from the nodes that have other annotations than its own suggestion.
fn deleted_stretches<'a>(edit: &'a PreparedEdit, replica: &'a Replica) -> Vec<Deleted<'a>> {
    let annotated = |node: &'a Name| {
        let entry = replica.document().get(node)?;
        let (threads, suggestions) = (
            replica.annotations().threads_on(node),
            replica.annotations().suggestions_naming(node),
        );
        (threads.take(1).count() > 0 || suggestions.take(2).count() > 1)
            .then_some((node, &entry.text))
    };
    let mut deleted = Vec::new();
    for op in edit.ops() {
        let Some((node, text)) = annotated(op.node()) else { continue };
        let ranges = match op {
            Op::Text { delta, .. } => Splices::of(delta).deleted().collect(),
            Op::Remove { .. } => Vec::from_iter((text.units() > 0).then(|| 0..text.units())),
            _ => continue,
        };
        deleted.extend(ranges.into_iter().map(|range| Deleted { node, text, range }));
    }
    deleted
}

/// The comments' ranges. Those that overlap are given as one.
fn deleted_ranges<'a>(edit: &'a PreparedEdit, replica: &'a Replica) -> Vec<Deleted<'a>> {
    let annotations = replica.annotations();
    if annotations.count() == 0 {
        return Vec::new();
    }
    let has_threads = |node: &Name| annotations.threads_on(node).next().is_some();
    let removed: HashSet<&Name> = edit.removed().filter(|node| has_threads(node)).collect();
    let changes = TextEdit::by_node(edit.ops(), has_threads);
    let mut deleted = Vec::<Deleted>::new();
    for node in BTreeSet::from_iter(removed.iter().chain(changes.keys()).copied()) {
        let Some(entry) = replica.document().get(node) else { continue };
        let change = changes.get(node).filter(|change| !change.is_intricate());
        let mut ranges = Vec::from_iter(annotations.threads_on(node).filter_map(|it| it.range));
        ranges.sort_unstable();
        for range in ranges.into_iter().map(to_range) {
            if !removed.contains(node) && !change.is_some_and(|it| it.deletes(range.clone())) {
                continue;
            }
            match deleted.last_mut().filter(|it| it.node == node && range.start < it.range.end) {
                Some(last) => last.range.end = last.range.end.max(range.end),
                None => deleted.push(Deleted { node, text: &entry.text, range }),
            }
        }
    }
    deleted
}

fn inserted<'a>(edit: &'a PreparedEdit, replica: &Replica) -> Vec<Inserted<'a>> {
    let mut inserted = Vec::new();
    for (node, change) in TextEdit::by_node(edit.ops(), |_| true) {
        let ranges = if change.is_intricate() { Vec::new() } else { change.inserted() };
        let before = replica.document().get(node).map(|entry| &entry.text);
        let Some(after) = ranges.first().and_then(|_| change.result(before)) else { continue };
        inserted.extend(ranges.into_iter().filter_map(|range| {
            Some(Inserted { node, at: range.start, text: after.excerpt(range, usize::MAX)? })
        }));
    }
    inserted
}

impl Deleted<'_> {
    fn only_copy<'a>(&self, inserted: &[Inserted<'a>]) -> Option<(&'a Name, usize)> {
        let (Range { start, end }, units) = (self.range.clone(), self.text.units());
        let excerpt = |range| self.text.excerpt(range, usize::MAX);
        let words = excerpt(start..end)?;
        // The second of each pair is for an edge that falls within a surrogate pair.
        let reach = [2 * TELLING_CHARACTERS, 2 * TELLING_CHARACTERS + 1];
        let before = reach.iter().find_map(|by| excerpt(start.saturating_sub(*by)..start))?;
        let after = reach.iter().find_map(|by| excerpt(end..units.min(end + by)))?;
        let length = |text: &str| text.chars().take(TELLING_CHARACTERS).count();
        let is_copy = |head: &str, tail: &str| {
            let shared = shared_length(before.chars().rev(), head.chars().rev())
                + shared_length(after.chars(), tail.chars());
            length(&words) + shared >= TELLING_CHARACTERS
                || shared == length(&before) + length(&after)
                || shared == length(head) + length(tail)
        };
        let mut copies = inserted.iter().flat_map(|it| {
            let offsets = it.text.match_indices(&words).map(|(offset, _)| offset);
            let fits =
                |offset: &usize| is_copy(&it.text[..*offset], &it.text[offset + words.len()..]);
            offsets.filter(fits).map(move |offset| (it, offset))
        });
        let (copy, offset) = copies.next().filter(|_| copies.next().is_none())?;
        Some((copy.node, copy.at + utf16_len(&copy.text[..offset])))
    }
}

fn shared_length(one: impl Iterator<Item = char>, other: impl Iterator<Item = char>) -> usize {
    one.zip(other).take_while(|(one, other)| one == other).count()
}
