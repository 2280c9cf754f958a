//! Packing in the store in memory.

use async_trait::async_trait;
use tenure_types::Name;

use super::{MemoryStore, StoredSession};
use crate::store::packing::{PACKED_SNAPSHOT_BYTES, PackStore, Replacement};
use crate::store::{Result, StoredSnapshot};

impl StoredSession {
    fn plain_snapshots(&self) -> Vec<u64> {
        let is_plain =
            |it: &&StoredSnapshot| !it.is_packed && PACKED_SNAPSHOT_BYTES.contains(&it.bytes());
        self.snapshots.values().filter(is_plain).map(|it| it.seq).collect()
    }
}

#[async_trait]
impl PackStore for MemoryStore {
    async fn packed_through(&self, session: &Name) -> Result<u64> {
        Ok(self.entry(session)?.packed_through)
    }

    async fn set_packed_through(&self, session: &Name, seq: u64) -> Result<()> {
        let mut session = self.entry(session)?;
        session.packed_through = session.packed_through.max(seq);
        Ok(())
    }

    async fn replace_chunks(&self, session: &Name, replacement: Replacement) -> Result<bool> {
        let Replacement { pack, chunks, sum_of_checksums } = replacement;
        let (mut session, range) = (self.entry(session)?, pack.first_seq..=pack.last_seq);
        let run = Vec::from_iter(session.chunks.range(range.clone()).map(|(_, chunk)| chunk));
        let is_unchanged = session.kept_after < pack.first_seq
            && run.first().zip(run.last()).is_some_and(|(first, last)| {
                (first.first_seq, last.last_seq) == (pack.first_seq, pack.last_seq)
            })
            && run.len() as u64 == chunks
            && run.iter().map(|it| u64::from(it.events.checksum)).sum::<u64>() == sum_of_checksums;
        if is_unchanged {
            session.chunks.retain(|last_seq, _| !range.contains(last_seq));
            session.chunks.insert(pack.last_seq, pack);
        }
        Ok(is_unchanged)
    }

    async fn plain_snapshots(&self, session: &Name) -> Result<Vec<u64>> {
        Ok(self.entry(session)?.plain_snapshots())
    }

    async fn replace_plain_snapshot(
        &self,
        session: &Name,
        checksum: u32,
        packed: StoredSnapshot,
    ) -> Result<()> {
        let mut session = self.entry(session)?;
        if let Some(plain) = session.snapshots.get_mut(&packed.seq)
            && plain.state.checksum == checksum
        {
            *plain = packed;
        }
        Ok(())
    }

    async fn unpacked(&self, after: &str, limit: usize) -> Result<Vec<Name>> {
        self.select(after, limit, |name, it| {
            let has_events = it.packed_through.max(it.kept_after) < it.head;
            (has_events || !it.plain_snapshots().is_empty()).then(|| name.clone())
        })
    }
}
