//! Follows the headers in a stream of WebSocket frames. tungstenite says nothing until a message is whole.

use std::io::Cursor;

use tokio_tungstenite::tungstenite::protocol::frame::FrameHeader;
use tokio_tungstenite::tungstenite::protocol::frame::coding::OpCode;

const LONGEST_HEADER: usize = 14;

#[derive(Default)]
pub struct FrameScanner {
    /// Its first `header_length` bytes are the start of a header.
    header: [u8; LONGEST_HEADER],
    header_length: usize,
    payload_left: usize,
    /// The latest data frame was not the last of its message.
    has_more_fragments: bool,
}

pub struct FrameStart {
    pub opcode: OpCode,
    pub length: usize,
}

impl FrameScanner {
    /// Advances `bytes` past the next header, or to their end if they complete none.
    pub fn next_frame(&mut self, bytes: &mut &[u8]) -> Option<FrameStart> {
        let skipped = self.payload_left.min(bytes.len());
        self.payload_left -= skipped;
        *bytes = &bytes[skipped..];
        if bytes.is_empty() {
            return None;
        }
        let (known, added) =
            (self.header_length, bytes.len().min(LONGEST_HEADER - self.header_length));
        self.header[known..known + added].copy_from_slice(&bytes[..added]);
        let mut cursor = Cursor::new(&self.header[..known + added]);
        match FrameHeader::parse(&mut cursor) {
            Ok(Some((FrameHeader { opcode, is_final, .. }, length))) => {
                *bytes = &bytes[cursor.position() as usize - known..];
                let length = length.try_into().unwrap_or(usize::MAX);
                (self.header_length, self.payload_left) = (0, length);
                if matches!(opcode, OpCode::Data(_)) {
                    self.has_more_fragments = !is_final;
                }
                return Some(FrameStart { opcode, length });
            }
            Ok(None) => self.header_length += added,
            // tungstenite finds the same fault, and reads no further.
            Err(_) => self.payload_left = usize::MAX,
        }
        *bytes = &[];
        None
    }

    /// Whether the bytes so far end inside a message.
    pub fn is_unfinished(&self) -> bool {
        self.header_length > 0 || self.payload_left > 0 || self.has_more_fragments
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frames_are_found_however_the_stream_is_cut() {
        // A fragment of 300 bytes, a pong, and a last fragment of one byte.
        let stream =
            [b"\x01\xfe\x01\x2c\0\0\0\0", &[b'x'; 300][..], b"\x8a\x80\0\0\0\0\x80\x81\0\0\0\0x"]
                .concat();
        for size in 1..=stream.len() {
            let (mut scanner, mut lengths) = (FrameScanner::default(), Vec::new());
            for (index, mut bytes) in stream.chunks(size).enumerate() {
                assert_eq!(scanner.is_unfinished(), index > 0);
                while let Some(frame) = scanner.next_frame(&mut bytes) {
                    lengths.push(frame.length);
                }
            }
            assert_eq!((lengths, scanner.is_unfinished()), (vec![300, 0, 1], false));
        }
    }
}
