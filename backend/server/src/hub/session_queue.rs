//! The sessions that await some background work, each listed once.

use std::collections::{HashSet, VecDeque};

use parking_lot::Mutex;
use tenure_types::Name;
use tokio::sync::Notify;

#[derive(Default)]
pub struct SessionQueue {
    waiting: Mutex<Waiting>,
    added: Notify,
}

#[derive(Default)]
struct Waiting {
    in_order: VecDeque<Name>,
    names: HashSet<Name>,
}

impl SessionQueue {
    pub fn push(&self, session: &Name) {
        let mut waiting = self.waiting.lock();
        if waiting.names.insert(session.clone()) {
            waiting.in_order.push_back(session.clone());
            self.added.notify_one();
        }
    }

    pub fn has_other_than(&self, session: &Name) -> bool {
        self.waiting.lock().in_order.iter().any(|other| other != session)
    }

    /// Waits for the next session. Only one task may call it.
    pub async fn pop(&self) -> Name {
        loop {
            if let Some(session) = self.take_first() {
                return session;
            }
            self.added.notified().await;
        }
    }

    fn take_first(&self) -> Option<Name> {
        let Waiting { in_order, names } = &mut *self.waiting.lock();
        in_order.pop_front().inspect(|session| _ = names.remove(session))
    }
}
