//! Merging concurrent changes to one text. The results equal quill-delta's, which browsers use.

use std::collections::BTreeSet;

use tenure_types::{Content, Delta, DeltaOp, Object};

/// Rewrites `change` so that it applies after `against`, a concurrent change to the same text.
/// The change that came first keeps its inserts in front, and its value of a contested attribute.
///
/// A trailing `retain` is kept, so that an offset past the end is still past the end.
pub fn transform(change: &[DeltaOp], against: &[DeltaOp], against_came_first: bool) -> Delta {
    let (mut ours, mut theirs) = (Cursor::new(change), Cursor::new(against));
    let mut result = DeltaBuilder::default();
    while let Some(step) = ours.peek() {
        match (step, theirs.peek()) {
            (_, Some(other @ DeltaOp::Insert { .. }))
                if against_came_first || !matches!(step, DeltaOp::Insert { .. }) =>
            {
                result.push(DeltaOp::retain(other.units()));
                theirs.skip_step();
            }
            (DeltaOp::Insert { .. }, _) => {
                result.push(step.clone());
                ours.skip_step();
            }
            (_, other) => {
                let units = ours.remaining().min(theirs.remaining());
                match (step, other) {
                    (_, Some(DeltaOp::Delete { .. })) => {}
                    (DeltaOp::Retain { attributes, .. }, other) => {
                        let attributes = match other {
                            Some(DeltaOp::Retain { attributes: set, .. }) if against_came_first => {
                                without_keys_of(attributes, set)
                            }
                            _ => attributes.clone(),
                        };
                        result.push(DeltaOp::Retain { retain: units, attributes });
                    }
                    _ => result.push(DeltaOp::Delete { delete: units }),
                }
                ours.advance(units);
                theirs.advance(units);
            }
        }
    }
    result.steps
}

fn without_keys_of(attributes: &Object, other: &Object) -> Object {
    if attributes.is_empty() || other.is_empty() {
        return attributes.clone();
    }
    let keys: BTreeSet<_> = other.entries().map(|(key, _)| key).collect();
    Object::from_sorted(attributes.entries().filter(|(key, _)| !keys.contains(key)))
}

/// A position in a delta. Past the end, the delta reads as an endless `retain`. Inserts are never split.
struct Cursor<'a> {
    steps: &'a [DeltaOp],
    used: usize,
}

impl<'a> Cursor<'a> {
    fn new(steps: &'a [DeltaOp]) -> Self {
        Self { steps, used: 0 }
    }

    fn peek(&self) -> Option<&'a DeltaOp> {
        self.steps.first()
    }

    fn remaining(&self) -> usize {
        self.peek().map_or(usize::MAX, |step| step.units() - self.used)
    }

    fn advance(&mut self, units: usize) {
        if units == self.remaining() {
            self.skip_step();
        } else if self.peek().is_some() {
            self.used += units;
        }
    }

    fn skip_step(&mut self) {
        *self = Self::new(self.steps.get(1..).unwrap_or_default());
    }
}

/// Builds a delta in Quill's normal form: no empty steps, like neighbours joined, and an insert
/// before a delete at the same offset.
#[derive(Default)]
pub(super) struct DeltaBuilder {
    steps: Delta,
}

impl DeltaBuilder {
    pub fn push(&mut self, step: DeltaOp) {
        use DeltaOp::{Delete, Insert, Retain};

        if step.units() == 0 {
            return;
        }
        let inserting = matches!(step, Insert { .. });
        let delete = self.steps.pop_if(|last| inserting && matches!(last, Delete { .. }));
        match (self.steps.last_mut(), &step) {
            (Some(Delete { delete }), Delete { delete: more }) => *delete += more,
            (Some(Retain { retain, attributes }), Retain { retain: more, attributes: same })
                if attributes == same =>
            {
                *retain += more;
            }
            (
                Some(Insert { insert: Content::Text(text), attributes }),
                Insert { insert: Content::Text(more), attributes: same },
            ) if attributes == same => text.push_str(more),
            _ => self.steps.push(step),
        }
        self.steps.extend(delete);
    }

    pub fn finish(mut self) -> Delta {
        self.steps.pop_if(
            |last| matches!(last, DeltaOp::Retain { attributes, .. } if attributes.is_empty()),
        );
        self.steps
    }
}
