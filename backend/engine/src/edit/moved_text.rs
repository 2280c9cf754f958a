//! Finds the commented text that a rewrite moves, as when it splits, joins or reorders paragraphs. No
//! editor is there to say what was carried, and the comments would otherwise be detached.

use std::collections::{BTreeSet, HashSet};
use std::ops::Range;

use tenure_types::{Carried, Name, utf16_len};

use super::PreparedEdit;
use super::carried::{self, MOST_CARRIED, TextEdit};
use crate::document::Text;
use crate::replica::{Replica, to_range, to_text_range};

/// How many bytes of text one edit may have searched, counting them again for each range.
const SEARCH_BUDGET: usize = 64 << 20;
/// A shorter text may occur anew by chance, so its copy must also have the text on one side of it.
const TELLING_UNITS: usize = 12;
const SIDE_UNITS: usize = 4;

/// Commented text of which the edit leaves nothing in place.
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

/// An entry for each deleted range whose text the edit inserts exactly once.
pub fn carried_by(edit: &PreparedEdit, replica: &Replica) -> Option<Vec<Carried>> {
    let deleted = deleted(edit, replica);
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

/// Ranges that overlap are given as one.
fn deleted<'a>(edit: &'a PreparedEdit, replica: &'a Replica) -> Vec<Deleted<'a>> {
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
        let before = start.checked_sub(SIDE_UNITS).and_then(|from| excerpt(from..start));
        let after = excerpt(end..end + SIDE_UNITS);
        let is_telling = end - start >= TELLING_UNITS.min(units);
        let mut copies = inserted.iter().flat_map(|it| {
            let offsets = it.text.match_indices(&words).map(|(offset, _)| offset);
            let is_copy = |offset: &usize| {
                let (head, tail) = (&it.text[..*offset], &it.text[offset + words.len()..]);
                is_telling
                    || before.as_ref().is_some_and(|side| head.ends_with(side))
                    || after.as_ref().is_some_and(|side| tail.starts_with(side))
            };
            offsets.filter(is_copy).map(move |offset| (it, offset))
        });
        let (copy, offset) = copies.next().filter(|_| copies.next().is_none())?;
        Some((copy.node, copy.at + utf16_len(&copy.text[..offset])))
    }
}
