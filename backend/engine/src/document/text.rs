//! A node's rich text.

use std::collections::VecDeque;
use std::ops::Range;

use serde_json::Value;
use tenure_types::ErrorCode::BadRequest;
use tenure_types::{Content, Delta, DeltaOp, Error, Object};

use super::chars::Chars;
use super::transform::DeltaBuilder;

/// Stands for an embed among the characters.
const EMBED: &str = "\u{fffc}";

/// Characters, and the runs of equal formatting that cover them.
#[derive(Clone, Default)]
pub struct Text {
    chars: Chars,
    runs: Vec<TextRun>,
    units: usize,
}

/// A stretch of characters with the same attributes, or one embed.
#[derive(Clone)]
struct TextRun {
    units: usize,
    attributes: Object,
    embed: Option<Object>,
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

    pub fn to_delta(&self) -> Delta {
        let mut offset = 0;
        let steps = self.runs.iter().map(|run| {
            offset += run.units;
            run.clone().into_insert(&self.chars, offset - run.units)
        });
        steps.collect()
    }

    /// The length that the text would have after a change, or why the change would fail.
    pub(super) fn units_after(&self, delta: &[DeltaOp]) -> Result<usize, Error> {
        self.check_offsets(delta)?;
        Ok(delta.iter().fold(self.units, |units, step| match step {
            DeltaOp::Insert { .. } => units + step.units(),
            DeltaOp::Delete { delete } => units - delete,
            DeltaOp::Retain { .. } => units,
        }))
    }

    /// Applies a change and returns its inverse, or changes nothing.
    pub fn apply(&mut self, delta: &[DeltaOp]) -> Result<Delta, Error> {
        let end = self.check_offsets(delta)?;
        let skipped = delta.iter().take_while(
            |step| matches!(step, DeltaOp::Retain { attributes, .. } if attributes.is_empty()),
        );
        let (skipped, start) =
            skipped.fold((0, 0), |(steps, at), step| (steps + 1, at + step.units()));
        let (window, window_start) = self.runs_around(start..end);

        let mut rewrite = Rewrite {
            chars: &mut self.chars,
            offset: window_start,
            old: self.runs[window.clone()].iter().cloned().collect(),
            new: Vec::new(),
            inverse: DeltaBuilder::default(),
        };
        rewrite.inverse.push(DeltaOp::retain(window_start));
        rewrite.retain(start - window_start, &Object::default());
        for step in &delta[skipped..] {
            match step {
                DeltaOp::Retain { retain, attributes } => rewrite.retain(*retain, attributes),
                DeltaOp::Insert { insert, attributes } => rewrite.insert(insert, attributes),
                DeltaOp::Delete { delete } => rewrite.delete(*delete),
            }
        }
        self.units = self.units - end + rewrite.offset;
        while let Some(run) = rewrite.old.pop_front() {
            rewrite.keep(run);
        }
        let Rewrite { new, inverse, .. } = rewrite;
        self.runs.splice(window, new);
        Ok(inverse.finish())
    }

    /// Returns the offset up to which the change reaches.
    fn check_offsets(&self, delta: &[DeltaOp]) -> Result<usize, Error> {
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
        Ok(offset)
    }

    /// The runs that overlap or touch `range`, which are all that a change there can join, and
    /// the offset of the first.
    fn runs_around(&self, range: Range<usize>) -> (Range<usize>, usize) {
        let (mut window, mut window_start, mut offset) = (0..0, 0, 0);
        for run in &self.runs {
            if offset > range.end {
                break;
            }
            offset += run.units;
            window.end += 1;
            if offset < range.start {
                (window.start, window_start) = (window.end, offset);
            }
        }
        (window, window_start)
    }
}

impl TextRun {
    fn into_insert(self, chars: &Chars, offset: usize) -> DeltaOp {
        let text = || Content::Text(chars.slice(offset..offset + self.units));
        DeltaOp::Insert {
            insert: self.embed.map_or_else(text, Content::Embed),
            attributes: self.attributes,
        }
    }
}

/// One pass of a change over the runs that it touches.
struct Rewrite<'a> {
    chars: &'a mut Chars,
    /// The position that the pass has reached, in the changed text.
    offset: usize,
    old: VecDeque<TextRun>,
    new: Vec<TextRun>,
    inverse: DeltaBuilder,
}

impl Rewrite<'_> {
    fn retain(&mut self, mut units: usize, changes: &Object) {
        while let Some(mut run) = self.take(&mut units) {
            let mut undo = Object::default();
            for (key, value) in changes.iter() {
                let old = match value {
                    Value::Null => run.attributes.remove(key),
                    _ => run.attributes.insert(key.clone(), value.clone()),
                };
                let old = old.unwrap_or(Value::Null);
                if old != *value {
                    undo.insert(key.clone(), old);
                }
            }
            self.inverse.push(DeltaOp::Retain { retain: run.units, attributes: undo });
            self.offset += run.units;
            self.keep(run);
        }
    }

    fn insert(&mut self, content: &Content, attributes: &Object) {
        let (text, embed) = match content {
            Content::Text(text) if text.is_empty() => return,
            Content::Text(text) => (text.as_str(), None),
            Content::Embed(embed) => (EMBED, Some(embed.clone())),
        };
        let units = content.units();
        self.chars.insert(self.offset, text);
        self.offset += units;
        self.inverse.push(DeltaOp::Delete { delete: units });
        self.keep(TextRun { units, attributes: attributes.clone(), embed });
    }

    fn delete(&mut self, mut units: usize) {
        let mut end = self.offset;
        while let Some(run) = self.take(&mut units) {
            let start = end;
            end += run.units;
            self.inverse.push(run.into_insert(self.chars, start));
        }
        self.chars.remove(self.offset..end);
    }

    /// Takes the next old run, or its first `wanted` units, and lowers `wanted` by what was taken.
    fn take(&mut self, wanted: &mut usize) -> Option<TextRun> {
        let next = self.old.front_mut().filter(|_| *wanted > 0)?;
        let units = next.units.min(*wanted);
        *wanted -= units;
        if units == next.units {
            return self.old.pop_front();
        }
        next.units -= units;
        Some(TextRun { units, ..next.clone() })
    }

    fn keep(&mut self, run: TextRun) {
        match self.new.last_mut() {
            Some(last)
                if last.embed.is_none()
                    && run.embed.is_none()
                    && last.attributes == run.attributes =>
            {
                last.units += run.units;
            }
            _ => self.new.push(run),
        }
    }
}
