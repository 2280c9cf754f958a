//! A large message for a client that has asked for `pieces`: one raw DEFLATE stream, cut into binary
//! messages. `docs/protocol.md` has the format.

use std::io;

use flate2::{Compress, Compression, FlushCompress, Status};

use crate::messages::long::Part;

/// A client hears nothing while a piece crosses, so this decides how slow a link may be.
const PIECE_BYTES: usize = 8 << 10;
/// How far back DEFLATE can refer.
const WINDOW_BYTES: usize = 32 << 10;

/// A welcome or a reply is compressed for one client. An event is compressed again for each.
pub const THOROUGH: Compression = Compression::new(7);
pub const QUICK: Compression = Compression::new(2);

/// Encodes one message. A compressor takes ten times the memory of its window, so only the window
/// is kept while a slow client reads.
pub struct PieceEncoder {
    level: Compression,
    window: Vec<u8>,
    /// Bytes of JSON so far.
    encoded: usize,
    /// About how many there will be, or 0.
    total: usize,
    /// About this many bytes at the start are not worth compressing.
    plain_bytes: usize,
}

impl PieceEncoder {
    pub fn new(level: Compression, total: usize) -> Self {
        Self { level, window: Vec::new(), encoded: 0, total, plain_bytes: 0 }
    }

    /// Leaves each part uncompressed that lies mostly within the first `plain_bytes`.
    pub fn plain_at_first(self, plain_bytes: usize) -> Self {
        Self { plain_bytes, ..self }
    }

    /// Whether the message's next part, which this must be, is left uncompressed.
    pub fn is_plain(&self, part: &Part) -> bool {
        self.encoded + part.bytes.len() / 2 < self.plain_bytes
    }

    /// The pieces for the message's next part. Unless that is plain, this is heavy work.
    pub fn encode(&mut self, part: &Part) -> io::Result<Vec<Vec<u8>>> {
        let deflated = if self.is_plain(part) { stored_blocks(part) } else { self.deflate(part)? };
        if !part.is_last {
            self.window
                .extend_from_slice(&part.bytes[part.bytes.len().saturating_sub(WINDOW_BYTES)..]);
            self.window = self.window.split_off(self.window.len().saturating_sub(WINDOW_BYTES));
        }
        let count = deflated.len().div_ceil(PIECE_BYTES);
        let pieces = deflated.chunks(PIECE_BYTES).zip(1..).map(|(bytes, number)| {
            let loaded = self.encoded + part.bytes.len() / count * number;
            [&self.header(loaded, part.is_last && number == count), bytes].concat()
        });
        let pieces = pieces.collect();
        self.encoded += part.bytes.len();
        Ok(pieces)
    }

    /// The total is an estimate, which only the last piece may reach.
    fn header(&self, loaded: usize, is_last: bool) -> Vec<u8> {
        let total = self.total.min(u32::MAX as usize);
        let loaded = if is_last { total } else { loaded.min(total.saturating_sub(1)) };
        let [loaded, total] = [loaded, total].map(|bytes| (bytes as u32).to_be_bytes());
        [&[u8::from(is_last)][..], &loaded, &total].concat()
    }

    /// Each part's output ends on a whole byte, so the outputs join into one stream.
    fn deflate(&self, Part { bytes, is_last }: &Part) -> io::Result<Vec<u8>> {
        let mut compressor = Compress::new(self.level, false);
        if !self.window.is_empty() {
            compressor.set_dictionary(&self.window)?;
        }
        let flush = if *is_last { FlushCompress::Finish } else { FlushCompress::Sync };
        let mut output = Vec::new();
        loop {
            output.reserve(bytes.len() / 2 + 64);
            let rest = &bytes[compressor.total_in() as usize..];
            let status = compressor.compress_vec(rest, &mut output, flush)?;
            if status == Status::StreamEnd || (!is_last && output.len() < output.capacity()) {
                break;
            }
        }
        Ok(output)
    }
}

/// The bytes as DEFLATE's uncompressed blocks (RFC 1951, 3.2.4), which need no compressor to be set up.
fn stored_blocks(Part { bytes, is_last }: &Part) -> Vec<u8> {
    let (mut output, mut rest) = (Vec::with_capacity(bytes.len() + 64), &bytes[..]);
    loop {
        let length = u16::try_from(rest.len()).unwrap_or(u16::MAX);
        let block;
        (block, rest) = rest.split_at(length.into());
        output.push(u8::from(*is_last && rest.is_empty()));
        output.extend([length, !length].map(u16::to_le_bytes).as_flattened());
        output.extend_from_slice(block);
        if rest.is_empty() {
            return output;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use super::*;

    #[test]
    fn parts_of_any_size_and_content_make_one_stream() {
        let mut rng = fastrand::Rng::with_seed(1);
        let noise: Vec<u8> = std::iter::repeat_with(|| rng.u8(..)).take(100_000).collect();
        let parts = [&noise[..], b"short", &noise[80_000..], b""];
        for plain_bytes in [0, 100_000, usize::MAX] {
            let mut encoder = PieceEncoder::new(THOROUGH, 110_000).plain_at_first(plain_bytes);
            let mut pieces = Vec::new();
            for (index, bytes) in parts.iter().enumerate() {
                let part = Part { bytes: bytes.to_vec().into(), is_last: index == 3 };
                pieces.extend(encoder.encode(&part).unwrap());
            }

            let stream: Vec<u8> = pieces.iter().flat_map(|piece| piece[9..].to_vec()).collect();
            let mut inflated = Vec::new();
            flate2::read::DeflateDecoder::new(&stream[..]).read_to_end(&mut inflated).unwrap();
            assert!(inflated == parts.concat());
            assert_eq!(
                stream.len() < 101_000,
                plain_bytes != usize::MAX,
                "the third part repeats the first"
            );
            let loaded = |piece: &Vec<u8>| u32::from_be_bytes(piece[1..5].try_into().unwrap());
            assert!(pieces.iter().map(loaded).is_sorted());
            let last = pieces.pop().unwrap();
            assert_eq!((last[0], loaded(&last)), (1, 110_000));
            assert!(pieces.iter().all(|piece| piece[0] == 0 && loaded(piece) < 110_000));
        }
    }
}
