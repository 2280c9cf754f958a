//! Tells a client that has gone from one that is only slow, or only not being read.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::time::Duration;

use tokio::sync::Notify;
use tokio::time::{Instant, MissedTickBehavior};

use crate::fanout::Outbox;

const MOST_MISSED_PINGS: u32 = 3;

pub struct Liveness {
    outbox: Arc<Outbox>,
    /// How often [`Self::slow_message`] resolves, while a message is arriving.
    pub report_period: Duration,
    /// Pings sent since the client was last heard from.
    missed_pings: AtomicU32,
    is_unread: AtomicBool,
    slow_message: Notify,
}

impl Liveness {
    pub fn new(outbox: Arc<Outbox>, report_period: Duration) -> Self {
        let (missed_pings, is_unread, slow_message) = Default::default();
        Self { outbox, report_period, missed_pings, is_unread, slow_message }
    }

    pub fn note_heard(&self) {
        self.missed_pings.store(0, Ordering::Relaxed);
    }

    /// A pong shows that the client has taken all that was written before the ping.
    pub fn note_pong(&self) {
        self.outbox.note_taken();
    }

    pub fn note_slow_message(&self) {
        self.slow_message.notify_one();
    }

    pub async fn slow_message(&self) {
        self.slow_message.notified().await;
    }

    /// For a wait in which the server takes no messages from the socket, and so may see no pongs.
    pub async fn while_unread<T>(&self, wait: impl Future<Output = T>) -> T {
        self.is_unread.store(true, Ordering::Relaxed);
        let outcome = wait.await;
        self.is_unread.store(false, Ordering::Relaxed);
        outcome
    }

    /// A client that is not being read counts as alive for as long as it takes what it is sent.
    /// `is_stalled` says whether it has taken nothing since the last call, with something to take.
    pub async fn ping_until_lost(&self, period: Duration, is_stalled: impl Fn() -> bool) {
        let mut ticks = tokio::time::interval_at(Instant::now() + period, period);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            ticks.tick().await;
            if !is_stalled() && self.is_unread.load(Ordering::Relaxed) {
                self.note_heard();
            }
            if self.missed_pings.fetch_add(1, Ordering::Relaxed) >= MOST_MISSED_PINGS {
                return;
            }
            self.outbox.ping();
        }
    }
}
