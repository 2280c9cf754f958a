//! Deadlines, in Unix milliseconds.

use std::collections::{BTreeSet, HashMap};

use tenure_types::Name;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Timer {
    /// The end of a lost client's grace.
    Grace(Name),
    /// A waiter's timeout, or a holder's idle time.
    Lock(Name, u64),
    /// The end of a transaction's time to be silent.
    Transaction(Name),
}

#[derive(Default)]
pub struct Timers {
    queue: BTreeSet<(u64, Timer)>,
    deadlines: HashMap<Timer, u64>,
}

impl Timers {
    pub fn set(&mut self, timer: Timer, deadline: u64) {
        match self.deadlines.insert(timer.clone(), deadline) {
            Some(old) if old == deadline => return,
            Some(old) => _ = self.queue.remove(&(old, timer.clone())),
            None => {}
        }
        self.queue.insert((deadline, timer));
    }

    pub fn cancel(&mut self, timer: Timer) {
        if let Some(deadline) = self.deadlines.remove(&timer) {
            self.queue.remove(&(deadline, timer));
        }
    }

    pub fn next_deadline(&self) -> Option<u64> {
        self.queue.first().map(|(deadline, _)| *deadline)
    }

    pub fn pop_due(&mut self, now: u64) -> Option<Timer> {
        self.next_deadline().filter(|deadline| *deadline <= now)?;
        let (_, timer) = self.queue.pop_first()?;
        self.deadlines.remove(&timer);
        Some(timer)
    }
}
