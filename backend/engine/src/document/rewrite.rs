//! Works out what a delta does to a text's runs, to its size, and what undoes it.
//!
//! Only the runs at and beside a change are visited. Such a stretch of runs is a *window*: it is
//! written anew, and then takes the place of the old runs.

use tenure_types::ErrorCode::TooLarge;
use tenure_types::{Content, Delta, DeltaOp, Error, Object, escaped_len};

use super::chars::Chars;
use super::formatting::Formatting;
use super::runs::{Runs, TextRun};
use super::transform::DeltaBuilder;

/// A change may read and build this many times the largest text that it is allowed to make: the old
/// attributes, the new ones, those of its inverse, and as much again for runs that it splits.
const WORK_PER_BYTE: usize = 4;
/// The memory of a run, without its attributes. Formatting a run makes a new one, whatever it changes.
const RUN_BYTES: usize = 48;

/// All of a changed text but its characters.
pub struct TextChange {
    pub(super) runs: Runs,
    pub units: usize,
    pub step_bytes: usize,
    pub(super) inverse: Delta,
    /// The bytes of runs, attributes and text that were read or built, beyond the delta's own.
    pub work_bytes: usize,
}

pub struct Rewrite<'a> {
    chars: &'a Chars,
    old_runs: &'a Runs,
    old_units: usize,
    most_bytes: usize,
    /// How far the delta has got in the old text.
    offset: usize,
    window: Option<Window>,
    /// With every closed window in place.
    runs: Runs,
    units: usize,
    step_bytes: usize,
    /// What the runs of all windows take as JSON, without their characters.
    written_bytes: usize,
    work_bytes: usize,
    /// How many runs have been formatted or deleted.
    changed_runs: usize,
    inverse: DeltaBuilder,
}

struct Window {
    /// Where it starts in the old text.
    start: usize,
    runs: Vec<TextRun>,
}

impl<'a> Rewrite<'a> {
    pub fn new(
        chars: &'a Chars,
        runs: &'a Runs,
        units: usize,
        step_bytes: usize,
        most_bytes: usize,
    ) -> Self {
        Self {
            chars,
            old_runs: runs,
            old_units: units,
            most_bytes,
            offset: 0,
            window: None,
            runs: runs.clone(),
            units,
            step_bytes,
            written_bytes: 0,
            work_bytes: 0,
            changed_runs: 0,
            inverse: DeltaBuilder::default(),
        }
    }

    /// The delta's offsets must fit the text.
    pub fn run(mut self, delta: &[DeltaOp]) -> Result<TextChange, Error> {
        for step in delta.iter().filter(|step| step.units() > 0) {
            match step {
                DeltaOp::Retain { retain, attributes } if attributes.is_empty() => {
                    self.skip(*retain)
                }
                DeltaOp::Retain { retain, attributes } => self.format(*retain, attributes)?,
                DeltaOp::Insert { insert, attributes } => self.insert(insert, attributes),
                DeltaOp::Delete { delete } => self.delete(*delete),
            }
            self.check_budget()?;
        }
        self.close_window();
        let work_bytes = self.work_bytes + self.changed_runs * RUN_BYTES;
        let Self { runs, units, step_bytes, .. } = self;
        Ok(TextChange { runs, units, step_bytes, inverse: self.inverse.finish(), work_bytes })
    }

    fn skip(&mut self, units: usize) {
        let end = self.offset + units;
        if self.old_runs.at(self.offset).is_some_and(|(_, span)| span.end < end) {
            self.close_window();
        }
        match self.window {
            Some(_) => self.copy_until(end),
            None => self.offset = end,
        }
        self.inverse.push(DeltaOp::retain(units));
    }

    fn format(&mut self, units: usize, changes: &Object) -> Result<(), Error> {
        self.open_window();
        let (end, mut formatting) = (self.offset + units, Formatting::new(changes));
        while let Some(run) = self.take_until(end) {
            let formatted = formatting.apply(&run.attributes);
            self.work_bytes += formatted.work_bytes;
            self.changed_runs += 1;
            self.inverse.push(DeltaOp::Retain { retain: run.units, attributes: formatted.undo });
            self.write(TextRun { attributes: formatted.attributes, ..run });
            self.check_budget()?;
        }
        Ok(())
    }

    fn insert(&mut self, content: &Content, attributes: &Object) {
        self.open_window();
        let embed = match content {
            Content::Text(text) => {
                self.step_bytes += escaped_len(text);
                None
            }
            Content::Embed(embed) => Some(embed.clone()),
        };
        let units = content.units();
        self.inverse.push(DeltaOp::Delete { delete: units });
        self.write(TextRun { units, attributes: attributes.clone(), embed });
    }

    fn delete(&mut self, units: usize) {
        self.open_window();
        let end = self.offset + units;
        while let Some(run) = self.take_until(end) {
            self.work_bytes += frame_bytes(&run);
            self.changed_runs += 1;
            let insert = run.embed.map(Content::Embed).unwrap_or_else(|| {
                let text = self.chars.slice(self.offset - run.units..self.offset);
                self.step_bytes -= escaped_len(&text);
                self.work_bytes += text.len();
                Content::Text(text)
            });
            self.inverse.push(DeltaOp::Insert { insert, attributes: run.attributes });
        }
    }

    /// A window starts with the run before the offset, which a change there may join.
    fn open_window(&mut self) {
        if self.window.is_some() {
            return;
        }
        let before = self.offset.checked_sub(1).and_then(|last| self.old_runs.at(last));
        let (start, end) = (before.map_or(0, |(_, span)| span.start), self.offset);
        (self.window, self.offset) = (Some(Window { start, runs: Vec::new() }), start);
        self.copy_until(end);
    }

    /// A window ends with the run after the offset. The next one must start after that run.
    fn close_window(&mut self) {
        if self.window.is_none() {
            return;
        }
        self.copy_until(self.old_runs.at(self.offset).map_or(self.offset, |(_, span)| span.end));
        let Some(Window { start, runs }) = self.window.take() else { return };
        // Earlier windows have moved this one, but not its distance from the end.
        let moved = |offset: usize| self.units - (self.old_units - offset);
        let old = moved(start)..moved(self.offset);
        self.units = self.units - old.len() + runs.iter().map(|run| run.units).sum::<usize>();
        self.runs = self.runs.spliced(old, &runs);
    }

    fn copy_until(&mut self, end: usize) {
        while let Some(run) = self.take_until(end) {
            self.write(run);
        }
    }

    /// Takes the rest of the old run at the offset, or as much of it as lies before `end`.
    fn take_until(&mut self, end: usize) -> Option<TextRun> {
        let (run, span) = (self.offset < end).then(|| self.old_runs.at(self.offset))??;
        if span.start == self.offset {
            self.step_bytes -= frame_bytes(&run);
        }
        let units = span.end.min(end) - self.offset;
        self.offset += units;
        Some(TextRun { units, ..run })
    }

    fn write(&mut self, run: TextRun) {
        let Some(Window { runs, .. }) = &mut self.window else { return };
        match runs.last_mut() {
            Some(last)
                if last.embed.is_none()
                    && run.embed.is_none()
                    && last.attributes == run.attributes =>
            {
                last.units += run.units;
            }
            _ => {
                self.step_bytes += frame_bytes(&run);
                self.written_bytes += frame_bytes(&run);
                runs.push(run);
            }
        }
    }

    fn check_budget(&self) -> Result<(), Error> {
        if self.written_bytes > self.most_bytes
            || self.work_bytes > self.most_bytes.saturating_mul(WORK_PER_BYTE)
        {
            return Err(TooLarge.because("its text would be too large"));
        }
        Ok(())
    }
}

/// A run as a step of JSON and a comma, without its characters.
fn frame_bytes(run: &TextRun) -> usize {
    let content = run.embed.as_ref().map_or(r#""""#.len(), |embed| embed.text().len());
    let attributes = match run.attributes.is_empty() {
        true => 0,
        false => r#","attributes":"#.len() + run.attributes.text().len(),
    };
    r#"{"insert":},"#.len() + content + attributes
}
