//! Turns what a store holds back into events and state, and reports damage as an error.

use bytes::Bytes;
use tenure_engine::{Replica, Snapshot};
use tenure_types::{Event, Name};

use super::{
    Checksummed, Chunk, Result, Store, StoreError, StoredSnapshot, blocking, blocking_if_large,
    from_json, to_json,
};

const PAGE_BYTES: usize = 256 << 10;
/// PostgreSQL takes no larger value.
const LARGEST_SNAPSHOT_BYTES: usize = 1_000_000_000;

pub struct Restored {
    pub replica: Replica,
    pub snapshot_bytes: usize,
    /// The size of the document in that snapshot.
    pub snapshot_document_bytes: usize,
    /// How much log had to be applied on top of the snapshot.
    pub log_bytes: usize,
}

/// Consecutive events, one a line.
pub struct EventPage {
    pub lines: Bytes,
    pub last_seq: u64,
}

impl EventPage {
    /// Each event's line, with its newline.
    pub fn events(&self) -> impl Iterator<Item = &[u8]> {
        lines(&self.lines)
    }
}

/// The session as it was at `seq`, which the store must still have.
pub async fn restore(store: &dyn Store, session: &Name, seq: u64) -> Result<Restored> {
    from_snapshot(store, session, seq, |stored| restore_from(store, session, stored, seq)).await
}

/// Has `build` reach `seq` from the latest snapshot at or before it.
pub(super) async fn from_snapshot<T, Building: Future<Output = Result<T>>>(
    store: &dyn Store,
    session: &Name,
    seq: u64,
    build: impl Fn(StoredSnapshot) -> Building,
) -> Result<T> {
    let stored = store.snapshot(session, seq).await?;
    let mut stored = stored.ok_or_else(|| StoreError::damaged("a session has no snapshot"))?;
    loop {
        let from = stored.seq;
        let error = match build(stored).await {
            Ok(restored) => return Ok(restored),
            Err(error) => error,
        };
        // Retention may have replaced the events with a later snapshot while they were being read.
        stored = store.snapshot(session, seq).await?.filter(|it| it.seq > from).ok_or(error)?;
    }
}

async fn restore_from(
    store: &dyn Store,
    session: &Name,
    stored: StoredSnapshot,
    seq: u64,
) -> Result<Restored> {
    let snapshot_bytes = stored.bytes();
    let mut replica = blocking(move || decode_snapshot(stored)).await?;
    let (snapshot_document_bytes, mut log_bytes) = (replica.document().bytes(), 0);
    while replica.seq() < seq {
        let events = read_events(store, session, replica.seq(), seq).await?.lines;
        log_bytes += events.len();
        replica = blocking(move || apply_lines(&mut replica, &events).map(|()| replica)).await?;
    }
    Ok(Restored { replica, snapshot_bytes, snapshot_document_bytes, log_bytes })
}

pub fn read_event(line: &[u8]) -> Result<Event> {
    Event::from_line(line).map_err(|error| StoreError::damaged(format!("an event: {error}")))
}

pub fn apply_lines(replica: &mut Replica, events: &[u8]) -> Result<()> {
    for line in lines(events) {
        let seq = replica.seq() + 1;
        let applied = replica.apply(&read_event(line)?);
        applied.map_err(|error| StoreError::damaged(format!("event {seq}: {}", error.message)))?;
    }
    Ok(())
}

/// A page of the events from `after + 1` on. It has at least one event, and none past `until`.
pub async fn read_events(
    store: &dyn Store,
    session: &Name,
    after: u64,
    until: u64,
) -> Result<EventPage> {
    let chunks = store.chunks(session, after, PAGE_BYTES).await?;
    let bytes = chunks.iter().map(Chunk::weight).sum();
    blocking_if_large(bytes, move || verified_page(chunks, after, until)).await
}

fn verified_page(chunks: Vec<Chunk>, after: u64, until: u64) -> Result<EventPage> {
    let (mut page, mut last) = (Vec::new(), after);
    for chunk in chunks {
        // Packs may inflate to far more than their weight.
        if last > after && (last >= until || page.len() >= PAGE_BYTES) {
            break;
        }
        let (first, events) = (chunk.first_seq, chunk.lines()?);
        let mut wanted = 0..0;
        for (line, seq) in lines(&events).zip(first..=until) {
            if seq == last + 1 {
                (wanted.end, last) = (wanted.end + line.len(), seq);
            } else if wanted.is_empty() {
                wanted = wanted.end + line.len()..wanted.end + line.len();
            }
        }
        // A large chunk is a page of its own, and so is not copied.
        if wanted.len() > PAGE_BYTES && page.is_empty() {
            return Ok(EventPage { lines: events.slice(wanted), last_seq: last });
        }
        if wanted.len() > PAGE_BYTES {
            last = first - 1;
            break;
        }
        page.extend_from_slice(&events[wanted]);
    }
    if last == after {
        return Err(StoreError(format!("event {} is not in the store", after + 1)));
    }
    Ok(EventPage { lines: page.into(), last_seq: last })
}

pub fn encode_snapshot(snapshot: &Snapshot, time: u64) -> Result<StoredSnapshot> {
    if snapshot.document_bytes() > LARGEST_SNAPSHOT_BYTES {
        return Err(StoreError("the session is too large for a snapshot".into()));
    }
    let state = Checksummed::new(to_json(snapshot)?);
    Ok(StoredSnapshot { seq: snapshot.seq(), time, state, is_packed: false })
}

pub(super) fn read_snapshot(stored: StoredSnapshot) -> Result<Snapshot> {
    from_json(&format!("the snapshot at {}", stored.seq), stored.json()?)
}

pub(super) fn decode_snapshot(stored: StoredSnapshot) -> Result<Replica> {
    let (seq, what) = (stored.seq, format!("the snapshot at {}", stored.seq));
    let replica = Replica::restore(read_snapshot(stored)?);
    let replica =
        replica.map_err(|error| StoreError::damaged(format!("{what}: {}", error.message)))?;
    if replica.seq() != seq {
        return Err(StoreError::damaged(format!("{what} holds the state at {}", replica.seq())));
    }
    Ok(replica)
}

pub(super) fn lines(events: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut rest = events;
    std::iter::from_fn(move || {
        let length = memchr::memchr(b'\n', rest).map_or(rest.len(), |end| end + 1);
        rest.split_off(..length).filter(|line| !line.is_empty())
    })
}
