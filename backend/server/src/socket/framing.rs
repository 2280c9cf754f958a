//! The bytes of the WebSocket frames that the server sends.
//!
//! The kernel and proxies take megabytes at once, and a ping that is sent later waits behind them all.
//! So pings go among the frames of a large message, and their pongs come back as the client takes it.

use bytes::Bytes;
use memchr::{memchr, memrchr};
use tokio_tungstenite::tungstenite::protocol::frame::FrameHeader;
use tokio_tungstenite::tungstenite::protocol::frame::coding::{Control, Data, OpCode};

use crate::fanout::LARGE_BYTES;

/// At most: a header, a bracket and a ping.
const TEXT_OVERHEAD_BYTES: usize = 16;

pub fn ping() -> Bytes {
    header(OpCode::Control(Control::Ping), 0).into()
}

pub fn close(code: u16, reason: &str) -> Bytes {
    let mut frame = header(OpCode::Control(Control::Close), 2 + reason.len());
    frame.extend(code.to_be_bytes().iter().chain(reason.as_bytes()));
    frame.into()
}

/// It is no `pong`, by which a client knows that all that it sent earlier has been read.
pub fn progress() -> Bytes {
    let mut frame = Vec::new();
    append_text(&mut frame, &["{\"type\":\"progress\"}\n"]);
    frame.into()
}

/// Part of a text message. Only control frames may come between its parts.
pub fn fragments(mut text: &[u8], mut is_first: bool, is_last: bool) -> Bytes {
    let mut frames = Vec::with_capacity(text.len() + 8 * (1 + text.len() / LARGE_BYTES));
    loop {
        let fragment;
        (fragment, text) = text.split_at(text.len().min(LARGE_BYTES));
        if !is_first {
            frames.extend_from_slice(&ping());
        }
        let opcode = OpCode::Data(if is_first { Data::Text } else { Data::Continue });
        append(&mut frames, opcode, is_last && text.is_empty(), fragment);
        if text.is_empty() {
            return frames.into();
        }
        is_first = false;
    }
}

/// A binary message for each piece.
pub fn pieces(pieces: &[Vec<u8>]) -> Bytes {
    let mut frames = Vec::new();
    for piece in pieces {
        append(&mut frames, OpCode::Data(Data::Binary), true, piece);
        frames.extend_from_slice(&ping());
    }
    frames.into()
}

fn append(frames: &mut Vec<u8>, opcode: OpCode, is_final: bool, payload: &[u8]) {
    let header = FrameHeader { opcode, is_final, ..FrameHeader::default() };
    // A `Vec` takes every write.
    _ = header.format(payload.len() as u64, frames);
    frames.extend_from_slice(payload);
}

/// The start of a frame, with room for its payload.
fn header(opcode: OpCode, payload: usize) -> Vec<u8> {
    let header = FrameHeader { opcode, ..FrameHeader::default() };
    let mut frame = Vec::with_capacity(header.len(payload as u64) + payload);
    _ = header.format(payload as u64, &mut frame);
    frame
}

/// One line goes as it is, and several as an array. Each piece is one or more whole lines.
pub fn append_text(frames: &mut Vec<u8>, pieces: &[impl AsRef<[u8]>]) {
    let (text, length) =
        (OpCode::Data(Data::Text), pieces.iter().map(|it| it.as_ref().len()).sum::<usize>());
    frames.reserve(length + TEXT_OVERHEAD_BYTES);
    if let [piece] = pieces
        && let Some(line) = piece.as_ref().strip_suffix(b"\n")
        && memchr(b'\n', line).is_none()
    {
        return append(frames, text, true, line);
    }
    _ = FrameHeader { opcode: text, ..FrameHeader::default() }.format(1 + length as u64, frames);
    frames.push(b'[');
    for piece in pieces {
        frames.extend(piece.as_ref().iter().map(|byte| if *byte == b'\n' { b',' } else { *byte }));
    }
    frames.pop();
    frames.push(b']');
}

/// The first lines that together are not large. `None` if the first line is large, or there is none.
pub fn leading_lines(lines: &[u8]) -> Option<&[u8]> {
    memrchr(b'\n', &lines[..lines.len().min(LARGE_BYTES)]).map(|end| &lines[..=end])
}
