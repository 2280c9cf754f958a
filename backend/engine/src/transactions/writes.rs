//! A transaction's writes, with the indexes that spare its requests a look at all of them.

use std::collections::HashMap;

use tenure_types::steps::counted;
use tenure_types::{Assume, Name, Op};

use super::adds::Adds;
use super::memory::Charge;
use super::tally::Tally;
use crate::document::changes_content;
use crate::edit::Need;

/// A count that orders what happens in transactions, most of which leaves no event. 0 is before all.
pub type Tick = u64;

/// One edit, or one registration of a custom compensation.
#[derive(Default)]
pub struct Write {
    pub request: u64,
    pub made_at: Tick,
    pub owned_at: Tick,
    pub ops: Vec<Op>,
    /// For a live write, the `seq` of its event.
    pub seq: Option<u64>,
    pub needs: Vec<Need>,
    /// The executions that the write belongs to. Empty means all.
    pub assume: Assume,
    /// Of `ops`, as JSON.
    pub bytes: usize,
    pub charge: Charge,
}

/// In the order in which they became the transaction's own.
#[derive(Default)]
pub struct Writes {
    list: Vec<Write>,
    /// For each write, how many operations there are up to its end.
    op_counts: Vec<usize>,
    requests: Tally<u64>,
    nodes: Tally<Name>,
    moved: Tally<Name>,
    assumed: Tally<Name>,
    /// By node and key.
    adds: HashMap<(Name, String), Adds>,
}

/// What the writes of a whole family do to the tree's shape.
#[derive(Default)]
pub struct FamilyWrites {
    count: usize,
    /// The nodes that they insert, move or remove.
    pub reshaped: Tally<Name>,
    /// The nodes that they insert or move a node under.
    pub new_parents: Tally<Name>,
}

impl Write {
    /// For applying or undoing it. That goes by all that it has built, as its memory does.
    pub fn work(&self) -> usize {
        self.charge.bytes()
    }
}

impl Writes {
    pub fn is_empty(&self) -> bool {
        self.list.is_empty()
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &Write> {
        counted(&self.list)
    }

    /// Those that became the transaction's after `point`.
    pub fn after(&self, point: Tick) -> impl DoubleEndedIterator<Item = &Write> {
        counted(&self.list[self.count_through(point)..])
    }

    pub fn ops(&self) -> impl Iterator<Item = &Op> {
        self.iter().flat_map(|write| &write.ops)
    }

    pub fn needs(&self) -> impl Iterator<Item = &Need> {
        self.iter().flat_map(|write| &write.needs)
    }

    pub fn op_count_after(&self, point: Tick) -> usize {
        let count = |writes: usize| self.op_counts[..writes].last().copied().unwrap_or(0);
        count(self.list.len()) - count(self.count_through(point))
    }

    pub fn has_request(&self, id: u64) -> bool {
        self.requests.contains(&id)
    }

    pub fn has_written(&self, node: &Name) -> bool {
        self.nodes.contains(node)
    }

    pub fn moved(&self) -> &Tally<Name> {
        &self.moved
    }

    /// The transactions whose outcomes the writes assume.
    pub fn assumed(&self) -> &Tally<Name> {
        &self.assumed
    }

    pub fn adds_to(&self, node: &Name, key: &str) -> Option<&Adds> {
        self.adds.get(&(node.clone(), key.into()))
    }

    pub fn push(&mut self, write: Write) {
        self.op_counts.push(self.op_counts.last().unwrap_or(&0) + write.ops.len());
        self.requests.add(write.request);
        write.assume.keys().for_each(|key| self.assumed.add(key.clone()));
        for op in &write.ops {
            self.nodes.add(op.node().clone());
            match op {
                Op::Move { node, .. } => self.moved.add(node.clone()),
                Op::Add { node, key, by, min, max } => {
                    self.adds.entry((node.clone(), key.clone())).or_default().push(*by, *min, *max)
                }
                _ => {}
            }
        }
        self.list.push(write);
    }

    /// Takes out the latest write, if it `is_unwanted`.
    pub fn pop_if(&mut self, is_unwanted: impl FnOnce(&Write) -> bool) -> Option<Write> {
        let write = self.list.pop_if(|write| is_unwanted(write))?;
        self.op_counts.pop();
        self.requests.remove(&write.request);
        write.assume.keys().for_each(|key| self.assumed.remove(key));
        for op in &write.ops {
            self.nodes.remove(op.node());
            match op {
                Op::Move { node, .. } => self.moved.remove(node),
                Op::Add { node, key, .. } => {
                    let counter = (node.clone(), key.clone());
                    let adds = self.adds.entry(counter.clone()).or_default();
                    adds.pop();
                    if adds.is_empty() {
                        self.adds.remove(&counter);
                    }
                }
                _ => {}
            }
        }
        Some(write)
    }

    pub fn into_vec(self) -> Vec<Write> {
        self.list
    }

    fn count_through(&self, point: Tick) -> usize {
        self.list.partition_point(|write| write.owned_at <= point)
    }
}

impl FamilyWrites {
    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    pub fn add(&mut self, write: &Write) {
        self.count += 1;
        self.count_nodes(write, |tally, node| tally.add(node.clone()));
    }

    pub fn remove(&mut self, write: &Write) {
        self.count -= 1;
        self.count_nodes(write, Tally::remove);
    }

    fn count_nodes(&mut self, write: &Write, count: impl Fn(&mut Tally<Name>, &Name)) {
        for op in write.ops.iter().filter(|op| !changes_content(op)) {
            count(&mut self.reshaped, op.node());
            if let Op::Insert { parent, .. } | Op::Move { parent, .. } = op {
                count(&mut self.new_parents, parent);
            }
        }
    }
}

/// When the earliest of these writes was made.
pub fn first_made<'a>(writes: impl IntoIterator<Item = &'a Write>) -> Option<Tick> {
    writes.into_iter().map(|write| write.made_at).min()
}
