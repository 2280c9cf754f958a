//! Makes a session's history small once it is written: runs of chunks become *packs*, and snapshots are
//! compressed. `format.rs` has the bytes.
//!
//! A pack is a chunk like any other, in the same table, and the events of a `seq` never change. So packing
//! needs no mastership, and no reader can tell when it happened. Each step is one commit, which does nothing
//! unless what it replaces is still as it was read. So it brings back nothing that a deletion, retention or
//! an erasure has removed meanwhile, and of two servers that pack at once, one wins.

pub(super) mod format;
mod text;

use std::ops::RangeInclusive;
use std::time::Duration;

use async_trait::async_trait;
use tenure_types::Name;
use tokio::time::{Instant, sleep};

use super::{Chunk, Result, SessionRow, Store, StoredSnapshot, blocking};
use format::{Compressor, LARGEST_SNAPSHOT_BYTES, PACK_BYTES};

/// Each row may dirty a page of its own, and appends wait for the commit.
const CHUNKS_PER_STEP: usize = 400;
/// A smaller pack takes in the chunks after it, so that short visits do not each leave one.
const SMALL_PACK_BYTES: usize = 2 << 10;
const STEPS_PER_TURN: usize = 32;
/// A smaller snapshot is not worth a commit.
pub const PACKED_SNAPSHOT_BYTES: RangeInclusive<usize> = 2 << 10..=LARGEST_SNAPSHOT_BYTES;
/// A stopping server waits while this much of a snapshot is compressed.
const SLICE_BYTES: usize = 256 << 10;
/// After a step, packing pauses for this many times as long as the step took.
const PAUSE_PER_STEP: u32 = 2;
const LONGEST_PAUSE: Duration = Duration::from_millis(100);

/// A pack, and what a store needs to see that the chunks in its range are those that it was made of.
pub struct Replacement {
    pub pack: Chunk,
    pub chunks: u64,
    pub sum_of_checksums: u64,
}

#[async_trait]
pub trait PackStore: Send + Sync {
    /// The chunks up to this `seq` are packed, or were passed over. It only spares reading them again.
    async fn packed_through(&self, session: &Name) -> Result<u64>;

    /// It never goes back.
    async fn set_packed_through(&self, session: &Name, seq: u64) -> Result<()>;

    /// Returns false, with nothing changed, if the chunks differ or the history no longer has them all.
    async fn replace_chunks(&self, session: &Name, replacement: Replacement) -> Result<bool>;

    /// The `seq` of each snapshot that is not packed, and whose size is in [`PACKED_SNAPSHOT_BYTES`].
    async fn plain_snapshots(&self, session: &Name) -> Result<Vec<u64>>;

    /// Does nothing unless the snapshot at that `seq` has `checksum`.
    async fn replace_plain_snapshot(
        &self,
        session: &Name,
        checksum: u32,
        packed: StoredSnapshot,
    ) -> Result<()>;

    /// The sessions, named after `after`, that have such a snapshot, or events past [`Self::packed_through`].
    async fn unpacked(&self, after: &str, limit: usize) -> Result<Vec<Name>>;
}

/// Packs some of the session. Returns false if more is left of what the session had at the call.
pub async fn take_turn(store: &dyn Store, session: &Name) -> Result<bool> {
    let row = store.session(session).await?;
    if !row.exists {
        return Ok(true);
    }
    if !pack_chunks(store, session, &row).await? {
        return Ok(false);
    }
    for seq in store.packs().plain_snapshots(session).await? {
        with_pause(pack_snapshot(store, session, seq)).await?;
    }
    Ok(true)
}

async fn with_pause<T>(step: impl Future<Output = Result<T>>) -> Result<T> {
    let began = Instant::now();
    let outcome = step.await?;
    sleep(LONGEST_PAUSE.min(began.elapsed() * PAUSE_PER_STEP)).await;
    Ok(outcome)
}

/// Returns false if it stopped only because its turn was over.
async fn pack_chunks(store: &dyn Store, session: &Name, row: &SessionRow) -> Result<bool> {
    let through = store.packs().packed_through(session).await?;
    if through.max(row.kept_after) >= row.head {
        return Ok(true);
    }
    // The last pack is read again, since it may be a small one.
    let (mut seq, mut steps) = (through.saturating_sub(1).max(row.kept_after), 0);
    while seq < row.head
        && steps < STEPS_PER_TURN
        && let Some(reached) = with_pause(take_step(store, session, row.kept_after, seq)).await?
    {
        (seq, steps) = (reached, steps + 1);
    }
    store.packs().set_packed_through(session, seq).await?;
    Ok(seq >= row.head || steps < STEPS_PER_TURN)
}

/// Makes one pack, or passes over one chunk. Returns the `seq` reached, or `None` if someone else is
/// changing the chunks.
async fn take_step(
    store: &dyn Store,
    session: &Name,
    kept_after: u64,
    after: u64,
) -> Result<Option<u64>> {
    let chunks = store.chunks(session, after, PACK_BYTES).await?;
    let Some(first) = chunks.first() else { return Ok(None) };
    let passed_over = Some(first.last_seq);
    // Its start is about to be cut off.
    if first.first_seq <= kept_after {
        return Ok(passed_over);
    }
    let name = session.clone();
    let Some(replacement) = blocking(move || pack_first_run(&name, chunks)).await? else {
        return Ok(passed_over);
    };
    let reached = replacement.pack.last_seq;
    Ok(store.packs().replace_chunks(session, replacement).await?.then_some(reached))
}

/// A run ends before a gap, and before a chunk that is large or damaged. `None` if packing gains nothing.
fn pack_first_run(session: &str, chunks: Vec<Chunk>) -> Result<Option<Replacement>> {
    let starts_with_pack = chunks.first().is_some_and(Chunk::is_pack);
    let (mut run, mut bytes, mut count, mut sum_of_checksums) = (Vec::<Chunk>::new(), 0, 0, 0);
    for chunk in chunks.into_iter().take(CHUNKS_PER_STEP) {
        let largest = if chunk.is_pack() { SMALL_PACK_BYTES } else { PACK_BYTES };
        let follows = run.last().is_none_or(|last| last.last_seq + 1 == chunk.first_seq);
        if !follows || chunk.events.bytes.len() > largest {
            break;
        }
        let checksum = chunk.events.checksum;
        let commits = match chunk.commits() {
            Ok(commits) => commits,
            // The next step starts with it, and reports it.
            Err(_) if count > 0 => break,
            Err(error) => {
                tracing::warn!(session, %error, "a chunk is left unpacked");
                break;
            }
        };
        bytes += commits.iter().map(|commit| commit.events.bytes.len()).sum::<usize>();
        if bytes > PACK_BYTES {
            break;
        }
        run.extend(commits);
        (count, sum_of_checksums) = (count + 1, sum_of_checksums + u64::from(checksum));
    }
    if count <= u64::from(starts_with_pack) {
        return Ok(None);
    }
    Ok(Some(Replacement { pack: format::pack(&run)?, chunks: count, sum_of_checksums }))
}

async fn pack_snapshot(store: &dyn Store, session: &Name, seq: u64) -> Result<()> {
    let _under_way = store.erasures().copies_under_way().read().await;
    let plain = store.snapshot(session, seq).await?.filter(|it| {
        it.seq == seq && !it.is_packed && PACKED_SNAPSHOT_BYTES.contains(&it.state.bytes.len())
    });
    let Some(plain) = plain else { return Ok(()) };
    let (time, checksum) = (plain.time, plain.state.checksum);
    let json = match blocking(move || Ok(plain.json())).await? {
        Ok(json) => json,
        Err(error) => {
            tracing::warn!(session = &**session, %error, "a snapshot is left unpacked");
            return Ok(());
        }
    };
    let mut compressor = Compressor::new();
    for slice in json.chunks(SLICE_BYTES) {
        let slice = json.slice_ref(slice);
        compressor = blocking(move || compressor.add(&slice)).await?;
    }
    let state = blocking(move || compressor.finish(&json)).await?;
    let packed = StoredSnapshot { seq, time, state, is_packed: true };
    store.packs().replace_plain_snapshot(session, checksum, packed).await
}
