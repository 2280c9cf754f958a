//! JSON's canonical text: no spaces, keys sorted and unique, and numbers as JavaScript reads them.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

use serde::Serialize;
use serde::de::{DeserializeSeed, Deserializer, MapAccess, SeqAccess, Visitor};

use crate::json::whole_number;

/// Appends the value that it reads, without building a tree of it.
pub struct Canonical<'a>(pub &'a mut Vec<u8>);

/// Where one of an object's entries has been written.
struct WrittenEntry {
    /// From the key's opening quote to the comma after the value.
    whole: Range<usize>,
    key_end: usize,
}

impl Canonical<'_> {
    fn write<E>(self, scalar: impl Serialize) -> Result<(), E> {
        // A scalar always has JSON, and a `Vec` takes every write.
        _ = serde_json::to_writer(self.0, &scalar);
        Ok(())
    }

    fn close(self, bracket: u8) {
        self.0.pop_if(|last| *last == b',');
        self.0.push(bracket);
    }
}

impl<'de> DeserializeSeed<'de> for Canonical<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Canonical<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Result<(), E> {
        self.write(())
    }

    fn visit_bool<E>(self, value: bool) -> Result<(), E> {
        self.write(value)
    }

    fn visit_i64<E>(self, value: i64) -> Result<(), E> {
        self.write(value)
    }

    fn visit_u64<E>(self, value: u64) -> Result<(), E> {
        self.write(value)
    }

    fn visit_f64<E>(self, value: f64) -> Result<(), E> {
        match whole_number(value) {
            Some(whole) => self.write(whole),
            None => self.write(value),
        }
    }

    fn visit_str<E>(self, value: &str) -> Result<(), E> {
        self.write(value)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        self.0.push(b'[');
        while items.next_element_seed(Canonical(self.0))?.is_some() {
            self.0.push(b',');
        }
        self.close(b']');
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<(), A::Error> {
        self.0.push(b'{');
        let (mut written, mut start) = (Vec::new(), self.0.len());
        while entries.next_key_seed(Canonical(self.0))?.is_some() {
            let key_end = self.0.len();
            self.0.push(b':');
            entries.next_value_seed(Canonical(self.0))?;
            self.0.push(b',');
            written.push(WrittenEntry { whole: start..self.0.len(), key_end });
            start = self.0.len();
        }
        sort_entries(self.0, written);
        self.close(b'}');
        Ok(())
    }
}

/// The entries are the end of `text`. Of two with one key, the later stands.
fn sort_entries(text: &mut Vec<u8>, mut entries: Vec<WrittenEntry>) {
    let key = |entry: &WrittenEntry| {
        unquoted(str::from_utf8(&text[entry.whole.start..entry.key_end]).unwrap_or_default())
    };
    if entries.is_sorted_by(|one, next| key(one) < key(next)) {
        return;
    }
    let start = entries.first().map_or(text.len(), |first| first.whole.start);
    entries.reverse();
    entries.sort_by(|one, other| key(one).cmp(&key(other)));
    entries.dedup_by(|one, other| key(one) == key(other));
    let mut sorted = Vec::with_capacity(text.len() - start);
    entries.into_iter().for_each(|entry| sorted.extend_from_slice(&text[entry.whole]));
    text.truncate(start);
    text.append(&mut sorted);
}

pub fn write_string(text: &mut Vec<u8>, string: &str) {
    _ = Canonical(text).write::<()>(string);
}

/// The string that a canonical JSON string stands for.
pub fn unquoted(json: &str) -> Cow<'_, str> {
    match json.get(1..json.len().saturating_sub(1)) {
        Some(plain) if !plain.contains('\\') => Cow::Borrowed(plain),
        _ => Cow::Owned(serde_json::from_str(json).unwrap_or_default()),
    }
}

/// The length of the key or the value that starts `text`, which is the rest of a canonical object or array.
pub fn value_length(text: &str) -> usize {
    let (mut depth, mut in_string) = (0_usize, false);
    let mut bytes = text.bytes().enumerate();
    while let Some((index, byte)) = bytes.next() {
        match (in_string, byte) {
            (true, b'\\') => _ = bytes.next(),
            (_, b'"') => in_string = !in_string,
            (false, b':' | b',' | b'}' | b']') if depth == 0 => return index,
            (false, b'{' | b'[') => depth += 1,
            (false, b'}' | b']') => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    text.len()
}
