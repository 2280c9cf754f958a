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

/// Paces the reports that a message is still arriving: one for each `period` that it takes.
pub struct SlowArrival {
    period: Duration,
    /// When the message began, or was last reported.
    since: Option<Instant>,
}

impl SlowArrival {
    pub fn new(period: Duration) -> Self {
        Self { period, since: None }
    }

    /// Call it after each read, with whether the read ended inside a message.
    pub fn is_report_due(&mut self, is_unfinished: bool) -> bool {
        let is_due = is_unfinished && self.since.is_some_and(|it| it.elapsed() >= self.period);
        if is_due || is_unfinished != self.since.is_some() {
            self.since = is_unfinished.then(Instant::now);
        }
        is_due
    }
}

pub fn wall_ms() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, millis)
}

pub fn millis(duration: Duration) -> u64 {
    duration.as_millis().try_into().unwrap_or(u64::MAX)
}
