//! Whether an edit fits its nodes' content and the session's limits: offsets, counters and sizes.

use std::collections::HashMap;
use std::collections::hash_map::Entry as Slot;

use tenure_types::{DeltaOp, Error, Limits, Name, Op};

use super::DryRun;
use crate::checks::check_size;
use crate::document::{Entry, Text, changes_content};

/// Bounds on a counter that come from elsewhere than the `add` itself.
pub trait CounterBounds {
    /// `value` is the counter's, with `add` applied.
    fn check(&self, add: &Op, value: i64) -> Result<(), Error>;
}

/// A node's content is copied only if the edit changes the node more than once.
pub(super) fn check(
    run: &DryRun,
    limits: &Limits,
    counters: Option<&dyn CounterBounds>,
) -> Result<(), Error> {
    let later_ops = run.ops.iter().enumerate().skip(1);
    let last_change: HashMap<&Name, usize> = later_ops
        .filter(|(_, op)| changes_content(op))
        .map(|(index, op)| (op.node(), index))
        .collect();
    let mut copies: HashMap<&Name, Entry> = HashMap::new();

    // Removed nodes are counted only if the inserts alone could pass the limit.
    let mut node_count = run.document.node_count();
    let inserts = run.ops.iter().filter(|op| matches!(op, Op::Insert { .. })).count();
    let counts_removals = inserts > 0 && node_count + inserts > limits.nodes;

    for (index, op) in run.ops.iter().enumerate() {
        let node = op.node();
        let is_changed_later = last_change.get(node).is_some_and(|last| *last > index);
        match op {
            Op::Insert { kind, props, text, .. } => {
                node_count += 1;
                check_size("nodes in the session", node_count, limits.nodes)?;
                check_text_growth(node, 0, text.iter().map(DeltaOp::units).sum(), limits)?;
                if is_changed_later {
                    let entry = Entry::new(
                        node.clone(),
                        kind.clone(),
                        props.clone(),
                        Text::from_delta(text)?,
                    );
                    copies.insert(node, entry);
                }
            }
            Op::Remove { .. } if counts_removals => node_count -= run.removed_by(index).len(),
            Op::Remove { .. } | Op::Move { .. } => {}
            Op::Text { .. } | Op::Set { .. } | Op::Add { .. } => {
                let entry = copies.get(node).map_or_else(|| run.document.require(node), Ok)?;
                check_change(entry, op, limits, counters)?;
                if is_changed_later {
                    let copy = match copies.entry(node) {
                        Slot::Occupied(copy) => copy.into_mut(),
                        Slot::Vacant(slot) => slot.insert(run.document.require(node)?.clone()),
                    };
                    copy.change_content(op)?;
                }
            }
        }
    }
    Ok(())
}

fn check_change(
    entry: &Entry,
    op: &Op,
    limits: &Limits,
    counters: Option<&dyn CounterBounds>,
) -> Result<(), Error> {
    match op {
        Op::Text { node, delta } => {
            check_text_growth(node, entry.text.units(), entry.units_after(delta)?, limits)
        }
        Op::Add { key, by, min, max, .. } => {
            let value = entry.counter_after(key, *by, *min, *max)?;
            counters.map_or(Ok(()), |bounds| bounds.check(op, value))
        }
        _ => Ok(()),
    }
}

/// Text that is already past the limit, because the limit was lowered, may still shrink.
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
