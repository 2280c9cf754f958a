//! Finds damage to the write-ahead log, before SQLite opens it.
//!
//! The log is a header and then frames, each a page with a checksum that continues the one before.
//! SQLite keeps the commits before the first bad frame and silently drops the rest, since that is
//! what a crash leaves. So a bad frame is damage only with proof that it had been synced:
//!
//! - A commit ends at or after it, and another frame continues that commit's checksum. SQLite syncs
//!   each commit before it writes the next frame. Nothing continues a commit that was torn or failed.
//! - The index (the `-shm` file) counts it. SQLite counts a commit after syncing it. The index is
//!   itself never synced, so it may say too little, but never too much.
//!
//! When SQLite starts the log afresh it writes over the old frames, under a new *salt*. A frame or
//! an index with another salt than the header's proves nothing.
//!
//! The formats are at <https://sqlite.org/fileformat2.html> and <https://sqlite.org/walformat.html>.

use std::fs::{self, File};
use std::io::{self, BufReader, ErrorKind, Read};
use std::path::{Path, PathBuf};

const MAGIC: u32 = 0x377f_0682;
const HEADER_BYTES: usize = 32;
const FRAME_HEADER_BYTES: usize = 24;
const INDEX_BYTES: usize = 100;
/// A disk writes this much whole or not at all.
const SECTOR_BYTES: u64 = 512;

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum Damage {
    #[error("it is empty or missing, but its write-ahead log (the -wal file) has edits")]
    NoStore,
    #[error("its write-ahead log (the -wal file) is missing, with acknowledged edits")]
    NoLog,
    #[error("the header of its write-ahead log (the -wal file) is damaged")]
    Header,
    #[error(
        "its write-ahead log (the -wal file) is damaged after byte {sound_bytes}, with acknowledged edits"
    )]
    Frames {
        /// Where the last commit before the damage ends.
        sound_bytes: u64,
        /// Whether the store's file already has those commits and later ones.
        checkpointed: bool,
    },
}

/// The file whose name is the store's with this suffix.
pub fn beside(store: &Path, suffix: &str) -> PathBuf {
    let mut name = store.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// Changes no file. This process must not have the store open: closing the index would drop
/// SQLite's locks on it.
pub fn find_damage(store: &Path) -> io::Result<Option<Damage>> {
    // A log that a server is writing can look damaged, but not twice in the same way.
    let Some(damage) = inspect(store)? else { return Ok(None) };
    Ok(inspect(store)?.filter(|again| *again == damage))
}

fn inspect(store: &Path) -> io::Result<Option<Damage>> {
    // SQLite takes a file of one byte for an empty one.
    let has_store = if_present(fs::metadata(store))?.is_some_and(|file| file.len() > 1);
    // Read before the log, which a running server writes first.
    let index = Index::read(&beside(store, "-shm"))?;
    let Some(log) = if_present(File::open(beside(store, "-wal")))? else {
        // SQLite removes the index before the log.
        let needed = index.is_some_and(|index| index.checkpointed < index.committed);
        return Ok((has_store && needed).then_some(Damage::NoLog));
    };
    // A killed server's last commit may not be synced yet, and SQLite is about to build on it.
    _ = log.sync_all();

    let mut log = BufReader::with_capacity(1 << 16, log);
    let mut header = [0; HEADER_BYTES];
    if !fill(&mut log, &mut header)? {
        return Ok(None);
    }
    // The header is synced before any frame is written. Until then it may be torn.
    let has_frames = log.get_ref().metadata()?.len() > HEADER_BYTES as u64;
    if !has_store {
        return Ok(has_frames.then_some(Damage::NoStore));
    }
    let Some(header) = Header::parse(&header) else {
        return Ok(has_frames.then_some(Damage::Header));
    };
    let Scan { sound_frames, synced_past_fault } = header.scan(&mut log)?;
    let index = index.filter(|index| index.salt == header.salt && index.committed > sound_frames);
    Ok((synced_past_fault || index.is_some()).then(|| Damage::Frames {
        sound_bytes: header.offset_after(sound_frames),
        checkpointed: index.is_some_and(|index| index.checkpointed == index.committed),
    }))
}

type Checksum = [u32; 2];
type Salt = [u32; 2];

struct Header {
    big_endian: bool,
    page_bytes: usize,
    salt: Salt,
    checksum: Checksum,
}

#[derive(Default)]
struct Scan {
    /// How many frames SQLite would keep.
    sound_frames: u64,
    synced_past_fault: bool,
}

impl Header {
    fn parse(bytes: &[u8; HEADER_BYTES]) -> Option<Self> {
        let [magic, _version, page_bytes, _resets, salt @ .., sum0, sum1] = words::<8>(bytes, true);
        let big_endian = magic & 1 == 1;
        let is_sound = magic & !1 == MAGIC
            && (512..=65536).contains(&page_bytes)
            && checksum([0, 0], &bytes[..24], big_endian) == [sum0, sum1];
        let page_bytes = page_bytes as usize;
        is_sound.then_some(Self { big_endian, page_bytes, salt, checksum: [sum0, sum1] })
    }

    fn offset_after(&self, frames: u64) -> u64 {
        HEADER_BYTES as u64 + frames * (FRAME_HEADER_BYTES + self.page_bytes) as u64
    }

    fn scan(&self, log: &mut impl Read) -> io::Result<Scan> {
        let mut frame = vec![0; FRAME_HEADER_BYTES + self.page_bytes];
        let mut scan = Scan::default();
        let (mut frames, mut previous_sum) = (0, self.checksum);
        let (mut past_fault, mut follows_commit) = (false, false);
        while fill(log, &mut frame)? {
            let [_page, commit_mark, salt @ .., sum0, sum1] = words::<6>(&frame, true);
            let is_intact = salt == self.salt && {
                let sum = checksum(previous_sum, &frame[..8], self.big_endian);
                checksum(sum, &frame[FRAME_HEADER_BYTES..], self.big_endian) == [sum0, sum1]
            };
            if past_fault && follows_commit && is_intact {
                return Ok(Scan { synced_past_fault: true, ..scan });
            }
            // A torn header that lies across two sectors can pair an old mark with a new checksum.
            let is_in_one_sector = self.offset_after(frames) % SECTOR_BYTES
                + FRAME_HEADER_BYTES as u64
                <= SECTOR_BYTES;
            follows_commit = commit_mark != 0 && (is_intact || is_in_one_sector);
            past_fault |= !is_intact;
            (frames, previous_sum) = (frames + 1, [sum0, sum1]);
            if follows_commit && !past_fault {
                scan.sound_frames = frames;
            }
        }
        Ok(scan)
    }
}

#[derive(Clone, Copy)]
struct Index {
    salt: Salt,
    /// How many frames are committed.
    committed: u64,
    /// How many of those have been copied into the store's file.
    checkpointed: u64,
}

impl Index {
    /// None if it is missing or torn.
    fn read(path: &Path) -> io::Result<Option<Self>> {
        let mut bytes = [0; INDEX_BYTES];
        let Some(mut file) = if_present(File::open(path))? else { return Ok(None) };
        let big_endian = cfg!(target_endian = "big");
        let is_sound = fill(&mut file, &mut bytes)?
            && checksum([0, 0], &bytes[..40], big_endian) == words(&bytes[40..], big_endian);
        let count = |at: usize| words::<1>(&bytes[at..], big_endian)[0].into();
        let salt = words(&bytes[32..], true);
        Ok(is_sound.then(|| Self { salt, committed: count(16), checkpointed: count(96) }))
    }
}

fn checksum(start: Checksum, bytes: &[u8], big_endian: bool) -> Checksum {
    let read = if big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
    let [mut sum0, mut sum1] = start;
    for &[a, b, c, d, e, f, g, h] in bytes.as_chunks().0 {
        sum0 = sum0.wrapping_add(read([a, b, c, d])).wrapping_add(sum1);
        sum1 = sum1.wrapping_add(read([e, f, g, h])).wrapping_add(sum0);
    }
    [sum0, sum1]
}

/// The first `N` words of `bytes`, which must have as many.
fn words<const N: usize>(bytes: &[u8], big_endian: bool) -> [u32; N] {
    let read = if big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
    std::array::from_fn(|index| read(bytes.as_chunks().0[index]))
}

/// Returns false if the file ends first.
fn fill(file: &mut impl Read, buffer: &mut [u8]) -> io::Result<bool> {
    match file.read_exact(buffer) {
        Err(error) if error.kind() == ErrorKind::UnexpectedEof => Ok(false),
        outcome => outcome.map(|()| true),
    }
}

pub fn if_present<T>(outcome: io::Result<T>) -> io::Result<Option<T>> {
    match outcome {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        outcome => outcome.map(Some),
    }
}
