//! A document in which each unit of text has an identity, and all else has the `seq` of its last change.

use std::collections::{BTreeMap, BTreeSet};

use tenure_types::{Carried, DeltaOp, Edited, Name, Op};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Unit {
    /// A carried copy keeps it.
    pub id: u64,
    /// When the unit was typed, or last formatted.
    pub changed: u64,
}

#[derive(Clone, Default)]
pub struct Node {
    parent: Option<Name>,
    pub units: Vec<Unit>,
    inserted: u64,
    moved: u64,
    /// Its content, or which children it has.
    changed: u64,
    /// By key, with `None` for the kind: the last `set`, and the last `add`.
    keys: BTreeMap<Option<String>, [u64; 2]>,
}

/// What operations would overwrite.
#[derive(Debug, Default, PartialEq)]
pub struct Overwritten {
    /// Those that they delete or format.
    pub units: BTreeSet<Unit>,
    /// The last change to any of it.
    pub changed: u64,
}

#[derive(Clone)]
pub struct Model {
    pub nodes: BTreeMap<Name, Node>,
    units_made: u64,
}

impl Default for Model {
    fn default() -> Self {
        Self { nodes: BTreeMap::from([("root".into(), Node::default())]), units_made: 0 }
    }
}

fn keys_of(op: &Op) -> Vec<Option<String>> {
    match op {
        Op::Set { props, unset, kind, .. } => {
            let props = props.entries().map(|(key, _)| key.into_owned()).chain(unset.clone());
            props.map(Some).chain(kind.iter().map(|_| None)).collect()
        }
        Op::Add { key, .. } => vec![Some(key.clone())],
        _ => Vec::new(),
    }
}

impl Model {
    /// `after_op` sees each state on the way, in which carried text has not yet got its identity back.
    pub fn apply(&mut self, edited: &Edited, seq: u64, mut after_op: impl FnMut(&Self)) {
        let span = |it: &Carried| it.range.0 as usize..it.range.1 as usize;
        let carried = edited.carried.iter().flatten();
        let lifted =
            Vec::from_iter(carried.map(|it| (it, self.nodes[&it.from].units[span(it)].to_vec())));
        for op in &edited.ops {
            self.apply_op(op, seq);
            after_op(self);
        }
        for (Carried { to, at, .. }, units) in lifted {
            self.node(to).units[*at as usize..][..units.len()].copy_from_slice(&units);
        }
    }

    pub fn overwritten_by(&self, ops: &[Op]) -> Overwritten {
        let (mut model, mut found) = (self.clone(), Overwritten::default());
        for op in ops {
            let (node, mut stamps) =
                (model.nodes.get(op.node()).cloned().unwrap_or_default(), Vec::new());
            match op {
                Op::Text { delta, .. } => {
                    let mut units = node.units.iter();
                    for step in delta.iter().filter(|step| !matches!(step, DeltaOp::Insert { .. }))
                    {
                        let is_skip = *step == DeltaOp::retain(step.units());
                        let reached = units.by_ref().take(step.units());
                        found.units.extend(reached.filter(|unit| !is_skip && unit.changed > 0));
                    }
                }
                Op::Remove { node: top } => {
                    let below = model.subtree(top).into_iter().map(|id| &model.nodes[&id]);
                    stamps.extend(below.flat_map(|it| [it.inserted, it.moved, it.changed]));
                }
                Op::Move { .. } => stamps.extend([node.inserted, node.moved]),
                Op::Set { .. } | Op::Add { .. } => {
                    let of_keys = keys_of(op).into_iter().filter_map(|key| node.keys.get(&key));
                    let count = if matches!(op, Op::Add { .. }) { 1 } else { 2 };
                    stamps.extend(of_keys.flat_map(|both| &both[..count]).chain([&node.inserted]));
                }
                Op::Insert { .. } => {}
            }
            let units = found.units.iter().map(|unit| unit.changed);
            found.changed = stamps.into_iter().chain(units).fold(found.changed, u64::max);
            // What the operations do themselves is nobody's edit yet.
            model.apply_op(op, 0);
        }
        found
    }

    fn apply_op(&mut self, op: &Op, seq: u64) {
        let touch = |stamp: &mut u64| *stamp = seq.max(*stamp);
        let former_parent = self.nodes.get(op.node()).and_then(|it| it.parent.clone());
        let former_parent =
            former_parent.filter(|_| matches!(op, Op::Move { .. } | Op::Remove { .. }));
        former_parent.iter().chain(op.parent()).for_each(|it| touch(&mut self.node(it).changed));
        match op {
            Op::Insert { node, parent, text, .. } => {
                let new = Node { parent: Some(parent.clone()), inserted: seq, ..Node::default() };
                self.nodes.insert(node.clone(), new);
                self.change_text(node, text, seq);
            }
            Op::Move { node, parent, .. } => {
                self.node(node).parent = Some(parent.clone());
                touch(&mut self.node(node).moved);
            }
            Op::Remove { node } => {
                self.subtree(node).iter().for_each(|id| _ = self.nodes.remove(id))
            }
            Op::Text { node, delta } => {
                self.change_text(node, delta, seq);
                touch(&mut self.node(node).changed);
            }
            Op::Set { node, .. } | Op::Add { node, .. } => {
                let (node, which) = (self.node(node), usize::from(matches!(op, Op::Add { .. })));
                keys_of(op)
                    .into_iter()
                    .for_each(|key| touch(&mut node.keys.entry(key).or_default()[which]));
                touch(&mut node.changed);
            }
        }
    }

    fn change_text(&mut self, node: &Name, delta: &[DeltaOp], seq: u64) {
        let (mut old, mut new) =
            (std::mem::take(&mut self.node(node).units).into_iter(), Vec::new());
        for step in delta {
            for _ in 0..step.units() {
                match step {
                    DeltaOp::Insert { .. } => {
                        self.units_made += 1;
                        new.push(Unit { id: self.units_made, changed: seq });
                    }
                    DeltaOp::Retain { attributes, .. } => {
                        let unit = old.next().expect("a retain fits");
                        let changed = if attributes.is_empty() { 0 } else { seq };
                        new.push(Unit { changed: unit.changed.max(changed), ..unit });
                    }
                    DeltaOp::Delete { .. } => _ = old.next().expect("a delete fits"),
                }
            }
        }
        self.node(node).units = new.into_iter().chain(old).collect();
    }

    fn subtree(&self, top: &Name) -> Vec<Name> {
        let is_below = |id: &&Name| {
            std::iter::successors(Some(*id), |id| self.nodes[*id].parent.as_ref())
                .any(|id| id == top)
        };
        self.nodes.keys().filter(is_below).cloned().collect()
    }

    fn node(&mut self, id: &Name) -> &mut Node {
        self.nodes.get_mut(id).expect("an operation's nodes exist")
    }
}
