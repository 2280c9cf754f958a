//! Checks what an edit says of the text that it deletes in one place and inserts in another.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use tenure_types::ErrorCode::BadRequest;
use tenure_types::{Carried, DeltaOp, Error, Name, Op};

use super::PreparedEdit;
use crate::checks::check_size;
use crate::document::{Document, Splices, Text, inserted_by};
use crate::replica::to_range;

pub const MOST_CARRIED: usize = 1024;
/// Of the `text` operations on a node that text is carried from or to, and of their steps.
const MOST_STEPS: usize = 4096;

/// What an edit does to one node's text.
#[derive(Default)]
pub struct TextEdit<'a> {
    /// The text that the node is inserted with.
    new_text: Option<&'a [DeltaOp]>,
    deltas: Vec<&'a [DeltaOp]>,
}

impl<'a> TextEdit<'a> {
    /// For the nodes for which `is_wanted` holds.
    pub fn by_node(ops: &'a [Op], is_wanted: impl Fn(&Name) -> bool) -> HashMap<&'a Name, Self> {
        let mut edits: HashMap<&Name, Self> = HashMap::new();
        for op in ops.iter().filter(|op| is_wanted(op.node())) {
            match op {
                Op::Insert { node, text, .. } => {
                    edits.insert(node, Self { new_text: Some(text), deltas: Vec::new() });
                }
                Op::Text { node, delta } => edits.entry(node).or_default().deltas.push(delta),
                Op::Remove { node } => _ = edits.remove(node),
                _ => {}
            }
        }
        edits
    }

    /// Whether working out its ranges, which costs the square of its steps, is too dear.
    pub fn is_intricate(&self) -> bool {
        self.deltas.iter().map(|delta| 1 + delta.len()).sum::<usize>() > MOST_STEPS
    }

    /// The new text, as ranges of the node's text after the edit.
    pub fn inserted(&self) -> Vec<Range<usize>> {
        let whole = self.new_text.map(|text| 0..text.iter().map(DeltaOp::units).sum());
        inserted_by(Vec::from_iter(whole), self.deltas.iter().copied())
    }

    pub fn deletes(&self, range: Range<usize>) -> bool {
        self.deltas
            .iter()
            .try_fold(range, |range, delta| Splices::of(delta).surviving(&range))
            .is_none()
    }

    pub fn result(&self, before: Option<&Text>) -> Option<Text> {
        let mut text = self.new_text.map_or(before.cloned(), |text| Text::from_delta(text).ok())?;
        self.deltas.iter().all(|delta| text.apply(delta).is_ok()).then_some(text)
    }
}

pub fn check(carried: &[Carried], edit: &PreparedEdit, document: &Document) -> Result<(), Error> {
    check_size("entries in `carried`", carried.len(), MOST_CARRIED)?;
    let nodes: HashSet<&Name> = carried.iter().flat_map(|it| [&it.from, &it.to]).collect();
    let edits = TextEdit::by_node(edit.ops(), |node| nodes.contains(node));
    if edits.values().any(TextEdit::is_intricate) {
        return Err(
            BadRequest.because("`carried` names a node whose text changes in too many steps")
        );
    }
    let removed: HashSet<&Name> = edit.removed().filter(|node| nodes.contains(node)).collect();
    let gone = edit.absent_afterwards(|node| nodes.contains(node));
    let text_of = |node: &Name| document.get(node).map(|entry| &entry.text);
    let mut destinations = HashMap::new();
    for (index, Carried { from, range, to, at }) in carried.iter().enumerate() {
        let wrong = |why: &str| BadRequest.because(format!("carried[{index}]: {why}"));
        let range = to_range(*range);
        let copy = *at as usize..(*at as usize).saturating_add(range.len());
        let (result, unclaimed) = destinations.entry(to).or_insert_with(|| {
            let change = edits.get(to);
            let result = change.map_or(text_of(to).cloned(), |it| it.result(text_of(to)));
            (result.filter(|_| !gone.contains(to)), change.map_or(Vec::new(), TextEdit::inserted))
        });
        if !copy.is_empty() && !claim(unclaimed, &copy) {
            return Err(wrong("the edit inserts no text of its own for it at `at`"));
        }
        let original = text_of(from).and_then(|text| text.excerpt(range.clone(), usize::MAX));
        let original = original.ok_or_else(|| wrong("`range` does not fit the text of `from`"))?;
        let is_deleted =
            removed.contains(from) || edits.get(from).is_some_and(|it| it.deletes(range.clone()));
        if !range.is_empty() && !is_deleted {
            return Err(wrong("the edit does not delete that text"));
        }
        if result.as_ref().and_then(|text| text.excerpt(copy, usize::MAX)) != Some(original) {
            return Err(wrong("the text at `at` is not the same"));
        }
    }
    Ok(())
}

/// An entry with no text says only where a removed node has gone. On any other node it would move a
/// suggestion that the edit has not touched.
pub fn without_idle_entries(
    mut carried: Vec<Carried>,
    edit: &PreparedEdit,
) -> Option<Vec<Carried>> {
    let is_empty = |it: &Carried| it.range.0 == it.range.1;
    if carried.iter().any(is_empty) {
        let removed: HashSet<&Name> = edit.removed().collect();
        carried.retain(|it| !is_empty(it) || removed.contains(&it.from));
    }
    (!carried.is_empty()).then_some(carried)
}

/// Takes `part` out of the one of `ranges` that holds it, if there is one.
fn claim(ranges: &mut Vec<Range<usize>>, part: &Range<usize>) -> bool {
    let holds = |range: &Range<usize>| range.start <= part.start && part.end <= range.end;
    let Some(index) = ranges.iter().position(holds) else { return false };
    let whole = ranges.swap_remove(index);
    ranges.extend([whole.start..part.start, part.end..whole.end]);
    true
}
