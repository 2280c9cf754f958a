//! One node, and the operations on its content.

use std::mem;

use tenure_types::ErrorCode::{BadRequest, Conflict};
use tenure_types::{DeltaOp, Error, MAX_SAFE_INTEGER, Name, Node, Object, Op};

use super::Text;

/// A node in its tree.
#[derive(Clone)]
pub struct Entry {
    pub id: Name,
    pub parent: Option<Name>,
    pub kind: Name,
    pub props: Object,
    pub text: Text,
    pub(super) links: Links,
}

/// Siblings form a linked list, so that placing a node costs the same among any number of them.
#[derive(Clone, Default)]
pub(super) struct Links {
    pub previous: Option<Name>,
    pub next: Option<Name>,
    pub first_child: Option<Name>,
    pub last_child: Option<Name>,
}

impl Entry {
    /// A node that is in no tree yet.
    pub(crate) fn new(id: Name, kind: Name, props: Object, text: Text) -> Self {
        Self { id, parent: None, kind, props, text, links: Links::default() }
    }

    pub fn to_node(&self) -> Node {
        Node {
            id: self.id.clone(),
            parent: self.parent.clone(),
            kind: self.kind.clone(),
            props: self.props.clone(),
            text: self.text.to_delta(),
        }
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

    /// The value that an `add` would give a counter, or why the `add` would fail.
    pub(crate) fn counter_after(
        &self,
        key: &str,
        by: i64,
        min: Option<i64>,
        max: Option<i64>,
    ) -> Result<i64, Error> {
        let sum = self.counter(key)?.saturating_add(by);
        let min = min.unwrap_or(i64::MIN).max(-MAX_SAFE_INTEGER);
        let max = max.unwrap_or(i64::MAX).min(MAX_SAFE_INTEGER);
        if !(min..=max).contains(&sum) {
            let (side, bound) = if sum < min { ("below", min) } else { ("above", max) };
            let node = &self.id;
            return Err(Conflict.because(format!(
                "{key:?} of node {node:?} would be {sum}, which is {side} {bound}"
            )));
        }
        Ok(sum)
    }

    /// The length that a delta would give the text, or why the delta would fail.
    pub(crate) fn units_after(&self, delta: &[DeltaOp]) -> Result<usize, Error> {
        self.text.units_after(delta).map_err(|error| self.text_error(&error))
    }

    /// Applies a `text`, a `set` or an `add` and returns its inverse, or changes nothing.
    pub(crate) fn change_content(&mut self, op: &Op) -> Result<Op, Error> {
        let node = self.id.clone();
        match op {
            Op::Text { delta, .. } => match self.text.apply(delta) {
                Ok(delta) => Ok(Op::Text { node, delta }),
                Err(error) => Err(self.text_error(&error)),
            },
            Op::Set { props, unset, kind, .. } => Ok(self.set(props, unset, kind.as_ref())),
            Op::Add { key, by, min, max, .. } => {
                let (sum, key) = (self.counter_after(key, *by, *min, *max)?, key.clone());
                Ok(match self.props.insert(key.clone(), sum.into()) {
                    Some(_) => Op::Add { node, key, by: -by, min: None, max: None },
                    None => {
                        Op::Set { node, props: Object::default(), unset: vec![key], kind: None }
                    }
                })
            }
            Op::Insert { .. } | Op::Move { .. } | Op::Remove { .. } => {
                Err(BadRequest.because("this operation does not change a node's content"))
            }
        }
    }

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

    fn text_error(&self, error: &Error) -> Error {
        BadRequest.because(format!("node {:?}: {}", self.id, error.message))
    }
}
