//! The memory that some JSON would take as `serde_json` values, found without making them.

use std::io::{self, Write};

use serde::Serialize;

/// An object has room for eleven entries from its first.
const OBJECT_BYTES: usize = 640;
const ITEM_BYTES: usize = 64;

#[derive(Default)]
struct Counter {
    bytes: usize,
    is_in_string: bool,
    is_escaped: bool,
}

pub fn parsed_size(value: &impl Serialize) -> usize {
    let mut counter = Counter::default();
    serde_json::to_writer(&mut counter, value).map_or(usize::MAX, |()| counter.bytes)
}

impl Write for Counter {
    fn write(&mut self, json: &[u8]) -> io::Result<usize> {
        for byte in json {
            let was_escaped = std::mem::take(&mut self.is_escaped);
            match (byte, self.is_in_string) {
                (b'\\', true) => self.is_escaped = !was_escaped,
                (b'"', _) if !was_escaped => self.is_in_string ^= true,
                (b'{', false) => self.bytes += OBJECT_BYTES,
                (b'[' | b',' | b':', false) => self.bytes += ITEM_BYTES,
                _ => {}
            }
        }
        self.bytes += json.len();
        Ok(json.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_punctuation_outside_strings_counts_for_more_than_itself() {
        let value = serde_json::json!(["\\", "\"{,", {}]);
        assert_eq!(parsed_size(&value), value.to_string().len() + 3 * ITEM_BYTES + OBJECT_BYTES);
    }
}
