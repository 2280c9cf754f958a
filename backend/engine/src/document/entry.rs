//! One node, and the operations on its content.

use std::mem;

use smallvec::SmallVec;
use tenure_types::ErrorCode::{BadRequest, Conflict};
use tenure_types::{
    DeltaOp, Error, MAX_SAFE_INTEGER, Name, Node, Object, Op, RawJson, escaped_len,
};

use super::props::FormerProps;
use super::rewrite::TextChange;
use super::{Props, Text};

/// A node in its tree. A copy costs O(1).
#[derive(Clone)]
pub struct Entry {
    pub id: Name,
    pub parent: Option<Name>,
    pub kind: Name,
    pub props: Props,
    pub text: Text,
    pub(super) links: Links,
}

/// Siblings form a linked list, so that placing a node costs the same among any number of them.
#[derive(Clone, Default)]
pub(super) struct Links {
    pub previous: Option<Name>,
    pub next: Option<Name>,
    /// Absent for a leaf.
    pub children: Option<Box<Children>>,
}

#[derive(Clone, Default)]
pub(super) struct Children {
    pub first: Option<Name>,
    pub last: Option<Name>,
    /// How many children have each height. The last count is not 0.
    pub by_height: SmallVec<[u32; 4]>,
}

impl Links {
    pub fn first_child(&self) -> &Option<Name> {
        self.children.as_ref().map_or(&None, |children| &children.first)
    }

    pub fn last_child(&self) -> &Option<Name> {
        self.children.as_ref().map_or(&None, |children| &children.last)
    }

    /// How many levels lie below the node.
    pub fn height(&self) -> usize {
        self.children.as_ref().map_or(0, |children| children.by_height.len())
    }

    /// Notes that a child of height `from` now has height `to`. `None` is not being a child.
    pub fn recount_child(&mut self, from: Option<usize>, to: Option<usize>) {
        let counts = &mut self.children.get_or_insert_default().by_height;
        if let Some(to) = to {
            counts.resize(counts.len().max(to + 1), 0);
            counts[to] += 1;
        }
        if let Some(count) = from.and_then(|from| counts.get_mut(from)) {
            *count = count.saturating_sub(1);
        }
        counts.truncate(counts.iter().rposition(|count| *count > 0).map_or(0, |last| last + 1));
        if counts.is_empty() {
            self.children = None;
        }
    }
}

impl Entry {
    /// A node that is in no tree yet.
    pub(crate) fn new(id: Name, kind: Name, props: Object, text: Text) -> Self {
        Self { id, parent: None, kind, props: props.into(), text, links: Links::default() }
    }

    pub(crate) fn previous(&self) -> Option<&Name> {
        self.links.previous.as_ref()
    }

    pub(crate) fn next(&self) -> Option<&Name> {
        self.links.next.as_ref()
    }

    /// The node's size as JSON.
    pub fn bytes(&self) -> usize {
        let parent = self.parent.as_ref().map_or("null".len(), |id| escaped_len(id) + 2);
        let names = escaped_len(&self.id) + parent + escaped_len(&self.kind);
        let punctuation = r#"{"id":"","parent":,"kind":"","props":,"text":}"#.len();
        punctuation + names + self.props.bytes() + self.text.bytes()
    }

    pub fn to_node(&self) -> Node {
        Node {
            id: self.id.clone(),
            parent: self.parent.clone(),
            kind: self.kind.clone(),
            props: self.props.to_object(),
            text: self.text.to_delta(),
        }
    }

    /// Whether the kinds, props and texts are equal.
    pub fn has_same_content(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
            || (self.kind == other.kind
                && self.text.bytes() == other.text.bytes()
                && self.props.to_object() == other.props.to_object()
                && self.text.to_delta() == other.text.to_delta())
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

    /// See [`Text::plan`].
    pub(crate) fn plan_text(
        &self,
        delta: &[DeltaOp],
        most_bytes: usize,
    ) -> Result<TextChange, Error> {
        self.text.plan(delta, most_bytes).map_err(|error| self.text_error(&error))
    }

    /// Applies a `text`, a `set` or an `add`, or changes nothing. Returns its inverse, and the bytes
    /// that it replaced.
    pub(crate) fn change_content(&mut self, op: &Op) -> Result<(Op, usize), Error> {
        let node = self.id.clone();
        match op {
            Op::Text { delta, .. } => match self.text.apply_with_work(delta) {
                Ok((delta, work_bytes)) => Ok((Op::Text { node, delta }, work_bytes)),
                Err(error) => Err(self.text_error(&error)),
            },
            Op::Set { props, unset, kind, .. } => Ok(self.set(props, unset, kind.as_ref())),
            Op::Add { key, by, min, max, .. } => {
                let (sum, key) = (self.counter_after(key, *by, *min, *max)?, key.clone());
                let sum = Object::from_iter([(&key, RawJson::from(sum).borrowed())]);
                let FormerProps { values, absent } = self.props.change(&sum, &[]);
                let inverse = match absent.is_empty() {
                    true => Op::Add { node, key, by: -by, min: None, max: None },
                    false => Op::Set { node, props: values, unset: absent, kind: None },
                };
                Ok((inverse, 0))
            }
            Op::Insert { .. } | Op::Move { .. } | Op::Remove { .. } => {
                Err(BadRequest.because("this operation does not change a node's content"))
            }
        }
    }

    fn set(&mut self, props: &Object, unset: &[String], kind: Option<&Name>) -> (Op, usize) {
        let FormerProps { values: old, absent } = self.props.change(props, unset);
        let kind = kind.map(|kind| mem::replace(&mut self.kind, kind.clone()));
        let work_bytes = old.text().len();
        (Op::Set { node: self.id.clone(), props: old, unset: absent, kind }, work_bytes)
    }

    fn text_error(&self, error: &Error) -> Error {
        error.code.because(format!("node {:?}: {}", self.id, error.message))
    }
}
