//! Applies the attributes of one `retain` to each run that it covers.
//!
//! Runs that end up with equal attributes share them. So one large attribute over many runs is built
//! once, and the size of the result is known before it takes that much memory.

use std::borrow::Cow;
use std::collections::BTreeMap;

use tenure_types::{JsonRef, Object};

pub struct Formatting<'a> {
    /// A null removes its key.
    changes: BTreeMap<Cow<'a, str>, JsonRef<'a>>,
    /// The changes that are not null.
    additions: Vec<(Cow<'a, str>, JsonRef<'a>)>,
    previous: Option<PreviousRun>,
}

#[derive(Clone)]
pub struct Formatted {
    pub attributes: Object,
    /// The changes that give the old attributes back.
    pub undo: Object,
    /// The bytes that were read or built for this run.
    pub work_bytes: usize,
}

struct PreviousRun {
    old: Object,
    /// Its old attributes that the changes do not name.
    untouched: Object,
    formatted: Formatted,
}

impl<'a> Formatting<'a> {
    pub fn new(changes: &'a Object) -> Self {
        let additions = changes.entries().filter(|(_, value)| !value.is_null()).collect();
        Self { changes: changes.entries().collect(), additions, previous: None }
    }

    /// Costs the size of `old`, and of what comes out. Removing a key that `old` lacks costs nothing.
    pub fn apply(&mut self, old: &Object) -> Formatted {
        if let Some(previous) = self.previous.as_ref().filter(|previous| previous.old == *old) {
            return Formatted { work_bytes: 0, ..previous.formatted.clone() };
        }
        let (named, untouched): (BTreeMap<_, _>, BTreeMap<_, _>) =
            old.entries().partition(|(key, _)| self.changes.contains_key(key));
        let untouched = Object::from_sorted(untouched.into_iter());

        let replaced = named.iter().filter(|(key, value)| self.changes.get(*key) != Some(value));
        let added = self.additions.iter().filter(|(key, _)| !named.contains_key(key));
        let undo: Object = replaced
            .map(|(key, value)| (key, *value))
            .chain(added.map(|(key, _)| (key, JsonRef::NULL)))
            .collect();

        let mut work_bytes = old.text().len() + undo.text().len();
        let attributes = match &self.previous {
            _ if undo.is_empty() => old.clone(),
            Some(previous) if previous.untouched == untouched => {
                previous.formatted.attributes.clone()
            }
            _ => {
                let built = Object::from_iter(untouched.entries().chain(self.additions.clone()));
                work_bytes += built.text().len();
                built
            }
        };
        let formatted = Formatted { attributes, undo, work_bytes };
        self.previous =
            Some(PreviousRun { old: old.clone(), untouched, formatted: formatted.clone() });
        formatted
    }
}
