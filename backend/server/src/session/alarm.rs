//! Wakes a session's task for its next deadline.

use std::pin::Pin;

use tokio::time::{Sleep, sleep_until};

use crate::clock::Clock;

pub struct Alarm {
    clock: Clock,
    /// `u64::MAX` from when it rings until it is set again.
    deadline: u64,
    sleep: Pin<Box<Sleep>>,
}

impl Alarm {
    pub fn new(clock: Clock, deadline: u64) -> Self {
        Self { clock, deadline, sleep: Box::pin(sleep_until(clock.instant(deadline))) }
    }

    /// Makes it ring no later than `deadline`. It is never put back: ringing once for nothing is
    /// cheaper than resetting a timer at every keystroke.
    pub fn ring_by(&mut self, deadline: u64) {
        if deadline < self.deadline {
            self.deadline = deadline;
            self.sleep.as_mut().reset(self.clock.instant(deadline));
        }
    }

    /// It may be cancelled. After it returns, call [`Self::ring_by`] before waiting again.
    pub async fn rung(&mut self) {
        self.sleep.as_mut().await;
        self.deadline = u64::MAX;
    }
}
