//! The bytes of packs and of packed snapshots. A change here is a change to the store format.
//!
//! Each is one gzip member, and its row's checksum is of the compressed bytes. A snapshot's holds its JSON.
//! A pack's holds what `text.rs` writes.

use std::io::{Read, Write};

use bytes::Bytes;
use flate2::Compression;
use flate2::bufread::GzDecoder;
use flate2::write::GzEncoder;

use super::text::{self, Commit};
use crate::store::log::lines;
use crate::store::{Checksummed, Chunk, Result, StoreError, StoredSnapshot};

/// The most bytes of events that a pack holds. Reading one event inflates them all.
pub const PACK_BYTES: usize = 128 << 10;
/// Nothing inflates to more than these, whatever its bytes say.
const LARGEST_TEXT_BYTES: usize = 4 * PACK_BYTES;
pub const LARGEST_SNAPSHOT_BYTES: usize = 32 << 20;
/// In a page of chunks, a byte of a pack counts as this many: about what it inflates to.
pub const PACK_WEIGHT: usize = 12;

impl Chunk {
    pub fn is_pack(&self) -> bool {
        self.first_time.is_some()
    }

    /// What it counts for in a page of [`crate::store::Store::chunks`].
    pub fn weight(&self) -> usize {
        self.events.bytes.len() * if self.is_pack() { PACK_WEIGHT } else { 1 }
    }

    /// Its events, verified.
    pub(in crate::store) fn lines(self) -> Result<Bytes> {
        Ok(self.open()?.1)
    }

    /// The chunks that were appended, verified: those of a pack, or else this one.
    pub(in crate::store) fn commits(self) -> Result<Vec<Chunk>> {
        let (mut next_seq, last_seq, time) = (self.first_seq, self.last_seq, self.time);
        let (commits, mut rest) = self.open()?;
        let events = lines(&rest).count() as u64;
        if last_seq.checked_sub(next_seq) != events.checked_sub(1) || !rest.ends_with(b"\n") {
            return Err(damaged_events(next_seq, "are not as many as their chunk says"));
        }
        let commits = commits.unwrap_or_else(|| vec![Commit { events, bytes: rest.len(), time }]);
        let chunk = |Commit { events: count, bytes, time }| {
            let (first_seq, events) = (next_seq, Checksummed::new(rest.split_to(bytes)));
            next_seq += count;
            Chunk { first_seq, last_seq: next_seq - 1, time, first_time: None, events }
        };
        Ok(commits.into_iter().map(chunk).collect())
    }

    /// The same chunk without the events up to `seq`, which must be before its last.
    pub(in crate::store) fn after(self, seq: u64) -> Result<Chunk> {
        let (is_pack, mut commits) = (self.is_pack(), self.commits()?);
        commits.retain(|commit| commit.last_seq > seq);
        if let Some(first) = commits.first_mut().filter(|first| first.first_seq <= seq) {
            let dropped = lines(&first.events.bytes).zip(first.first_seq..=seq);
            let start: usize = dropped.map(|(line, _)| line.len()).sum();
            first.events = Checksummed::new(first.events.bytes.slice(start..));
            first.first_seq = seq + 1;
        }
        if is_pack { pack(&commits) } else { commits.pop().ok_or_else(no_events) }
    }

    /// A pack's chunks, and the events.
    fn open(self) -> Result<(Option<Vec<Commit>>, Bytes)> {
        let (first, is_pack) = (self.first_seq, self.is_pack());
        let stored = self.events.verified();
        let stored = stored.ok_or_else(|| damaged_events(first, "fail their checksum"))?;
        if !is_pack {
            return Ok((None, stored));
        }
        let read =
            inflate(&stored, LARGEST_TEXT_BYTES).and_then(|it| text::read(&it, first, PACK_BYTES));
        let (events, commits) = read.ok_or_else(|| damaged_events(first, "cannot be unpacked"))?;
        Ok((Some(commits), events.into()))
    }
}

impl StoredSnapshot {
    /// Its state, verified.
    pub(in crate::store) fn json(self) -> Result<Bytes> {
        let damaged = |how| StoreError::damaged(format!("the snapshot at {} {how}", self.seq));
        let stored = self.state.verified().ok_or_else(|| damaged("fails its checksum"))?;
        if !self.is_packed {
            return Ok(stored);
        }
        inflate(&stored, LARGEST_SNAPSHOT_BYTES).ok_or_else(|| damaged("cannot be unpacked"))
    }

    /// The size of its JSON, unless it is damaged.
    pub fn bytes(&self) -> usize {
        let stored = &self.state.bytes;
        if self.is_packed { inflated_bytes(stored).unwrap_or(0) } else { stored.len() }
    }
}

/// `commits` are consecutive, and come from [`Chunk::commits`]. The pack will be their only copy, so
/// this fails unless it gives their events back.
pub fn pack(commits: &[Chunk]) -> Result<Chunk> {
    let (first, last) = commits.first().zip(commits.last()).ok_or_else(no_events)?;
    let plain = text::write(commits)?;
    let pack = Chunk {
        first_seq: first.first_seq,
        last_seq: last.last_seq,
        time: commits.iter().map(|commit| commit.time).fold(0, u64::max),
        first_time: Some(first.time),
        events: Compressor::new().add(&plain)?.finish(&plain)?,
    };
    let original = Vec::from_iter(commits.iter().map(|commit| &*commit.events.bytes)).concat();
    match pack.clone().lines() {
        Ok(events) if events == original => Ok(pack),
        _ => Err(StoreError("a new pack does not read back".into())),
    }
}

pub struct Compressor(GzEncoder<Vec<u8>>);

impl Compressor {
    pub fn new() -> Self {
        Self(GzEncoder::new(Vec::new(), Compression::default()))
    }

    pub fn add(mut self, bytes: &[u8]) -> Result<Self> {
        self.0.write_all(bytes).map(|()| self).map_err(|error| StoreError(error.to_string()))
    }

    /// The result will be the only copy, so this fails unless it inflates to `original`.
    pub fn finish(self, original: &[u8]) -> Result<Checksummed> {
        let packed = self.0.finish().map_err(|error| StoreError(error.to_string()))?;
        match inflate(&packed, original.len()) {
            Some(inflated) if inflated == original => Ok(Checksummed::new(packed)),
            _ => Err(StoreError("what was compressed does not read back".into())),
        }
    }
}

/// A gzip member ends with this number.
fn inflated_bytes(packed: &[u8]) -> Option<usize> {
    u32::from_le_bytes(*packed.last_chunk()?).try_into().ok()
}

fn inflate(packed: &[u8], most_bytes: usize) -> Option<Bytes> {
    let mut plain = vec![0; inflated_bytes(packed).filter(|bytes| *bytes <= most_bytes)?];
    let mut decoder = GzDecoder::new(packed);
    decoder.read_exact(&mut plain).ok()?;
    // Reaching the end checks gzip's own checksum.
    (decoder.read(&mut [0]).ok()? == 0).then(|| plain.into())
}

fn damaged_events(first_seq: u64, how: &str) -> StoreError {
    StoreError::damaged(format!("the events from {first_seq} {how}"))
}

fn no_events() -> StoreError {
    StoreError("a chunk must have events".into())
}
