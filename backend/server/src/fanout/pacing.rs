//! When a busy session's onlookers are written to.
//!
//! Most of a delivery's cost is its write to the socket, so events that follow closely share one.
//! The first after a quiet spell goes at once, and a client's own reply never waits.

use std::pin::Pin;
use std::time::Duration;

use tokio::time::{Instant, Sleep, sleep_until};

/// The pause after writing to the onlookers grows with their number, as the cost of writing does.
const PAUSE_PER_SUBSCRIBER: Duration = Duration::from_micros(400);
const LONGEST_PAUSE: Duration = Duration::from_millis(26);
/// A smaller session never pauses.
const FEWEST_SUBSCRIBERS: usize = 5;

pub struct Pacing {
    quiet_until: Instant,
    /// Whether something is queued that onlookers have not been sent.
    holding: bool,
    alarm: Pin<Box<Sleep>>,
}

impl Pacing {
    pub fn new() -> Self {
        let now = Instant::now();
        Self { quiet_until: now, holding: false, alarm: Box::pin(sleep_until(now)) }
    }

    /// Whether to write to the onlookers now. If not, [`Self::due`] will say when.
    pub fn allows(&mut self, subscribers: usize) -> bool {
        if subscribers < FEWEST_SUBSCRIBERS || Instant::now() >= self.quiet_until {
            return true;
        }
        if !std::mem::replace(&mut self.holding, true) {
            self.alarm.as_mut().reset(self.quiet_until);
        }
        false
    }

    /// Call it after writing to the onlookers.
    pub fn start_pause(&mut self, subscribers: usize) {
        let pause = PAUSE_PER_SUBSCRIBER.saturating_mul(subscribers.try_into().unwrap_or(u32::MAX));
        (self.quiet_until, self.holding) = (Instant::now() + pause.min(LONGEST_PAUSE), false);
    }

    /// Resolves at the end of a pause in which [`Self::allows`] said no.
    pub async fn due(&mut self) {
        if self.holding { self.alarm.as_mut().await } else { std::future::pending().await }
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn what_follows_closely_is_held_for_one_pause_and_no_longer() {
        let (mut pacing, began) = (Pacing::new(), Instant::now());
        assert!(pacing.allows(200));
        pacing.start_pause(200);
        assert!(pacing.due().now_or_never().is_none());
        assert!(!pacing.allows(200) && !pacing.allows(200));
        pacing.due().await;
        assert_eq!(began.elapsed(), LONGEST_PAUSE);
        assert!(pacing.allows(200));
    }

    #[tokio::test(start_paused = true)]
    async fn a_small_session_is_never_held() {
        let mut pacing = Pacing::new();
        pacing.start_pause(2);
        assert!(pacing.allows(2));
    }
}
