//! Clears from the store's files every byte that no row holds.
//!
//! A deleted row's bytes stay in free pages, in the write-ahead log, and in the unused space of live
//! pages, where balancing a b-tree leaves copies of the rows that it moves. `secure_delete` clears neither
//! those copies nor what was deleted before it was on. `VACUUM` builds every page anew, and is the only
//! way to do so through SQLite's own locks and journal: a second file could not be swapped in under a
//! backup that is reading the first. Its price is that no session commits while it runs.

use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::{READERS, Sqlite, large_values, queries, write_thread};
use crate::store::{Result, StoreError};

/// How long another process's reader may keep the log from being emptied.
const READER_PATIENCE: Duration = Duration::from_secs(10);
const RETRY: Duration = Duration::from_millis(100);

impl Sqlite {
    pub(super) async fn scrub_files(&self) -> Result<()> {
        let asked = Instant::now();
        let mut last_began = self.last_scrub.lock().await;
        // Callers that have queued behind one scrub share the next.
        if self.readers.is_none() || last_began.is_some_and(|began| began > asked) {
            return Ok(());
        }
        let began = Instant::now();
        self.drop_unused_values().await?;
        // While a reader keeps the log, rewriting the store would only add a copy of it to the log.
        self.empty_log().await?;
        let paused = Instant::now();
        self.write_thread.vacuum().await?;
        self.empty_log().await?;
        tracing::info!(pause_ms = paused.elapsed().as_millis(), "the store was rewritten");
        *last_began = Some(began);
        Ok(())
    }

    /// A write that failed or was cancelled may have left parts, which otherwise go at the next start-up.
    async fn drop_unused_values(&self) -> Result<()> {
        let none_is_staging = self.staging.write().await;
        self.write_thread.run(large_values::abandon_all).await?;
        drop(none_is_staging);
        self.repeat(queries::drop_unused_parts).await
    }

    /// Sessions go on committing between the attempts.
    async fn empty_log(&self) -> Result<()> {
        let Some(readers) = &self.readers else { return Ok(()) };
        let deadline = Instant::now() + READER_PATIENCE;
        loop {
            let own_readers = readers.slots.acquire_many(READERS as u32).await;
            let own_readers = own_readers.map_err(|_| write_thread::closed())?;
            if self.write_thread.checkpoint().await? {
                // A commit syncs the log, and with it the log's new length.
                return crate::store::Store::check(self).await;
            }
            drop(own_readers);
            if Instant::now() > deadline {
                return Err(StoreError(
                    "another program, such as a backup, is reading the store's old pages".into(),
                ));
            }
            sleep(RETRY).await;
        }
    }
}
