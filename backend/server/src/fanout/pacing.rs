//! When a session's onlookers are written to.
//!
//! Most of a delivery's cost is its write to the socket, so events that follow closely may share one.
//! Each session may make so many writes a second without waiting, and fewer while the server is
//! congested. The first event after a quiet spell goes at once, and a client's own reply never waits.

use std::pin::Pin;
use std::time::Duration;

use tokio::time::{Instant, Sleep, sleep_until};

/// A session that keeps writing to its onlookers pauses this long for each of them.
const PAUSE_PER_SUBSCRIBER: Duration = Duration::from_micros(125);
/// Pauses that add up to less than this are skipped, so that a few people typing never wait.
const BURST: Duration = Duration::from_millis(5);
/// While the server is congested, this many subscribers add its wait to the pause.
const SUBSCRIBERS_PER_WAIT: u32 = 4;
/// A smaller session never pauses.
const FEWEST_SUBSCRIBERS: usize = 5;

/// How soon something must reach the onlookers.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Urgency {
    /// Arrivals, departures and presence. In a crowd everyone makes some, and everyone gets them all.
    #[default]
    Low,
    /// Edits, locks and all other events.
    High,
}

pub struct Pacing {
    last_write: Instant,
    /// When the pauses so far would have ended, had none been skipped.
    paused_until: Instant,
    /// The most urgent thing that onlookers have not been sent.
    held: Option<Urgency>,
    alarm: Pin<Box<Sleep>>,
}

impl Urgency {
    fn longest_pause(self) -> Duration {
        Duration::from_millis(if self == Self::High { 26 } else { 250 })
    }
}

impl Pacing {
    pub fn new() -> Self {
        let now = Instant::now();
        Self { last_write: now, paused_until: now, held: None, alarm: Box::pin(sleep_until(now)) }
    }

    /// Whether to write to the onlookers now. If not, [`Self::due`] will say when.
    pub fn allows(&mut self, subscribers: usize, urgency: Urgency) -> bool {
        let urgency = self.held.map_or(urgency, |held| held.max(urgency));
        let (now, latest) = (Instant::now(), self.last_write + urgency.longest_pause());
        if subscribers < FEWEST_SUBSCRIBERS || now + BURST >= self.paused_until || now >= latest {
            return true;
        }
        if self.held.replace(urgency) != Some(urgency) {
            self.alarm.as_mut().reset(latest.min(self.paused_until - BURST));
        }
        false
    }

    /// Call it as the onlookers are written to, with the wait that congestion asks for.
    pub fn start_pause(&mut self, subscribers: usize, wait: Duration) {
        let each = PAUSE_PER_SUBSCRIBER + wait / SUBSCRIBERS_PER_WAIT;
        let pause = each.saturating_mul(subscribers.try_into().unwrap_or(u32::MAX));
        let now = Instant::now();
        // A pause that was cut short is not made up for.
        let from = self.paused_until.clamp(now, now + BURST);
        (self.last_write, self.paused_until, self.held) = (now, from + pause, None);
    }

    /// Resolves at the end of a pause in which [`Self::allows`] said no.
    pub async fn due(&mut self) {
        if self.held.is_some() { self.alarm.as_mut().await } else { std::future::pending().await }
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;
    use tokio::time::advance;

    use super::*;

    /// How many ms each of some events is held, when each comes `gap_ms` after the last was written.
    async fn delays(
        subscribers: usize,
        wait_ms: u64,
        gap_ms: u64,
        events: &[Urgency],
    ) -> Vec<u128> {
        let (mut pacing, mut delays) = (Pacing::new(), Vec::new());
        for urgency in events {
            advance(Duration::from_millis(gap_ms)).await;
            let began = Instant::now();
            if !pacing.allows(subscribers, *urgency) {
                pacing.due().await;
            }
            delays.push(began.elapsed().as_millis());
            pacing.start_pause(subscribers, Duration::from_millis(wait_ms));
            assert!(pacing.due().now_or_never().is_none());
        }
        delays
    }

    #[tokio::test(start_paused = true)]
    async fn ten_people_typing_never_wait() {
        assert_eq!(delays(10, 0, 0, &[Urgency::High; 5]).await, [0; 5]);
        assert_eq!(delays(10, 0, 2, &[Urgency::High; 100]).await, [0; 100]);
    }

    #[tokio::test(start_paused = true)]
    async fn congestion_makes_them_wait_but_never_a_few() {
        assert_eq!(delays(8, 4, 0, &[Urgency::High; 3]).await, [0, 4, 9]);
        assert_eq!(delays(4, 4, 0, &[Urgency::High; 100]).await, [0; 100]);
    }

    #[tokio::test(start_paused = true)]
    async fn in_a_crowd_only_arrivals_and_presence_wait_long() {
        use Urgency::{High, Low};
        assert_eq!(delays(5000, 0, 0, &[High, High, Low, High]).await, [0, 26, 250, 26]);
    }

    #[tokio::test(start_paused = true)]
    async fn an_edit_cuts_a_long_pause_short_and_presence_does_not_lengthen_it_again() {
        let (mut pacing, began) = (Pacing::new(), Instant::now());
        pacing.start_pause(5000, Duration::ZERO);
        for urgency in [Urgency::Low, Urgency::High, Urgency::Low] {
            assert!(!pacing.allows(5000, urgency));
        }
        pacing.due().await;
        assert_eq!(began.elapsed(), Duration::from_millis(26));
    }
}
