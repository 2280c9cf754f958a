//! Reads the files that people write, however their editor saved them.

use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

pub fn read(path: &Path) -> Result<String, String> {
    decode(std::fs::read(path).map_err(|error| error.to_string())?)
}

/// UTF-8 or UTF-16, with or without a byte-order mark, and with any line ending.
pub fn decode(bytes: Vec<u8>) -> Result<String, String> {
    // These files start with an ASCII character, so a zero beside it gives UTF-16 away.
    let (encoding, mark) = Encoding::for_bom(&bytes).unwrap_or(match bytes[..] {
        [_, 0, ..] => (UTF_16LE, 0),
        [0, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    // An import can be large, so the usual file is not copied.
    let is_plain = encoding == UTF_8 && mark == 0 && !bytes.contains(&b'\r');
    if is_plain && str::from_utf8(&bytes).is_ok() {
        return String::from_utf8(bytes).map_err(|error| error.to_string());
    }
    let (text, damaged) = encoding.decode_without_bom_handling(&bytes[mark..]);
    if damaged {
        let line =
            text.split('\u{fffd}').next().map_or(0, |before| before.matches('\n').count()) + 1;
        return Err(format!(
            "line {line} is not valid {}: save the file as UTF-8",
            encoding.name()
        ));
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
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
            assert_eq!(decode(bytes).unwrap(), "a = \"é😀\"\n");
        }
    }

    #[test]
    fn a_legacy_code_page_is_refused_with_its_line() {
        assert_eq!(
            decode(b"a\nb = \"\xe9\"".into()).unwrap_err(),
            "line 2 is not valid UTF-8: save the file as UTF-8"
        );
    }
}
