//! The time that sessions run on.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use tokio::time::Instant;

/// Unix milliseconds that advance steadily: a jump of the system clock ends no lock.
#[derive(Clone, Copy)]
pub struct Clock {
    started: Instant,
    started_ms: u64,
}

impl Clock {
    pub fn start() -> Self {
        Self::start_at(wall_ms())
    }

    pub fn start_at(unix_ms: u64) -> Self {
        Self { started: Instant::now(), started_ms: unix_ms }
    }

    pub fn now(&self) -> u64 {
        self.started_ms + millis(self.started.elapsed())
    }

    /// When to wake for `deadline`. For a deadline more than a day away, that is in a day.
    pub fn instant(&self, deadline: u64) -> Instant {
        let capped = deadline.min(self.now() + 24 * 60 * 60 * 1000);
        self.started + Duration::from_millis(capped.saturating_sub(self.started_ms))
    }
}

pub fn wall_ms() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, millis)
}

pub fn millis(duration: Duration) -> u64 {
    duration.as_millis().try_into().unwrap_or(u64::MAX)
}
