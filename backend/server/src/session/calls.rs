//! Changes to a session that are asked for over HTTP.

use tenure_engine::ExternalEdit;
use tenure_types::Done;

use super::driver::Driver;
use super::{Answer, Call, Closing, no_such_session};
use crate::store::Result;

impl Driver {
    pub(super) async fn call(&mut self, call: Call, answer: Answer<Done>, now: u64) -> Result<()> {
        let outcome = match call {
            Call::Edit(edit) => {
                let call = self.hub.new_connection();
                let Some(outcome) = self.master.external_edit(ExternalEdit { call, ..edit }, now)
                else {
                    self.callers.insert(call, answer);
                    return Ok(());
                };
                outcome.map(|done| done.seq)
            }
            Call::BreakLock { client, id, by } => {
                self.master.break_lock(&client, id, &by, now).map(|()| None)
            }
            Call::SetPolicy { overrides, by } => {
                self.master.set_policy(overrides, &by, now).map(|()| None)
            }
            Call::Dismiss { client, by } => {
                let outcome = self.master.remove_client(&client, &by, now);
                self.collect()?;
                if let Some(&connection) = self.connections.get(&client) {
                    self.disconnect(connection, Some(Closing::DISMISSED));
                }
                outcome.map(|()| None)
            }
            Call::Delete { .. } if !self.journal.exists(self.master.replica()) => {
                Err(no_such_session(&self.name))
            }
            Call::Delete { by } => {
                self.flush().await?;
                self.hub.store.delete(&self.name, self.journal.epoch()).await?;
                tracing::info!(by = &*by, "session deleted");
                self.audience.close(&Closing::DELETED);
                self.deleter = Some(answer);
                return Ok(());
            }
        };
        self.collect()?;
        let outcome = outcome
            .map(|seq| Done { seq: seq.or(Some(self.master.replica().seq())), ..Done::default() });
        self.batch.defer(move || _ = answer.send(outcome));
        Ok(())
    }
}
