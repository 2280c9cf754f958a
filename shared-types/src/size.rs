//! The size of things as JSON, without writing it.

use std::io;

use serde::Serialize;

/// The bytes of a string as JSON, without its quotes.
pub fn escaped_len(text: &str) -> usize {
    let escaped = |byte| match byte {
        b'"' | b'\\' | b'\x08' | b'\x0c' | b'\n' | b'\r' | b'\t' => 2,
        0..0x20 => 6,
        _ => 1,
    };
    text.bytes().map(escaped).sum()
}

pub fn json_len(value: &(impl Serialize + ?Sized)) -> usize {
    struct ByteCount(usize);

    impl io::Write for ByteCount {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0 += bytes.len();
            Ok(bytes.len())
        }

        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }

    let mut count = ByteCount(0);
    // Our types have only string keys and the counter takes every write, so this cannot fail.
    _ = serde_json::to_writer(&mut count, value);
    count.0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_character_is_counted_as_it_is_written() {
        for character in ('\0'..='\u{100}').chain(['語', '😀']).map(String::from) {
            assert_eq!(escaped_len(&character) + 2, json_len(&character), "{character:?}");
        }
    }
}
