//! Characters addressed in UTF-16 units.

use std::ops::Range;

use ropey::Rope;

/// A rope costs a kilobyte even when empty, so text shorter than that is a plain string.
const SHORT_BYTES: usize = 1024;

/// Every offset passed in must be within the text and, except to `is_boundary`, on a boundary.
#[derive(Clone)]
pub enum Chars {
    Short(String),
    Long(Rope),
}

impl Default for Chars {
    fn default() -> Self {
        Self::Short(String::new())
    }
}

impl Chars {
    /// Whether `offset` lies between two characters rather than inside a surrogate pair.
    pub fn is_boundary(&self, offset: usize) -> bool {
        match self {
            Self::Short(text) => locate(text, offset).1 == offset,
            Self::Long(rope) => {
                rope.len_utf16_cu() == rope.len_chars()
                    || rope.char_to_utf16_cu(char_index(rope, offset)) == offset
            }
        }
    }

    pub fn insert(&mut self, offset: usize, addition: &str) {
        match self {
            Self::Short(text) => {
                text.insert_str(locate(text, offset).0, addition);
                if text.len() > SHORT_BYTES {
                    *self = Self::Long(Rope::from_str(text));
                }
            }
            Self::Long(rope) => rope.insert(char_index(rope, offset), addition),
        }
    }

    pub fn remove(&mut self, range: Range<usize>) {
        match self {
            Self::Short(text) => text.replace_range(byte_range(text, range), ""),
            Self::Long(rope) => rope.remove(char_range(rope, range)),
        }
    }

    pub fn slice(&self, range: Range<usize>) -> String {
        match self {
            Self::Short(text) => text[byte_range(text, range)].to_owned(),
            Self::Long(rope) => rope.slice(char_range(rope, range)).into(),
        }
    }
}

/// The first boundary at or after `offset`, in bytes and in units.
fn locate(text: &str, offset: usize) -> (usize, usize) {
    if text.is_ascii() {
        return (offset, offset);
    }
    let mut units = 0;
    for (byte, character) in text.char_indices() {
        if units >= offset {
            return (byte, units);
        }
        units += character.len_utf16();
    }
    (text.len(), units)
}

fn byte_range(text: &str, range: Range<usize>) -> Range<usize> {
    locate(text, range.start).0..locate(text, range.end).0
}

fn char_index(rope: &Rope, offset: usize) -> usize {
    if rope.len_utf16_cu() == rope.len_chars() { offset } else { rope.utf16_cu_to_char(offset) }
}

fn char_range(rope: &Rope, range: Range<usize>) -> Range<usize> {
    char_index(rope, range.start)..char_index(rope, range.end)
}
