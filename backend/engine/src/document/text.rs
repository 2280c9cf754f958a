//! A node's rich text.

use std::iter::successors;
use std::ops::Range;

use tenure_types::ErrorCode::BadRequest;
use tenure_types::{Content, Delta, DeltaOp, Error};

use super::chars::Chars;
use super::rewrite::{Rewrite, TextChange};
use super::runs::{Runs, TextRun};

/// Stands for an embed among the characters.
const EMBED: &str = "\u{fffc}";

/// Characters, and the runs of equal formatting that cover them. A copy costs O(1).
#[derive(Clone, Default)]
pub struct Text {
    chars: Chars,
    runs: Runs,
    units: usize,
    /// The steps of its delta as JSON, with a comma after each.
    step_bytes: usize,
}

impl Text {
    pub fn from_delta(delta: &[DeltaOp]) -> Result<Self, Error> {
        if !delta.iter().all(|step| matches!(step, DeltaOp::Insert { .. })) {
            return Err(BadRequest.because("a new node's `text` may only insert"));
        }
        let mut text = Self::default();
        text.apply(delta)?;
        Ok(text)
    }

    /// The length in UTF-16 units. An embed counts as one.
    pub fn units(&self) -> usize {
        self.units
    }

    /// The size of its delta as JSON.
    pub fn bytes(&self) -> usize {
        delta_bytes(self.step_bytes)
    }

    pub fn to_delta(&self) -> Delta {
        let runs = successors(self.runs.at(0), |(_, span)| self.runs.at(span.end));
        let steps = runs.map(|(run, span)| DeltaOp::Insert {
            insert: run.embed.map_or_else(|| Content::Text(self.chars.slice(span)), Content::Embed),
            attributes: run.attributes,
        });
        steps.collect()
    }

    /// About the first `units` of the characters, with U+FFFC for each embed.
    pub fn beginning(&self, units: usize) -> String {
        self.excerpt(0..self.units, units).unwrap_or_default()
    }

    /// About the first `most_units` characters of the range, with U+FFFC for each embed. Nothing, if the
    /// range does not fit.
    pub fn excerpt(&self, range: Range<usize>, most_units: usize) -> Option<String> {
        let Range { start, end } = range;
        let fits = start <= end && end <= self.units;
        (fits && self.chars.is_boundary(start) && self.chars.is_boundary(end)).then(|| {
            let end = end.min(start.saturating_add(most_units));
            self.chars.slice(start..end + usize::from(!self.chars.is_boundary(end)))
        })
    }

    /// The run that holds the unit at `offset`, and the offsets that the run covers.
    pub(super) fn run_at(&self, offset: usize) -> Option<(TextRun, Range<usize>)> {
        self.runs.at(offset)
    }

    pub(super) fn chars(&self) -> &Chars {
        &self.chars
    }

    /// Works out a change without making it. As soon as the text is sure to pass `most_bytes`, the
    /// work stops with `too_large`.
    pub(crate) fn plan(&self, delta: &[DeltaOp], most_bytes: usize) -> Result<TextChange, Error> {
        self.check_offsets(delta)?;
        Rewrite::new(&self.chars, &self.runs, self.units, self.step_bytes, most_bytes).run(delta)
    }

    /// Applies a change and returns its inverse, or changes nothing.
    pub fn apply(&mut self, delta: &[DeltaOp]) -> Result<Delta, Error> {
        self.apply_with_work(delta).map(|(inverse, _)| inverse)
    }

    /// Also returns the change's [`TextChange::work_bytes`].
    pub(super) fn apply_with_work(&mut self, delta: &[DeltaOp]) -> Result<(Delta, usize), Error> {
        let TextChange { runs, units, step_bytes, inverse, work_bytes } =
            self.plan(delta, usize::MAX)?;
        (self.runs, self.units, self.step_bytes) = (runs, units, step_bytes);
        let mut offset = 0;
        for step in delta {
            match step {
                DeltaOp::Delete { delete } => {
                    self.chars.remove(offset..offset + delete);
                    continue;
                }
                DeltaOp::Insert { insert: Content::Text(text), .. } => {
                    self.chars.insert(offset, text)
                }
                DeltaOp::Insert { .. } => self.chars.insert(offset, EMBED),
                DeltaOp::Retain { .. } => {}
            }
            offset += step.units();
        }
        Ok((inverse, work_bytes))
    }

    fn check_offsets(&self, delta: &[DeltaOp]) -> Result<(), Error> {
        let mut offset = 0_usize;
        for step in delta.iter().filter(|step| !matches!(step, DeltaOp::Insert { .. })) {
            offset = offset.saturating_add(step.units());
            if offset > self.units {
                let message =
                    format!("offset {offset} is past the end of its {} units of text", self.units);
                return Err(BadRequest.because(message));
            }
            if !self.chars.is_boundary(offset) {
                return Err(
                    BadRequest.because(format!("offset {offset} is inside a surrogate pair"))
                );
            }
        }
        Ok(())
    }
}

/// The closing bracket takes the place of the last comma.
pub(crate) fn delta_bytes(step_bytes: usize) -> usize {
    1 + step_bytes.max(1)
}
