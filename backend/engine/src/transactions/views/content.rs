//! Which content a view's writes have changed, and so what becomes of another's change to it.

use std::ops::RangeInclusive;

use tenure_types::{JsonRef, MAX_SAFE_INTEGER, Name, Object, Op, RawJson};

use super::{Aspect, Change};
use crate::document::{Document, Entry};

#[derive(Clone, Default)]
pub struct WrittenContent {
    /// The nodes that the writes have inserted, or on which one has failed. They no longer follow
    /// the source's nodes with the same ids.
    detached: imbl::HashSet<Name>,
    fields: imbl::HashMap<Change, Written>,
}

#[derive(Clone, Default)]
struct Written {
    /// Whether the source's value no longer shows through.
    is_replaced: bool,
    /// The sum of the adds that came before that.
    added: i64,
    /// The values in the source on which all those adds keep within their bounds.
    fits: Option<RangeInclusive<i64>>,
}

impl WrittenContent {
    pub fn is_detached(&self, node: &Name) -> bool {
        self.detached.contains(node)
    }

    pub fn detach(&mut self, node: &Name) {
        self.detached.insert(node.clone());
    }

    /// Notes a `text`, a `set` or an `add` that has been applied.
    pub fn note(&mut self, op: &Op) {
        if self.is_detached(op.node()) {
            return;
        }
        for field in Change::of(op) {
            let written = self.fields.entry(field).or_default();
            match op {
                Op::Add { by, min, max, .. } => written.add(*by, *min, *max),
                _ => written.is_replaced = true,
            }
        }
    }

    /// Brings a change to the content of the source's `entry` into the view. Returns nothing if the
    /// view must be built again.
    pub fn follow(&self, view: &mut Document, entry: &Entry, change: &Change) -> Option<()> {
        let (node, written) = (&change.node, self.fields.get(change));
        if self.is_detached(node) || (written.is_some() && change.aspect == Aspect::Text) {
            return None;
        }
        let counter = match (&change.aspect, written) {
            (Aspect::Prop(key), Some(Written { added, fits: Some(fits), .. })) => {
                let value = entry.counter(key).ok().filter(|value| fits.contains(value))?;
                Some(RawJson::from(value + added))
            }
            _ => None,
        };
        if written.is_some_and(|written| written.is_replaced) || view.get(node).is_none() {
            return Some(());
        }
        let set = |key: Option<&Name>, value: Option<JsonRef>, kind| Op::Set {
            node: node.clone(),
            props: Object::from_iter(key.zip(value)),
            unset: Vec::from_iter(key.filter(|_| value.is_none()).map(Name::to_string)),
            kind,
        };
        let op = match &change.aspect {
            Aspect::Prop(key) => {
                let value = counter.as_ref().map(RawJson::borrowed).or(entry.props.get(key));
                set(Some(key), value, None)
            }
            Aspect::Kind => set(None, None, Some(entry.kind.clone())),
            _ => return view.change_entry(node, |own| own.text = entry.text.clone()).ok(),
        };
        view.apply(&op).ok().map(drop)
    }
}

impl Written {
    fn add(&mut self, by: i64, min: Option<i64>, max: Option<i64>) {
        if self.is_replaced {
            return;
        }
        // Every value on the way was a safe integer, so none of this overflows.
        self.added += by;
        let lowest = min.unwrap_or(i64::MIN).max(-MAX_SAFE_INTEGER) - self.added;
        let highest = max.unwrap_or(i64::MAX).min(MAX_SAFE_INTEGER) - self.added;
        let fits = self.fits.take().unwrap_or(lowest..=highest);
        self.fits = Some(lowest.max(*fits.start())..=highest.min(*fits.end()));
    }
}
