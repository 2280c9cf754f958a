//! Stores a session's output, and then sends it.
//!
//! One batch is open at a time. It goes on growing while the store writes the one before it, so
//! whatever is decided during one commit shares the next.

use tenure_engine::Replica;

use super::journal::Journal;
use crate::fanout::{Batch, Fanout};
use crate::messages::Closing;
use crate::store::Result;

pub struct Publisher {
    /// All that has been decided since the last batch went to the store.
    pub batch: Batch,
    journal: Journal,
    fanout: Fanout,
}

impl Publisher {
    pub fn new(journal: Journal, fanout: Fanout) -> Self {
        Self { batch: Batch::default(), journal, fanout }
    }

    pub fn journal(&self) -> &Journal {
        &self.journal
    }

    pub fn set_last_revocation(&mut self, number: u64) {
        self.journal.set_last_revocation(number);
    }

    pub fn update_feeds(&mut self) {
        self.journal.update_feeds();
    }

    /// The id of this master's term. The open batch is not sent until the store has that term.
    pub fn stored_term(&mut self) -> u64 {
        if !self.journal.has_appended() {
            self.batch.require_append();
        }
        self.journal.term()
    }

    /// Whether the store, the sockets and the observers have all been given everything.
    pub fn is_idle(&self) -> bool {
        self.batch.is_empty() && !self.journal.is_writing() && !self.journal.is_feeding_observers()
    }

    /// Starts to store the open batch, unless a write is under way. A batch with nothing to store is
    /// sent at once. `replica` is the state that the batch led to.
    pub fn submit(&mut self, replica: &Replica) -> Result<()> {
        if self.journal.is_writing() || self.batch.is_empty() {
            return Ok(());
        }
        self.journal.check_lease()?;
        match self.batch.release_unstored() {
            Some(released) => self.fanout.deliver(released),
            None => self.journal.write(&mut self.batch, replica),
        }
        Ok(())
    }

    /// Waits until a write ends or the onlookers are due, and sends what can then be sent. It may
    /// be cancelled. Call [`Self::submit`] after it.
    pub async fn send_when_ready(&mut self) -> Result<()> {
        tokio::select! {
            biased;
            released = self.journal.written() => released?.into_iter().for_each(|it| self.fanout.deliver(it)),
            () = self.fanout.onlookers_due() => self.fanout.send_to_onlookers(),
        }
        Ok(())
    }

    /// Stores and sends all that has been decided, which led to `replica`.
    pub async fn flush(&mut self, replica: &Replica) -> Result<()> {
        loop {
            self.submit(replica)?;
            if !self.journal.is_writing() {
                return Ok(());
            }
            self.send_when_ready().await?;
        }
    }

    pub fn close_sockets(&mut self, closing: &Closing) {
        self.fanout.close(closing);
    }
}
