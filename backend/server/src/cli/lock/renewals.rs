//! When to renew a lease, and when to give it up for lost.
//!
//! The server counts the ttl from when it handles a renewal. This side counts it from when it sent
//! that renewal, on its own monotonic clock, and so reaches the end first whatever the delays.

use std::time::Duration;

use tenure_types::{LockRecord, Name};
use tokio::time::{Instant, sleep_until, timeout_at};

use super::lease::has_ended;
use super::notices::{Notices, describe_locks};
use super::retry::retrying;
use crate::cli::remote::Failure;

/// A renewal is also how a preemption or a break is noticed, so a long ttl does not make them rare.
const LONGEST_INTERVAL: Duration = Duration::from_secs(1);
const LONGEST_REQUEST: Duration = Duration::from_secs(10);

/// A renewal's outcome: the locks that wait for the lease.
type Renewed = Result<Vec<LockRecord>, Failure>;

pub struct Renewals<'a> {
    notices: &'a Notices,
    ttl: Duration,
    /// The lease does not expire within `ttl` of this.
    counted_from: Instant,
    /// By client and id.
    known_waiters: Vec<(Name, u64)>,
}

pub struct Loss {
    pub cause: String,
    /// When whatever has not obeyed TERM is to be killed.
    pub kill_at: Instant,
}

impl<'a> Renewals<'a> {
    /// `asked` is no later than the grant.
    pub fn new(notices: &'a Notices, ttl: Duration, asked: Instant) -> Self {
        Self { notices, ttl, counted_from: asked, known_waiters: Vec::new() }
    }

    pub fn may_have_expired(&self) -> bool {
        self.counted_from.elapsed() >= self.ttl
    }

    fn next_due(&self) -> Instant {
        self.counted_from + LONGEST_INTERVAL.min(self.ttl / 5)
    }

    /// After a wait, nothing here shows when the lease was granted. A renewal gives it a known start.
    pub async fn catch_up(&mut self, renew: impl AsyncFn() -> Renewed) -> Result<(), Failure> {
        if self.next_due() < Instant::now() {
            self.renew_until(Instant::now() + self.ttl, &renew).await?;
        }
        Ok(())
    }

    /// Renews the lease until it has ended, or until the command must be told to stop if it is to be
    /// gone before the lease could expire.
    pub async fn keep(&mut self, kill_after: Duration, renew: impl AsyncFn() -> Renewed) -> Loss {
        // After any other refusal, such as of an expired token, the lease is still held.
        let renew =
            async || renew().await.map_err(|it| Failure { is_transient: !has_ended(&it), ..it });
        loop {
            // The last twentieth is for the kill to take effect, and for clocks that differ in speed.
            let kill_at = self.counted_from + self.ttl - self.ttl / 20;
            let give_up_at = kill_at - kill_after.min(self.ttl / 4);
            sleep_until(self.next_due()).await;
            match timeout_at(give_up_at, self.renew_until(kill_at, &renew)).await {
                Ok(Ok(())) => {}
                Ok(Err(failure)) if has_ended(&failure) => {
                    let kill_at = kill_at.min(Instant::now() + kill_after);
                    return Loss { cause: failure.message, kill_at };
                }
                _ => return Loss { cause: "it could not be renewed in time".into(), kill_at },
            }
        }
    }

    async fn renew_until(
        &mut self,
        until: Instant,
        renew: &impl AsyncFn() -> Renewed,
    ) -> Result<(), Failure> {
        // Short enough that one dead connection does not use up the ttl.
        let each = LONGEST_REQUEST.min(self.ttl / 3);
        let timed = async || Ok((Instant::now(), renew().await?));
        let (sent, waiters) = retrying(until, each, self.notices, timed).await?;
        self.counted_from = sent;
        self.announce(waiters);
        Ok(())
    }

    fn announce(&mut self, mut waiters: Vec<LockRecord>) {
        let key = |lock: &LockRecord| (lock.client.clone(), lock.id);
        let known = std::mem::replace(&mut self.known_waiters, waiters.iter().map(key).collect());
        waiters.retain(|waiter| !known.contains(&key(waiter)));
        if !waiters.is_empty() {
            self.notices.inform(describe_locks(&waiters));
        }
    }
}

#[cfg(test)]
mod tests {
    use tenure_types::ErrorCode::{self, NotHeld, Unauthorized, Unavailable};
    use tokio::time::sleep;

    use super::*;

    fn seconds(seconds: f64) -> Duration {
        Duration::from_secs_f64(seconds)
    }

    fn refusal(code: ErrorCode) -> Renewed {
        Err(Failure { code: Some(code), ..code.to_string().into() })
    }

    /// The seconds from the request until TERM and until KILL, with a `--kill-after` of 5 s. The
    /// lease is granted after `wait`, and `server` is given the time at which each renewal is sent.
    async fn stop_times(ttl: f64, wait: f64, server: impl AsyncFn(f64) -> Renewed) -> [f64; 2] {
        let (notices, began) = (Notices::start(true).unwrap(), Instant::now());
        let renew = async || server(began.elapsed().as_secs_f64()).await;
        let mut renewals = Renewals::new(&notices, seconds(ttl), began);
        sleep(seconds(wait)).await;
        assert!(renewals.catch_up(&renew).await.is_ok());
        let Loss { kill_at, .. } = renewals.keep(seconds(5.0), &renew).await;
        [began.elapsed(), kill_at - began].map(|time| time.as_secs_f64())
    }

    #[tokio::test(start_paused = true)]
    async fn the_ttl_counts_from_when_the_last_answered_renewal_was_sent() {
        let slow_and_then_silent = async |sent| {
            sleep(seconds(if sent <= 1.0 { 8.0 } else { 9999.0 })).await;
            Ok(Vec::new())
        };
        assert_eq!(stop_times(30.0, 0.0, slow_and_then_silent).await, [24.5, 29.5]);
    }

    #[tokio::test(start_paused = true)]
    async fn a_short_ttl_shortens_the_time_between_term_and_kill() {
        assert_eq!(stop_times(5.0, 0.0, async |_| refusal(Unauthorized)).await, [3.5, 4.75]);
    }

    #[tokio::test(start_paused = true)]
    async fn a_wait_longer_than_the_ttl_does_not_count_against_it() {
        let server = async |sent| if sent <= 100.0 { Ok(Vec::new()) } else { refusal(Unavailable) };
        assert_eq!(stop_times(30.0, 100.0, server).await, [123.5, 128.5]);
    }

    #[tokio::test(start_paused = true)]
    async fn an_outage_and_a_dead_connection_pass_and_a_break_is_noticed_within_a_second() {
        let server = async |sent: f64| match sent as u32 {
            10..2000 => refusal(Unavailable),
            3000 => std::future::pending().await,
            9000.. => refusal(NotHeld),
            _ => Ok(Vec::new()),
        };
        let [term, kill] = stop_times(3600.0, 0.0, server).await;
        assert!((9000.0..=9001.0).contains(&term), "{term}");
        assert_eq!((kill - term).round(), 5.0);
    }
}
