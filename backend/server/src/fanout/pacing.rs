//! When a session's onlookers are written to.
//!
//! Most of a delivery's cost is its write to the socket, so events that follow closely may share one.
//! An edit or a lock waits for that only while the server is congested. The first event after a quiet
//! spell goes at once, and a client's own reply never waits.

use std::pin::Pin;
use std::time::Duration;

use tokio::time::{Instant, Sleep, sleep_until};

/// A pause grows with the number of subscribers, as the cost of writing to them does. While the server
/// is congested, this many add its wait to the pause.
const SUBSCRIBERS_PER_WAIT: u32 = 4;
const LONGEST_PAUSE: Duration = Duration::from_millis(26);
/// What is not urgent pauses even without congestion.
const UNHURRIED_PER_SUBSCRIBER: Duration = Duration::from_micros(125);
const LONGEST_UNHURRIED_PAUSE: Duration = Duration::from_millis(250);
/// A smaller session never pauses.
const FEWEST_SUBSCRIBERS: u32 = 5;

/// How soon something must reach the onlookers.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Urgency {
    /// Arrivals, departures and presence. In a crowd everyone makes some, and everyone gets them all.
    #[default]
    Low,
    /// Edits, locks and all other events.
    High,
}

pub struct Pacing {
    quiet_until: Instant,
    /// For what is not urgent.
    unhurried_until: Instant,
    /// Whether something is queued that onlookers have not been sent.
    holding: bool,
    alarm: Pin<Box<Sleep>>,
}

impl Pacing {
    pub fn new() -> Self {
        let now = Instant::now();
        let alarm = Box::pin(sleep_until(now));
        Self { quiet_until: now, unhurried_until: now, holding: false, alarm }
    }

    /// Whether to write to the onlookers now. If not, [`Self::due`] will say when.
    pub fn allows(&mut self, urgency: Urgency) -> bool {
        let until = if urgency == Urgency::High { self.quiet_until } else { self.unhurried_until };
        if Instant::now() >= until {
            return true;
        }
        if !std::mem::replace(&mut self.holding, true) || until < self.alarm.deadline() {
            self.alarm.as_mut().reset(until);
        }
        false
    }

    /// Call it as the onlookers are written to, with the wait that congestion asks for.
    pub fn start_pause(&mut self, subscribers: usize, wait: Duration) {
        let count = u32::try_from(subscribers).unwrap_or(u32::MAX);
        let count = if count < FEWEST_SUBSCRIBERS { 0 } else { count };
        let pause = LONGEST_PAUSE.min(wait * count / SUBSCRIBERS_PER_WAIT);
        let unhurried = LONGEST_UNHURRIED_PAUSE.min(UNHURRIED_PER_SUBSCRIBER * count).max(pause);
        let now = Instant::now();
        (self.quiet_until, self.unhurried_until) = (now + pause, now + unhurried);
        self.holding = false;
    }

    /// Resolves at the end of a pause in which [`Self::allows`] said no.
    pub async fn due(&mut self) {
        if self.holding { self.alarm.as_mut().await } else { std::future::pending().await }
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::Urgency::{High, Low};
    use super::*;

    /// For how many ms the onlookers wait, if these batches come just after they were written to.
    async fn held_ms(subscribers: usize, wait_ms: u64, batches: &[Urgency]) -> u128 {
        let (mut pacing, began) = (Pacing::new(), Instant::now());
        assert!(pacing.allows(Low));
        pacing.start_pause(subscribers, Duration::from_millis(wait_ms));
        assert!(pacing.due().now_or_never().is_none());
        if !batches.iter().any(|urgency| pacing.allows(*urgency)) {
            pacing.due().await;
        }
        began.elapsed().as_millis()
    }

    #[tokio::test(start_paused = true)]
    async fn without_congestion_an_edit_never_waits() {
        assert_eq!(held_ms(10, 0, &[High]).await, 0);
        assert_eq!(held_ms(5000, 0, &[Low, High]).await, 0);
    }

    #[tokio::test(start_paused = true)]
    async fn with_congestion_it_waits_by_the_size_of_the_session() {
        assert_eq!(held_ms(4, 4, &[High]).await, 0);
        assert_eq!(held_ms(8, 4, &[High, High]).await, 8);
        assert_eq!(held_ms(5000, 4, &[High]).await, 26);
    }

    #[tokio::test(start_paused = true)]
    async fn arrivals_and_presence_wait_longer_but_hold_no_edit_back() {
        assert_eq!(held_ms(4, 0, &[Low]).await, 0);
        assert_eq!(held_ms(200, 0, &[Low]).await, 25);
        assert_eq!(held_ms(5000, 4, &[Low]).await, 250);
        assert_eq!(held_ms(5000, 4, &[Low, High, Low]).await, 26);
    }
}
