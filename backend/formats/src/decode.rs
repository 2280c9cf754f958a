//! Turns a file's bytes into text.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::{ParseError, Place};

/// UTF-8 or UTF-16, with or without a byte-order mark, and with any line ending.
pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, ParseError> {
    // Most files start with an ASCII character, so a zero beside it gives UTF-16 away.
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [_, 0, ..] => (UTF_16LE, 0),
        [0, _, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    let (mut text, damaged) = encoding.decode_without_bom_handling(&bytes[mark..]);
    if text.contains('\r') {
        text = text.replace("\r\n", "\n").replace('\r', "\n").into();
    }
    if let Some(offset) = text.find('\0') {
        let reason = "a zero byte, so this is not a text file in UTF-8";
        return Err(ParseError::malformed(Place::at(&text, offset), reason));
    }
    if damaged {
        let place = Place::at(&text, text.find('\u{fffd}').unwrap_or(0));
        let reason = format!("not valid {}: save the file as UTF-8", encoding.name());
        return Err(ParseError::malformed(place, reason));
    }
    Ok(text)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_common_encoding_reads_the_same() {
        let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| {
            text.encode_utf16().flat_map(order).collect::<Vec<_>>()
        };
        for bytes in [
            "\u{feff}a = \"é😀\"\r\n".as_bytes().to_vec(),
            utf16("\u{feff}a = \"é😀\"\r\n", u16::to_le_bytes),
            utf16("\u{feff}a = \"é😀\"\n", u16::to_be_bytes),
            utf16("a = \"é😀\"\n", u16::to_le_bytes),
            utf16("a = \"é😀\"\r", u16::to_be_bytes),
        ] {
            assert_eq!(decode(&bytes).unwrap(), "a = \"é😀\"\n");
        }
    }
}
