//! What each operation does to the tree, and what undoes it.

use std::mem;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tenure_types::ErrorCode::{BadRequest, Conflict, Cycle, Exists};
use tenure_types::{Error, MAX_SAFE_INTEGER, Name, Object, Op, Position};

use super::{Document, Entry, Text};

/// The outcome of one operation.
pub struct Applied {
    /// Operations that, applied in order, restore the tree exactly.
    pub inverse: Vec<Op>,
    /// Where a moved or removed node used to be.
    pub gap: Option<Gap>,
}

/// A place between two siblings. `None` is an end of the list.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Gap {
    pub parent: Name,
    pub previous: Option<Name>,
    pub next: Option<Name>,
}

impl Gap {
    fn position(&self) -> Position {
        self.previous.clone().map_or(Position::Start, Position::After)
    }
}

impl Document {
    /// Applies one operation, or changes nothing. A node placed beside one that is not a child of
    /// its parent goes to the end.
    pub fn apply(&mut self, op: &Op) -> Result<Applied, Error> {
        let undone_by = |inverse: Op| Applied { inverse: vec![inverse], gap: None };
        match op {
            Op::Insert { node, parent, kind, at, props, text } => {
                let text = Text::from_delta(text)?;
                self.insert(
                    Entry::new(node.clone(), kind.clone(), props.clone(), text),
                    parent,
                    at,
                )?;
                Ok(undone_by(Op::Remove { node: node.clone() }))
            }
            Op::Text { node, delta } => {
                let changed = self.get_mut(node)?.text.apply(delta);
                let delta = changed.map_err(|error| {
                    BadRequest.because(format!("node {node:?}: {}", error.message))
                })?;
                Ok(undone_by(Op::Text { node: node.clone(), delta }))
            }
            Op::Set { node, props, unset, kind } => {
                Ok(undone_by(self.get_mut(node)?.set(props, unset, kind.as_ref())))
            }
            Op::Add { node, key, by, min, max } => {
                Ok(undone_by(self.get_mut(node)?.add(key, *by, *min, *max)?))
            }
            Op::Move { node, parent, at } => self.relocate(node, parent, at),
            Op::Remove { node } => self.remove(node),
        }
    }

    pub(super) fn insert(
        &mut self,
        entry: Entry,
        parent: &str,
        at: &Position,
    ) -> Result<(), Error> {
        let gap = self.gap_at(parent, at)?;
        let id = entry.id.clone();
        if self.get(&id).is_some() {
            return Err(Exists.because(format!("node {id:?} already exists")));
        }
        self.entries.insert(id.clone(), Arc::new(entry));
        self.attach(&id, gap)
    }

    fn relocate(&mut self, node: &Name, parent: &Name, at: &Position) -> Result<Applied, Error> {
        self.require(node)?;
        self.require(parent)?;
        if self.lineage(parent).any(|above| above.id == *node) {
            return Err(Cycle.because(format!("node {node:?} cannot move below itself")));
        }
        let from = self.detach(node)?;
        let beside_itself = matches!(at, Position::After(id) | Position::Before(id) if id == node);
        let stays = beside_itself && from.parent == *parent;
        let to = if stays { from.clone() } else { self.gap_at(parent, at)? };
        self.attach(node, to)?;
        let back =
            Op::Move { node: node.clone(), parent: from.parent.clone(), at: from.position() };
        Ok(Applied { inverse: vec![back], gap: Some(from) })
    }

    fn remove(&mut self, node: &Name) -> Result<Applied, Error> {
        let gap = self.detach(node)?;
        let reinsert = |entry: &Entry| Op::Insert {
            node: entry.id.clone(),
            parent: entry.parent.as_ref().unwrap_or(&gap.parent).clone(),
            kind: entry.kind.clone(),
            at: if entry.id == *node { gap.position() } else { Position::End },
            props: entry.props.clone(),
            text: entry.text.to_delta(),
        };
        let inverse: Vec<Op> = self.subtree(node).map(reinsert).collect();
        for op in &inverse {
            self.entries.remove(op.node());
        }
        Ok(Applied { inverse, gap: Some(gap) })
    }

    fn gap_at(&self, parent: &str, at: &Position) -> Result<Gap, Error> {
        let parent = self.require(parent)?;
        let sibling =
            |id: &Name| self.get(id).filter(|entry| entry.parent.as_ref() == Some(&parent.id));
        let neighbours = match at {
            Position::Start => Some((None, parent.first_child.clone())),
            Position::End => None,
            Position::After(id) => sibling(id).map(|it| (Some(it.id.clone()), it.next.clone())),
            Position::Before(id) => {
                sibling(id).map(|it| (it.previous.clone(), Some(it.id.clone())))
            }
        };
        let (previous, next) = neighbours.unwrap_or_else(|| (parent.last_child.clone(), None));
        Ok(Gap { parent: parent.id.clone(), previous, next })
    }

    fn attach(&mut self, node: &str, gap: Gap) -> Result<(), Error> {
        let entry = self.get_mut(node)?;
        entry.parent = Some(gap.parent.clone());
        (entry.previous, entry.next) = (gap.previous.clone(), gap.next.clone());
        let id = Some(entry.id.clone());
        self.link(&gap, id.clone(), id)
    }

    fn detach(&mut self, node: &str) -> Result<Gap, Error> {
        let entry = self.get_mut(node)?;
        let Some(parent) = entry.parent.take() else {
            return Err(BadRequest.because("the root node cannot be removed"));
        };
        let gap = Gap { parent, previous: entry.previous.take(), next: entry.next.take() };
        self.link(&gap, gap.next.clone(), gap.previous.clone())?;
        Ok(gap)
    }

    /// Points the left side of `gap` at `forward`, and its right side at `backward`.
    fn link(
        &mut self,
        gap: &Gap,
        forward: Option<Name>,
        backward: Option<Name>,
    ) -> Result<(), Error> {
        match &gap.previous {
            Some(previous) => self.get_mut(previous)?.next = forward,
            None => self.get_mut(&gap.parent)?.first_child = forward,
        }
        match &gap.next {
            Some(next) => self.get_mut(next)?.previous = backward,
            None => self.get_mut(&gap.parent)?.last_child = backward,
        }
        Ok(())
    }
}

impl Entry {
    /// A key in both `props` and `unset` ends up unset.
    fn set(&mut self, props: &Object, unset: &[String], kind: Option<&Name>) -> Op {
        let (mut old, mut absent) = (Object::default(), Vec::new());
        for key in props.keys().chain(unset) {
            match self.props.get(key) {
                Some(value) => _ = old.entry(key.clone()).or_insert_with(|| value.clone()),
                None => absent.push(key.clone()),
            }
        }
        self.props.extend(props.iter().map(|(key, value)| (key.clone(), value.clone())));
        for key in unset {
            self.props.remove(key);
        }
        let kind = kind.map(|kind| mem::replace(&mut self.kind, kind.clone()));
        Op::Set { node: self.id.clone(), props: old, unset: absent, kind }
    }

    /// The value of a counter. An absent key counts as 0.
    pub fn counter(&self, key: &str) -> Result<i64, Error> {
        let Some(value) = self.props.get(key) else { return Ok(0) };
        let safe =
            value.as_i64().filter(|value| (-MAX_SAFE_INTEGER..=MAX_SAFE_INTEGER).contains(value));
        safe.ok_or_else(|| {
            BadRequest.because(format!("{key:?} of node {:?} is not a safe integer", self.id))
        })
    }

    fn add(&mut self, key: &str, by: i64, min: Option<i64>, max: Option<i64>) -> Result<Op, Error> {
        let node = self.id.clone();
        let sum = self.counter(key)?.saturating_add(by);
        let min = min.unwrap_or(i64::MIN).max(-MAX_SAFE_INTEGER);
        let max = max.unwrap_or(i64::MAX).min(MAX_SAFE_INTEGER);
        if !(min..=max).contains(&sum) {
            let (side, bound) = if sum < min { ("below", min) } else { ("above", max) };
            let message =
                format!("{key:?} of node {node:?} would be {sum}, which is {side} {bound}");
            return Err(Conflict.because(message));
        }
        Ok(match self.props.insert(key.into(), sum.into()) {
            Some(_) => Op::Add { node, key: key.into(), by: -by, min: None, max: None },
            None => Op::Set { node, props: Object::default(), unset: vec![key.into()], kind: None },
        })
    }
}
