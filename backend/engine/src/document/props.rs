//! A node's props. A copy costs O(1), and a change to one key costs little among any number.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Unbounded};
use std::sync::Arc;

use tenure_types::{JsonRef, Name, Object, RawJson, escaped_len};

/// Up to this size, props are one text that each change writes anew.
const FLAT_BYTES: usize = 2048;

#[derive(Clone)]
pub enum Props {
    Flat(Object),
    Indexed(Arc<Index>),
}

#[derive(Clone, Default)]
pub struct Index {
    values: imbl::OrdMap<Name, RawJson>,
    /// The entries as JSON, with a comma after each.
    entry_bytes: usize,
}

/// What some keys were before a change.
pub struct FormerProps {
    pub values: Object,
    pub absent: Vec<String>,
}

impl From<Object> for Props {
    fn from(object: Object) -> Self {
        if object.text().len() <= FLAT_BYTES {
            return Self::Flat(object);
        }
        let mut index = Index::default();
        object.entries().for_each(|(key, value)| index.set(&key, Some(value)));
        Self::Indexed(Arc::new(index))
    }
}

impl Props {
    pub fn is_empty(&self) -> bool {
        self.bytes() == "{}".len()
    }

    /// Their size as JSON.
    pub fn bytes(&self) -> usize {
        match self {
            Self::Flat(object) => object.text().len(),
            Self::Indexed(index) => 1 + index.entry_bytes.max(1),
        }
    }

    pub fn get(&self, key: &str) -> Option<JsonRef<'_>> {
        match self {
            Self::Flat(object) => object.get(key),
            Self::Indexed(index) => index.values.get(key).map(RawJson::borrowed),
        }
    }

    /// In the order of their keys.
    pub fn entries(&self) -> impl Iterator<Item = (Cow<'_, str>, JsonRef<'_>)> {
        self.entries_after(None)
    }

    pub fn to_object(&self) -> Object {
        match self {
            Self::Flat(object) => object.clone(),
            Self::Indexed(_) => Object::from_sorted(self.entries()),
        }
    }

    /// The entries whose keys sort after `last`.
    pub(super) fn entries_after<'a>(
        &'a self,
        last: Option<&'a str>,
    ) -> Box<dyn Iterator<Item = (Cow<'a, str>, JsonRef<'a>)> + 'a> {
        match self {
            Self::Flat(object) => {
                Box::new(object.entries().filter(move |(key, _)| Some(&**key) > last))
            }
            Self::Indexed(index) => {
                let later =
                    index.values.range::<_, str>((last.map_or(Unbounded, Excluded), Unbounded));
                Box::new(later.map(|(key, value)| (Cow::Borrowed(&**key), value.borrowed())))
            }
        }
    }

    /// A key in both `values` and `unset` ends up unset.
    pub(super) fn change(&mut self, values: &Object, unset: &[String]) -> FormerProps {
        let removals = unset.iter().map(|key| (Cow::Borrowed(key.as_str()), None));
        let changes: Vec<_> =
            values.entries().map(|(key, value)| (key, Some(value))).chain(removals).collect();
        match self {
            Self::Flat(object) => {
                let mut entries: BTreeMap<_, _> = object.entries().collect();
                let former = FormerProps::of(&changes, |key| entries.get(key).copied());
                for (key, value) in changes {
                    match value {
                        Some(value) => entries.insert(key, value),
                        None => entries.remove(&key),
                    };
                }
                *self = Object::from_sorted(entries.into_iter()).into();
                former
            }
            Self::Indexed(index) => {
                let former =
                    FormerProps::of(&changes, |key| index.values.get(key).map(RawJson::borrowed));
                let index = Arc::make_mut(index);
                changes.into_iter().for_each(|(key, value)| index.set(&key, value));
                former
            }
        }
    }
}

impl Index {
    fn set(&mut self, key: &str, value: Option<JsonRef>) {
        let bytes = |value: JsonRef| r#""":,"#.len() + escaped_len(key) + value.text().len();
        let old = match value {
            Some(value) => self.values.insert(key.into(), value.to_raw()),
            None => self.values.remove(key),
        };
        self.entry_bytes += value.map_or(0, bytes);
        self.entry_bytes -= old.map_or(0, |old| bytes(old.borrowed()));
    }
}

impl FormerProps {
    fn of<'a>(
        changes: &[(Cow<str>, Option<JsonRef>)],
        value_of: impl Fn(&str) -> Option<JsonRef<'a>>,
    ) -> Self {
        let keys = || changes.iter().map(|(key, _)| key);
        Self {
            values: keys().filter_map(|key| Some((key, value_of(key)?))).collect(),
            absent: keys().filter(|key| value_of(key).is_none()).map(Cow::to_string).collect(),
        }
    }
}
