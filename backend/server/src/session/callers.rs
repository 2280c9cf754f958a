//! The HTTP callers whose answers the engine has yet to put out.

use std::collections::BTreeMap;

use tenure_types::Done;
use tokio::sync::mpsc;

use crate::hub::{Answer, SessionError, SessionResult, on_hang_up};

pub struct Callers {
    /// By the number of the call. They are ordered, because dropping one wakes a task.
    answers: BTreeMap<u64, Answer<Done>>,
    /// It has at most one number for each watched call.
    hang_ups: (mpsc::UnboundedSender<u64>, mpsc::UnboundedReceiver<u64>),
}

impl Default for Callers {
    fn default() -> Self {
        Self { answers: BTreeMap::new(), hang_ups: mpsc::unbounded_channel() }
    }
}

impl Callers {
    pub fn add(&mut self, call: u64, answer: Answer<Done>) {
        self.answers.insert(call, answer);
    }

    pub fn take(&mut self, call: u64) -> SessionResult<Answer<Done>> {
        let answer = self.answers.remove(&call);
        answer.ok_or_else(|| SessionError::fault("a reply to a call that nobody awaits"))
    }

    /// If the call is still unanswered, [`Self::next_hang_up`] will tell when its caller has gone.
    pub fn watch(&mut self, call: u64) {
        if let Some(answer) = self.answers.remove(&call) {
            let hang_ups = self.hang_ups.0.clone();
            self.add(call, on_hang_up(answer, move || _ = hang_ups.send(call)));
        }
    }

    /// It may be cancelled.
    pub async fn next_hang_up(&mut self) -> Option<u64> {
        self.hang_ups.1.recv().await
    }
}
