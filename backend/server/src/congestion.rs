//! Says whether work is queueing for the shared threads.
//!
//! A commit or a write to a socket costs much the same for one edit as for many. Waiting for more
//! edits saves processor time, but adds delay. So nothing waits while the threads have time to spare,
//! and the wait grows only until they have some again.

use std::time::Duration;

use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::time::Instant;

/// The wait is adjusted once in this time, by one step.
const WINDOW: Duration = Duration::from_millis(50);
/// Timers are no finer.
const STEP: Duration = Duration::from_millis(1);
const LONGEST_WAIT: Duration = Duration::from_millis(4);
/// Shares of a window for which the threads were busy.
const LONGER_ABOVE: f64 = 0.5;
const SHORTER_BELOW: f64 = 0.35;

pub struct Congestion {
    /// How long a shared thread has been busy so far, on average.
    busy_time: Box<dyn Fn() -> Duration + Send + Sync>,
    last: Mutex<Sample>,
}

struct Sample {
    time: Instant,
    busy: Duration,
    wait: Duration,
}

impl Congestion {
    pub fn new(busy_time: impl Fn() -> Duration + Send + Sync + 'static) -> Self {
        let last = Sample { time: Instant::now(), busy: busy_time(), wait: Duration::ZERO };
        Self { busy_time: Box::new(busy_time), last: Mutex::new(last) }
    }

    /// How long work should wait for other work to share its cost with. Callers take the samples, so
    /// that an idle server is not woken for them.
    pub fn wait(&self) -> Duration {
        let (mut last, time) = (self.last.lock(), Instant::now());
        let elapsed = time - last.time;
        if elapsed >= WINDOW {
            let busy = (self.busy_time)();
            let wait = match busy.saturating_sub(last.busy).div_duration_f64(elapsed) {
                share if share > LONGER_ABOVE => LONGEST_WAIT.min(last.wait + STEP),
                share if share < SHORTER_BELOW => {
                    last.wait.saturating_sub(STEP * elapsed.div_duration_f64(WINDOW) as u32)
                }
                _ => last.wait,
            };
            *last = Sample { time, busy, wait };
        }
        last.wait
    }
}

/// How long a worker of the present runtime has been busy so far, on average.
pub fn busy_time_of_workers() -> Duration {
    let Ok(metrics) = Handle::try_current().map(|runtime| runtime.metrics()) else {
        return Duration::ZERO;
    };
    let workers = metrics.num_workers();
    let total: Duration = (0..workers).map(|it| metrics.worker_total_busy_duration(it)).sum();
    total / workers.max(1) as u32
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;

    /// The wait in ms after each of some spells, given as a length and the share that was busy.
    async fn waits(spells: &[(Duration, f64)]) -> Vec<u128> {
        let busy = Arc::new(Mutex::new(Duration::ZERO));
        let read = busy.clone();
        let (congestion, mut waits) = (Congestion::new(move || *read.lock()), Vec::new());
        for (length, share) in spells {
            tokio::time::advance(*length).await;
            *busy.lock() += length.mul_f64(*share);
            waits.push(congestion.wait().as_millis());
        }
        waits
    }

    #[tokio::test(start_paused = true)]
    async fn nothing_waits_while_half_of_the_time_is_spare() {
        assert_eq!(waits(&[(WINDOW, 0.49); 20]).await, [0; 20]);
    }

    #[tokio::test(start_paused = true)]
    async fn the_wait_grows_until_there_is_time_to_spare_and_then_shrinks() {
        let shares = [1.0, 0.9, 0.4, 0.9, 0.9, 0.9, 0.1, 0.1];
        assert_eq!(waits(&shares.map(|it| (WINDOW, it))).await, [1, 2, 2, 3, 4, 4, 3, 2]);
    }

    #[tokio::test(start_paused = true)]
    async fn the_first_edit_after_a_quiet_spell_does_not_wait() {
        let spells = [(WINDOW, 1.0), (WINDOW, 1.0), (WINDOW, 1.0), (WINDOW * 20, 0.0)];
        assert_eq!(waits(&spells).await, [1, 2, 3, 0]);
    }
}
