//! Makes the values that a rule sees, from JSON text.
//!
//! Values take up to fifty times their JSON in memory. So only the props and text that the rule names
//! are made, and those only up to a bound.

use std::cell::Cell;
use std::collections::{HashMap, HashSet};
use std::fmt;

use cel::common::types::{
    CelBool, CelDouble, CelInt, CelList, CelMap, CelMapKey, CelNull, CelString,
};
use cel::common::value::Val;
use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Serialize};
use tenure_engine::document::Entry;
use tenure_types::RawJson;

use super::vetoer::ShownUser;

/// About the memory of any value, with its place in a list or a map.
const VALUE_BYTES: usize = 64;
/// What a map with any keys takes beyond that, and each of its keys.
const MAP_BYTES: usize = 192;
const KEY_BYTES: usize = 64;

pub type RuleValue<'a> = Box<dyn Val + 'a>;

/// How a rule sees the numbers in props and in claims.
#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Numbers {
    /// A whole number is an `int`, and any other a `double`.
    #[default]
    #[serde(skip)]
    ByValue,
    Double,
}

/// What a rule can read of a node, an operation or a user.
pub struct Reads {
    /// `None` is any key.
    pub props: Option<HashSet<String>>,
    pub text: bool,
    pub claims: bool,
    pub numbers: Numbers,
}

/// The values would pass the bound.
pub struct TooLarge;

/// Serves one run of a rule.
pub struct Values<'r> {
    reads: &'r Reads,
    bytes_left: Cell<usize>,
}

/// Reads the JSON at one place in a proposal.
#[derive(Clone, Copy)]
struct Reader<'v> {
    values: &'v Values<'v>,
    place: Place,
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    User,
    Request,
    /// The list of operations, or one of them.
    Ops,
    Props,
    /// Or within claims, whose numbers are read alike.
    WithinProps,
    Other,
}

impl<'r> Values<'r> {
    pub fn new(reads: &'r Reads, most_bytes: usize) -> Self {
        Self { reads, bytes_left: Cell::new(most_bytes) }
    }

    /// What a failure has made is dropped, and so leaves its room to later values.
    pub fn all_or_nothing<T>(
        &self,
        make: impl FnOnce() -> Result<T, TooLarge>,
    ) -> Result<T, TooLarge> {
        let bytes_left = self.bytes_left.get();
        make().inspect_err(|_| self.bytes_left.set(bytes_left))
    }

    pub fn plain(&self, value: &impl Serialize) -> Result<RuleValue<'static>, TooLarge> {
        self.read(&serde_json::to_string(value).unwrap_or_default(), Place::Other)
    }

    pub fn user(&self, mut user: ShownUser) -> Result<RuleValue<'static>, TooLarge> {
        user.claims = user.claims.filter(|_| self.reads.claims);
        self.read(&serde_json::to_string(&user).unwrap_or_default(), Place::User)
    }

    /// An operation's props are read as a node's are.
    pub fn request(&self, request: &impl Serialize) -> Result<RuleValue<'static>, TooLarge> {
        self.read(&serde_json::to_string(request).unwrap_or_default(), Place::Request)
    }

    pub fn nodes<'a>(
        &self,
        entries: impl Iterator<Item = &'a Entry>,
    ) -> Result<RuleValue<'a>, TooLarge> {
        let nodes = entries.map(|entry| self.node(entry));
        Ok(Box::new(CelList::from(nodes.collect::<Result<Vec<_>, _>>()?)))
    }

    fn node<'a>(&self, entry: &'a Entry) -> Result<RuleValue<'a>, TooLarge> {
        let props = match &self.reads.props {
            None => self.read(entry.props.to_object().text(), Place::Props)?,
            Some(keys) => {
                let named = keys.iter().filter_map(|key| Some((key, entry.props.get(key)?)));
                let props = named.map(|(key, value)| {
                    Ok((key.clone().into(), self.read(value.text(), Place::WithinProps)?))
                });
                Box::new(CelMap::from(props.collect::<Result<HashMap<_, _>, _>>()?))
            }
        };
        let fields = [
            ("id", text(&entry.id)),
            ("parent", entry.parent.as_deref().map_or_else(|| Box::new(CelNull), text)),
            ("kind", text(&entry.kind)),
            ("props", props),
        ];
        self.charge(2 * MAP_BYTES + fields.len() * (KEY_BYTES + VALUE_BYTES))?;
        let delta = self.reads.text.then(|| self.plain(&entry.text.to_delta())).transpose()?;
        let fields = fields.into_iter().chain(delta.map(|delta| ("text", delta)));
        Ok(Box::new(CelMap::from(HashMap::from_iter(fields.map(|(key, it)| (key.into(), it))))))
    }

    /// The JSON is the server's own, so the bound is all that can stop this.
    fn read(&self, json: &str, place: Place) -> Result<RuleValue<'static>, TooLarge> {
        let mut parser = serde_json::Deserializer::from_str(json);
        Reader { values: self, place }.deserialize(&mut parser).map_err(|_| TooLarge)
    }

    fn charge(&self, bytes: usize) -> Result<(), TooLarge> {
        self.bytes_left.set(self.bytes_left.get().checked_sub(bytes).ok_or(TooLarge)?);
        Ok(())
    }
}

pub fn text(string: &str) -> RuleValue<'_> {
    Box::new(CelString::from(string))
}

impl Reader<'_> {
    /// The reader of one field's value, unless the rule cannot look into that value. It is then left as text.
    fn of_field(self, key: &str) -> Option<Self> {
        let Reads { props, text, .. } = self.values.reads;
        let place = match (self.place, key) {
            (Place::User, "claims") => Place::WithinProps,
            (Place::Request, "ops") => Place::Ops,
            (Place::Ops, "props") => Place::Props,
            (Place::Ops, "text") if !text && props.is_some() => return None,
            (Place::Props, _) if props.as_ref().is_some_and(|it| !it.contains(key)) => return None,
            (Place::Props | Place::WithinProps, _) => Place::WithinProps,
            _ => Place::Other,
        };
        Some(Self { place, ..self })
    }

    fn charge<E: de::Error>(self, bytes: usize) -> Result<(), E> {
        self.values.charge(bytes).map_err(|TooLarge| E::custom("too large"))
    }
}

impl<'de> DeserializeSeed<'de> for Reader<'_> {
    type Value = RuleValue<'static>;

    fn deserialize<D: de::Deserializer<'de>>(self, parser: D) -> Result<Self::Value, D::Error> {
        self.charge(VALUE_BYTES)?;
        parser.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Reader<'_> {
    type Value = RuleValue<'static>;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<Self::Value, E> {
        Ok(Box::new(CelNull))
    }

    fn visit_bool<E>(self, truth: bool) -> Result<Self::Value, E> {
        Ok(Box::new(CelBool::from(truth)))
    }

    fn visit_i64<E: de::Error>(self, whole: i64) -> Result<Self::Value, E> {
        match (self.place, self.values.reads.numbers) {
            (Place::WithinProps, Numbers::Double) => self.visit_f64(whole as f64),
            _ => Ok(Box::new(CelInt::from(whole))),
        }
    }

    fn visit_u64<E: de::Error>(self, whole: u64) -> Result<Self::Value, E> {
        i64::try_from(whole).map_or_else(|_| self.visit_f64(whole as f64), |it| self.visit_i64(it))
    }

    fn visit_f64<E>(self, number: f64) -> Result<Self::Value, E> {
        Ok(Box::new(CelDouble::from(number)))
    }

    fn visit_str<E: de::Error>(self, string: &str) -> Result<Self::Value, E> {
        self.charge(string.len())?;
        Ok(Box::new(CelString::from(string.to_owned())))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        let mut list = Vec::new();
        while let Some(item) = items.next_element_seed(self)? {
            list.push(item);
        }
        Ok(Box::new(CelList::from(list)))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut fields: A) -> Result<Self::Value, A::Error> {
        let mut map = HashMap::<CelMapKey, RuleValue>::new();
        while let Some(key) = fields.next_key::<String>()? {
            self.charge(KEY_BYTES + key.len() + if map.is_empty() { MAP_BYTES } else { 0 })?;
            let value = match self.of_field(&key) {
                Some(reader) => fields.next_value_seed(reader)?,
                // The rule may still count an operation's fields, or compare two operations.
                None => self.visit_str(fields.next_value::<RawJson>()?.borrowed().text())?,
            };
            map.insert(key.into(), value);
        }
        Ok(Box::new(CelMap::from(map)))
    }
}
