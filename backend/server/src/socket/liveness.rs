//! Tells a client that has gone from one that is only not being read.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::time::Duration;

use tokio::time::{Instant, MissedTickBehavior};

use crate::fanout::Outbox;

const MOST_MISSED_PINGS: u32 = 3;

#[derive(Default)]
pub struct Liveness {
    /// Pings sent since the client was last heard from.
    missed_pings: AtomicU32,
    is_unread: AtomicBool,
}

impl Liveness {
    pub fn note_heard(&self) {
        self.missed_pings.store(0, Ordering::Relaxed);
    }

    /// For a wait in which the server does not read the socket, and so sees no pongs.
    pub async fn while_unread<T>(&self, wait: impl Future<Output = T>) -> T {
        self.is_unread.store(true, Ordering::Relaxed);
        let outcome = wait.await;
        self.is_unread.store(false, Ordering::Relaxed);
        outcome
    }

    /// A client that is not being read counts as alive for as long as it takes what it is sent.
    /// `is_stalled` says whether it has taken nothing since the last call, with something to take.
    pub async fn ping_until_lost(
        &self,
        outbox: &Outbox,
        period: Duration,
        is_stalled: impl Fn() -> bool,
    ) {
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
            outbox.ping();
        }
    }
}
