//! Limits the rates of a client's messages.
//!
//! Requests, pings, presence and `kept_out` each have their own allowance, so that a busy pointer never
//! costs an edit its turn. A request past its allowance is refused. The others past theirs are merged:
//! only the latest is passed on, a little later. A flood of anything is read more slowly.

use tenure_types::ErrorCode::RateLimited;
use tenure_types::{Error, KeptOut, RawJson};

use crate::messages::ClientMessage;

const BURST_MS: u64 = 5000;
/// However low the rate of requests is, this many pings a second are answered, and as many presences sent on.
const LEAST_MERGED_RATE: u64 = 20;
/// A flood is this many messages and frames a second, or ten times the rate of requests if that is more.
const LEAST_FLOOD_RATE: u64 = 20_000;

pub struct RateLimiter {
    requests: Allowance,
    everything: Allowance,
    pings: Merged<()>,
    presence: Merged<RawJson>,
    kept_out: Merged<KeptOut>,
}

/// A token bucket, counted in thousandths of a message so that a millisecond refills it exactly.
struct Allowance {
    /// 0 is no limit.
    per_second: u64,
    thousandths: u64,
    refilled: u64,
}

/// Messages of which only the latest matters.
struct Merged<T> {
    allowance: Allowance,
    held: Option<T>,
}

impl RateLimiter {
    /// `rate` is that of requests, a second. With 0, nothing is limited.
    pub fn new(rate: u32, now: u64) -> Self {
        let rate = u64::from(rate);
        let unless_unlimited = |other: u64| Allowance::new(if rate == 0 { 0 } else { other }, now);
        let merged_rate = rate.max(LEAST_MERGED_RATE);
        Self {
            requests: Allowance::new(rate, now),
            everything: unless_unlimited(LEAST_FLOOD_RATE.max(10 * rate)),
            pings: Merged { allowance: unless_unlimited(merged_rate), held: None },
            presence: Merged { allowance: unless_unlimited(merged_rate), held: None },
            kept_out: Merged { allowance: unless_unlimited(LEAST_MERGED_RATE), held: None },
        }
    }

    pub fn spend_request(&mut self, now: u64) -> Result<(), Error> {
        self.requests.spend(now).map_err(|_| {
            RateLimited
                .because(format!("the limit is {} requests a second", self.requests.per_second))
        })
    }

    /// Counts a message or a frame of any kind. The error is the time at which to try again.
    pub fn spend_any(&mut self, now: u64) -> Result<(), u64> {
        self.everything.spend(now)
    }

    /// Returns the message to pass on now, unless it is held.
    pub fn ping(&mut self, now: u64) -> Option<ClientMessage> {
        self.pings.offer((), now).map(|()| ClientMessage::Ping)
    }

    pub fn presence(&mut self, state: RawJson, now: u64) -> Option<ClientMessage> {
        self.presence.offer(state, now).map(ClientMessage::Presence)
    }

    pub fn kept_out(&mut self, claim: KeptOut, now: u64) -> Option<ClientMessage> {
        self.kept_out.offer(claim, now).map(ClientMessage::KeptOut)
    }

    /// When to call [`Self::release`], if anything is held.
    pub fn next_release(&self) -> Option<u64> {
        let times =
            [self.pings.next_release(), self.presence.next_release(), self.kept_out.next_release()];
        times.into_iter().flatten().min()
    }

    /// The held messages that may go on now.
    pub fn release(&mut self, now: u64) -> Vec<ClientMessage> {
        let presence = self.presence.held.take().and_then(|state| self.presence(state, now));
        let ping = self.pings.held.take().and_then(|()| self.ping(now));
        let kept_out = self.kept_out.held.take().and_then(|claim| self.kept_out(claim, now));
        presence.into_iter().chain(kept_out).chain(ping).collect()
    }
}

impl Allowance {
    fn new(per_second: u64, now: u64) -> Self {
        Self { per_second, thousandths: per_second * BURST_MS, refilled: now }
    }

    fn spend(&mut self, now: u64) -> Result<(), u64> {
        let rate = self.per_second;
        let earned = now.saturating_sub(self.refilled).min(BURST_MS) * rate;
        (self.thousandths, self.refilled) = ((self.thousandths + earned).min(rate * BURST_MS), now);
        if rate > 0 {
            self.thousandths = self.thousandths.checked_sub(1000).ok_or_else(|| self.next_at())?;
        }
        Ok(())
    }

    /// When there will be enough for one message.
    fn next_at(&self) -> u64 {
        self.refilled + 1000_u64.saturating_sub(self.thousandths).div_ceil(self.per_second.max(1))
    }
}

impl<T> Merged<T> {
    fn offer(&mut self, message: T, now: u64) -> Option<T> {
        self.held = Some(message);
        self.held.take_if(|_| self.allowance.spend(now).is_ok())
    }

    fn next_release(&self) -> Option<u64> {
        self.held.as_ref().map(|_| self.allowance.next_at())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_of_five_seconds_is_allowed_and_then_the_rate() {
        let mut rates = RateLimiter::new(10, 0);
        let mut allowed_at = |now| (0..1000).filter(|_| rates.spend_request(now).is_ok()).count();
        assert_eq!(
            [allowed_at(0), allowed_at(99), allowed_at(300), allowed_at(60_000)],
            [50, 0, 3, 50]
        );
    }

    #[test]
    fn surplus_presence_is_merged_into_the_latest_and_costs_no_request() {
        let mut rates = RateLimiter::new(10, 0);
        assert_eq!((0..1000).filter_map(|x| rates.presence(x.into(), 0)).count(), 100);
        assert!(rates.spend_request(0).is_ok() && rates.ping(0).is_some());
        assert_eq!(rates.next_release(), Some(50));
        assert!(rates.release(49).is_empty());
        assert!(matches!(&rates.release(50)[..], [ClientMessage::Presence(x)] if *x == 999.into()));
        assert_eq!(rates.next_release(), None);
    }

    #[test]
    fn a_flood_is_told_when_to_go_on() {
        let mut rates = RateLimiter::new(10, 0);
        assert_eq!((0..200_000).filter(|_| rates.spend_any(0).is_ok()).count(), 100_000);
        assert_eq!((rates.spend_any(0), rates.spend_any(1)), (Err(1), Ok(())));
    }
}
