//! The questions that a session has put to the slow vetoers, and the HTTP edits that wait on them.

use std::collections::BTreeMap;
use std::sync::Arc;

use tenure_engine::Proposal;
use tenure_types::{Done, Name};
use tokio::task::JoinSet;
use tracing::Instrument;

use crate::hub::{Answer, Hub, SessionError, SessionResult};
use crate::threads::{is_heavy, movable};

pub struct Consultations {
    hub: Arc<Hub>,
    session: Name,
    running: JoinSet<Concluded>,
    /// By the number of the external edit. They are ordered, because dropping one wakes a task.
    http_callers: BTreeMap<u64, Answer<Done>>,
}

pub struct Concluded {
    pub consultation: u64,
    /// The error is the reason for the veto.
    pub verdict: Result<(), String>,
}

impl Consultations {
    pub fn new(hub: Arc<Hub>, session: Name) -> Self {
        Self { hub, session, running: JoinSet::new(), http_callers: BTreeMap::new() }
    }

    pub fn start(&mut self, consultation: u64, proposal: Box<Proposal>) {
        let (vetoers, session) = (self.hub.options.vetoers.clone(), self.session.clone());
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

    pub fn add_http_caller(&mut self, call: u64, answer: Answer<Done>) {
        self.http_callers.insert(call, answer);
    }

    pub fn take_http_caller(&mut self, call: u64) -> SessionResult<Answer<Done>> {
        let answer = self.http_callers.remove(&call);
        answer.ok_or_else(|| SessionError::fault("a reply to an external edit that nobody awaits"))
    }
}
