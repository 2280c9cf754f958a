//! Where a change to a text inserts, deletes and formats, and where that leaves an offset.

use std::ops::Range;

use smallvec::SmallVec;
use tenure_types::DeltaOp;

/// Steps of a delta that follow each other: inserts and deletes, or one formatting `retain`.
#[derive(Clone, Debug)]
struct Splice {
    /// What it deletes or formats, in the text before the change.
    old: Range<usize>,
    inserted: usize,
    /// Where it ends, in the text after the change.
    new_end: usize,
    is_formatting: bool,
}

/// A change to a text, without its characters.
#[derive(Clone, Debug)]
pub struct Splices(SmallVec<[Splice; 1]>);

impl Splices {
    pub fn of(delta: &[DeltaOp]) -> Self {
        let (mut splices, mut offset, mut new_end) =
            (SmallVec::<[Splice; 1]>::new(), 0_usize, 0_usize);
        for step in delta {
            let (start, units) = (offset, step.units());
            let inserted = if matches!(step, DeltaOp::Insert { .. }) { units } else { 0 };
            offset += units - inserted;
            new_end += if matches!(step, DeltaOp::Delete { .. }) { 0 } else { units };
            if units == 0 || is_plain_retain(step) {
                continue;
            }
            let is_formatting = matches!(step, DeltaOp::Retain { .. });
            match splices.last_mut() {
                Some(last) if last.old.end == start && !last.is_formatting && !is_formatting => {
                    (last.old.end, last.inserted, last.new_end) =
                        (offset, last.inserted + inserted, new_end);
                }
                _ => splices.push(Splice { old: start..offset, inserted, new_end, is_formatting }),
            }
        }
        Self(splices)
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// From the range's first surviving character to its last, if any survives.
    pub fn surviving(&self, range: &Range<usize>) -> Option<Range<usize>> {
        let deleting =
            |offset: usize| self.reaching(&(offset..offset + 1)).filter(|it| !it.is_formatting);
        let first = deleting(range.start).map_or(range.start, |splice| splice.old.end);
        let last = range.end.checked_sub(1)?;
        let last = deleting(last).map_or(Some(last), |splice| splice.old.start.checked_sub(1))?;
        (first <= last).then(|| self.shift(first)..self.shift(last) + 1)
    }

    /// Where the range is afterwards, unless the change reaches into it. An empty range is reached only
    /// within deleted text.
    pub fn untouched(&self, range: &Range<usize>) -> Option<Range<usize>> {
        let is_reached =
            self.reaching(range).is_some_and(|it| !(it.is_formatting && range.is_empty()));
        (!is_reached).then(|| {
            let start = self.shift(range.start);
            start..start + range.len()
        })
    }

    /// What the change deletes, in the text before it.
    pub fn deleted(&self) -> impl Iterator<Item = Range<usize>> {
        self.0.iter().filter(|it| !it.is_formatting && !it.old.is_empty()).map(|it| it.old.clone())
    }

    /// What the change inserts, in the text after it.
    pub fn inserted(&self) -> impl Iterator<Item = Range<usize>> {
        self.0.iter().filter(|it| it.inserted > 0).map(|it| it.new_end - it.inserted..it.new_end)
    }

    /// For an offset that is not within deleted text. What is inserted at the offset goes before it.
    fn shift(&self, offset: usize) -> usize {
        let before = &self.0[..self.count_up_to(offset)];
        before.last().map_or(offset, |last| offset - last.old.end + last.new_end)
    }

    /// The first that deletes, formats or inserts strictly within the range.
    fn reaching(&self, range: &Range<usize>) -> Option<&Splice> {
        self.0.get(self.count_up_to(range.start)).filter(|splice| splice.old.start < range.end)
    }

    fn count_up_to(&self, offset: usize) -> usize {
        self.0.partition_point(|splice| splice.old.end <= offset)
    }
}

/// Whether the step only skips text.
pub fn is_plain_retain(step: &DeltaOp) -> bool {
    matches!(step, DeltaOp::Retain { attributes, .. } if attributes.is_empty())
}

/// What `deltas`, applied in turn, leave of the text that they insert and of the ranges in `inserted`.
pub fn inserted_by<'a>(
    mut inserted: Vec<Range<usize>>,
    deltas: impl Iterator<Item = &'a [DeltaOp]>,
) -> Vec<Range<usize>> {
    for splices in deltas.map(Splices::of) {
        let kept = inserted.iter().filter_map(|range| splices.surviving(range));
        inserted = kept.chain(splices.inserted()).collect();
        inserted.sort_by_key(|range| range.start);
        inserted.dedup_by(|next, earlier| {
            let joins = next.start <= earlier.end;
            earlier.end = if joins { earlier.end.max(next.end) } else { earlier.end };
            joins
        });
    }
    inserted
}
