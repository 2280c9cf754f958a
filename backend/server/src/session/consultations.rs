//! The questions that a session has put to the slow vetoers.

use std::sync::Arc;

use tenure_engine::Proposal;
use tenure_types::Name;
use tokio::task::JoinSet;
use tracing::Instrument;

use crate::hooks::Vetoers;
use crate::hub::{Hub, SessionError, SessionResult};
use crate::threads::{is_heavy, movable};

pub struct Consultations {
    hub: Arc<Hub>,
    session: Name,
    /// Those that the session's master has, which may be older than the hub's.
    vetoers: Arc<Vetoers>,
    running: JoinSet<Concluded>,
}

pub struct Concluded {
    pub consultation: u64,
    /// The error is the reason for the veto.
    pub verdict: Result<(), String>,
}

impl Consultations {
    pub fn new(hub: Arc<Hub>, session: Name) -> Self {
        Self { hub, session, vetoers: Arc::default(), running: JoinSet::new() }
    }

    /// Returns whether the running questions were dropped, because these vetoers would not ask them.
    pub fn set_vetoers(&mut self, vetoers: Arc<Vetoers>) -> bool {
        let differ = !vetoers.consult_like(&self.vetoers);
        if differ {
            self.running = JoinSet::new();
        }
        self.vetoers = vetoers;
        differ
    }

    pub fn start(&mut self, consultation: u64, proposal: Box<Proposal>) {
        let (vetoers, session) = (self.vetoers.clone(), self.session.clone());
        let (mut memory, bytes) = (self.hub.budgets.proposals.holder(&session), proposal.bytes());
        let asking = async move {
            let verdict = match memory.cover(bytes) {
                Ok(()) => vetoers.consult(&session, &proposal, memory).await,
                Err(busy) => Err(busy.message),
            };
            Concluded { consultation, verdict }
        };
        match is_heavy(bytes) {
            true => self.running.spawn(movable(asking).in_current_span()),
            false => self.running.spawn(asking.in_current_span()),
        };
    }

    /// The next to end, or `None` at once if none is running. It may be cancelled.
    pub async fn next(&mut self) -> Option<SessionResult<Concluded>> {
        Some(self.running.join_next().await?.map_err(SessionError::fault))
    }
}
