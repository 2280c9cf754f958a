//! Whether an edit fits its nodes' content and the session's limits: offsets, counters and sizes.
//!
//! No limit on size binds an edit that makes nothing larger, so what is past a limit can be shrunk.

use std::collections::HashMap;

use tenure_types::ErrorCode::TooLarge;
use tenure_types::{Delta, DeltaOp, Error, Limits, Name, Op, json_len};

use super::DryRun;
use crate::checks::check_size;
use crate::document::{Entry, Text, TextChange, changes_content, delta_bytes};

/// An edit may build `client_bytes`, and this many times the nodes that it changes. That is enough to
/// format or delete all their text, but not to do so over and over.
const WORK_PER_NODE_BYTE: usize = 8;

/// Bounds on a counter that come from elsewhere than the `add` itself.
pub trait CounterBounds {
    /// `value` is the counter's, with `add` applied.
    fn check(&self, add: &Op, value: i64) -> Result<(), Error>;
}

/// A node's size as JSON, before and after one operation.
#[derive(Clone, Copy, Default)]
struct Resize {
    before: usize,
    after: usize,
    /// What the operation builds beyond its own bytes: formatting, and the text in its inverse.
    work_bytes: usize,
}

/// Returns the bytes that applying the edit builds, beyond its own.
///
/// A changed node is built here only if the edit changes the node again.
pub(super) fn check(
    run: &DryRun,
    limits: &Limits,
    counters: Option<&dyn CounterBounds>,
) -> Result<usize, Error> {
    let later_ops = run.ops.iter().enumerate().skip(1);
    let last_change: HashMap<&Name, usize> = later_ops
        .filter(|(_, op)| changes_content(op))
        .map(|(index, op)| (op.node(), index))
        .collect();
    let mut copies: HashMap<&Name, Entry> = HashMap::new();
    let mut totals = Totals::new(run, limits);

    for (index, op) in run.ops.iter().enumerate() {
        let node = op.node();
        let is_changed_later = last_change.get(node).is_some_and(|last| *last > index);
        let earlier_copy = copies.get(node);
        // A node is judged by what the whole edit makes of it. On the way it has some more room.
        let original = run.document.get(node).map_or(0, Entry::bytes);
        let room = if is_changed_later { limits.node_bytes } else { 0 };
        let most_bytes = limits.node_bytes.max(original).saturating_add(room);
        if earlier_copy.is_none() && changes_content(op) {
            totals.changed_bytes += original;
        }
        let (resize, copy) = match op {
            Op::Insert { parent, kind, props, text, .. } => {
                check_text_growth(node, 0, text.iter().map(DeltaOp::units).sum(), limits)?;
                let text = Text::from_delta(text)?;
                let mut entry = Entry::new(node.clone(), kind.clone(), props.clone(), text);
                entry.parent = Some(parent.clone());
                (Resize { after: entry.bytes(), ..Resize::default() }, Some(entry))
            }
            Op::Remove { .. } | Op::Move { .. } => (Resize::default(), None),
            Op::Text { .. } | Op::Set { .. } | Op::Add { .. } => {
                let entry = earlier_copy.map_or_else(|| run.document.require(node), Ok)?;
                check_change(entry, op, is_changed_later, most_bytes, limits, counters)?
            }
        };
        if resize.after > most_bytes {
            check_size(format_args!("bytes in node {node:?}"), resize.after, limits.node_bytes)?;
        }
        totals.count(op, resize)?;
        copies.extend(copy.filter(|_| is_changed_later).map(|copy| (node, copy)));
    }
    totals.check()
}

/// Also returns the changed node, if it `is_wanted`.
fn check_change(
    entry: &Entry,
    op: &Op,
    is_wanted: bool,
    most_bytes: usize,
    limits: &Limits,
    counters: Option<&dyn CounterBounds>,
) -> Result<(Resize, Option<Entry>), Error> {
    let (before, mut work_bytes) = (entry.bytes(), 0);
    match op {
        Op::Text { node, delta } => {
            let change = plan_text(entry, delta, most_bytes, limits)?;
            check_text_growth(node, entry.text.units(), change.units, limits)?;
            let after = bytes_after(entry, &change);
            work_bytes = change.work_bytes;
            if !is_wanted || after > most_bytes {
                return Ok((Resize { before, after, work_bytes }, None));
            }
        }
        Op::Add { key, by, min, max, .. } => {
            let value = entry.counter_after(key, *by, *min, *max)?;
            counters.map_or(Ok(()), |bounds| bounds.check(op, value))?;
        }
        _ => {}
    }
    let mut changed = entry.clone();
    changed.change_content(op)?;
    Ok((Resize { before, after: changed.bytes(), work_bytes }, Some(changed)))
}

/// Stops as soon as the node is sure to pass `most_bytes`, or its formatting to add too much.
fn plan_text(
    entry: &Entry,
    delta: &Delta,
    most_bytes: usize,
    limits: &Limits,
) -> Result<TextChange, Error> {
    let formats = |step: &DeltaOp| matches!(step, DeltaOp::Retain { attributes, .. } if !attributes.is_empty());
    let most_formatted = match delta.iter().any(formats) {
        true => limits.formatting_bytes.saturating_add(entry.bytes() + json_len(delta)),
        false => usize::MAX,
    };
    let too_large = || {
        let (node, Limits { node_bytes, formatting_bytes, .. }) = (&entry.id, limits);
        TooLarge.because(match most_formatted < most_bytes {
            true => format!(
                "formatting would add more to node {node:?} than the limit of {formatting_bytes} bytes"
            ),
            false => format!("node {node:?} would pass the limit of {node_bytes} bytes"),
        })
    };
    match entry.plan_text(delta, most_bytes.min(most_formatted)) {
        Ok(change) if bytes_after(entry, &change) > most_formatted => Err(too_large()),
        Err(error) if error.code == TooLarge => Err(too_large()),
        outcome => outcome,
    }
}

fn bytes_after(entry: &Entry, change: &TextChange) -> usize {
    entry.bytes() - entry.text.bytes() + delta_bytes(change.step_bytes)
}

fn check_text_growth(
    node: &Name,
    before: usize,
    after: usize,
    limits: &Limits,
) -> Result<(), Error> {
    if after > before {
        check_size(format_args!("units of text in node {node:?}"), after, limits.text_units)?;
    }
    Ok(())
}

/// What an edit makes of the session's size. Listing removed nodes costs as much as they are many, so
/// they are counted only if the edit would pass a limit without them.
struct Totals<'a> {
    run: &'a DryRun<'a>,
    limits: &'a Limits,
    inserts: usize,
    added_bytes: usize,
    dropped_bytes: usize,
    work_bytes: usize,
    /// The size before the edit of the nodes whose content it changes.
    changed_bytes: usize,
    /// Each operation's node's size after it. Kept only for an edit that removes something.
    sizes: Option<Vec<usize>>,
}

impl<'a> Totals<'a> {
    fn new(run: &'a DryRun<'a>, limits: &'a Limits) -> Self {
        let sizes = run.ops.iter().any(|op| matches!(op, Op::Remove { .. })).then(Vec::new);
        Self {
            run,
            limits,
            inserts: 0,
            added_bytes: 0,
            dropped_bytes: 0,
            work_bytes: 0,
            changed_bytes: 0,
            sizes,
        }
    }

    /// Stops an edit that has added more than any removal could make up for, or has built too much.
    fn count(&mut self, op: &Op, resize: Resize) -> Result<(), Error> {
        self.inserts += usize::from(matches!(op, Op::Insert { .. }));
        self.added_bytes += resize.after.saturating_sub(resize.before);
        self.dropped_bytes += resize.before.saturating_sub(resize.after);
        self.work_bytes += resize.work_bytes;
        self.sizes.iter_mut().for_each(|sizes| sizes.push(resize.after));
        self.check_bytes(self.added_bytes)?;
        let beyond_nodes = self.work_bytes.saturating_sub(self.changed_bytes * WORK_PER_NODE_BYTE);
        check_size("bytes of text that one edit rewrites", beyond_nodes, self.limits.client_bytes)
    }

    fn check(self) -> Result<usize, Error> {
        let document = self.run.document;
        let nodes = document.node_count() + self.inserts;
        let bytes = (document.bytes() + self.added_bytes).saturating_sub(self.dropped_bytes);
        if self.check_nodes(nodes).and(self.check_bytes(bytes)).is_err() {
            let (removed_nodes, removed_bytes) = self.removed();
            self.check_nodes(nodes - removed_nodes)?;
            self.check_bytes(bytes.saturating_sub(removed_bytes))?;
        }
        Ok(self.work_bytes)
    }

    fn check_nodes(&self, nodes: usize) -> Result<(), Error> {
        if nodes <= self.run.document.node_count() {
            return Ok(());
        }
        check_size("nodes in the session", nodes, self.limits.nodes)
    }

    fn check_bytes(&self, bytes: usize) -> Result<(), Error> {
        if bytes <= self.run.document.bytes() {
            return Ok(());
        }
        check_size("bytes in the session", bytes, self.limits.session_bytes)
    }

    /// How many nodes the edit removes, and their bytes.
    fn removed(&self) -> (usize, usize) {
        let (mut changed, mut nodes, mut bytes) = (HashMap::new(), 0, 0);
        let sizes = self.sizes.iter().flatten();
        let last = self.run.ops.iter().rposition(|op| matches!(op, Op::Remove { .. })).unwrap_or(0);
        for (index, (op, size)) in self.run.ops.iter().zip(sizes).enumerate().take(last + 1) {
            if *size > 0 {
                changed.insert(op.node(), *size);
            }
            for removed in self.run.removed_by(index) {
                let unchanged = || self.run.document.get(&removed.id).map_or(0, Entry::bytes);
                bytes += changed.remove(&removed.id).unwrap_or_else(unchanged);
                nodes += 1;
            }
        }
        (nodes, bytes)
    }
}
