//! Limits the rate of a client's requests.

use tenure_types::Error;
use tenure_types::ErrorCode::RateLimited;

const BURST_MS: u64 = 5000;

/// A token bucket, counted in thousandths of a request so that a millisecond refills it exactly.
pub struct RateLimiter {
    per_second: u64,
    thousandths: u64,
    refilled: u64,
}

impl RateLimiter {
    pub fn new(per_second: u32, now: u64) -> Self {
        let per_second = u64::from(per_second);
        Self { per_second, thousandths: per_second * BURST_MS, refilled: now }
    }

    pub fn spend(&mut self, now: u64) -> Result<(), Error> {
        let rate = self.per_second;
        let earned = now.saturating_sub(self.refilled).min(BURST_MS) * rate;
        (self.thousandths, self.refilled) = ((self.thousandths + earned).min(rate * BURST_MS), now);
        if rate > 0 {
            let left = self.thousandths.checked_sub(1000);
            self.thousandths = left.ok_or_else(|| {
                RateLimited.because(format!("the limit is {rate} requests a second"))
            })?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_of_five_seconds_is_allowed_and_then_the_rate() {
        let mut rate_limiter = RateLimiter::new(10, 0);
        let mut allowed_at = |now| (0..1000).filter(|_| rate_limiter.spend(now).is_ok()).count();
        assert_eq!(
            [allowed_at(0), allowed_at(99), allowed_at(300), allowed_at(60_000)],
            [50, 0, 3, 50]
        );
    }
}
