//! When appends are committed.
//!
//! A commit costs much the same for one append as for many. So while the server is congested and many
//! sessions are writing, they all append at the same instants, a period apart. A few sessions, which
//! would gain nothing, never wait.

use std::collections::VecDeque;
use std::time::Duration;

use tenure_types::Name;
use tokio::time::Instant;

/// This many sessions writing within `BUSY_WITHIN` make the store busy.
const BUSY_SESSIONS: usize = 12;
const BUSY_WITHIN: Duration = Duration::from_millis(25);

#[derive(Default)]
pub struct CommitSchedule {
    /// The sessions that wrote last, the latest first.
    recent: VecDeque<LastWrite>,
    next: Option<Instant>,
}

struct LastWrite {
    session: Name,
    time: Instant,
}

impl CommitSchedule {
    /// When a session that has something to store should append it. `None` means now.
    pub fn next_commit_time(&mut self, session: &Name, period: Duration) -> Option<Instant> {
        if period.is_zero() {
            return None;
        }
        let now = Instant::now();
        self.recent.retain(|write| write.session != *session);
        self.recent.push_front(LastWrite { session: session.clone(), time: now });
        self.recent.truncate(BUSY_SESSIONS);
        if self.recent.get(BUSY_SESSIONS - 1).is_none_or(|oldest| now - oldest.time >= BUSY_WITHIN)
        {
            return None;
        }
        let next =
            self.next.map_or(now, |last| if last > now { last } else { now.max(last + period) });
        self.next = Some(next);
        (next > now).then_some(next)
    }
}

#[cfg(test)]
mod tests {
    use tokio::time::advance;

    use super::*;

    const PERIOD: Duration = Duration::from_millis(4);

    fn commit_times(schedule: &mut CommitSchedule, sessions: usize) -> Vec<Option<Instant>> {
        (0..sessions)
            .map(|number| schedule.next_commit_time(&number.to_string().into(), PERIOD))
            .collect()
    }

    #[tokio::test(start_paused = true)]
    async fn a_few_sessions_never_wait_however_much_they_write() {
        let mut schedule = CommitSchedule::default();
        for _ in 0..100 {
            assert_eq!(commit_times(&mut schedule, BUSY_SESSIONS - 1), [None; BUSY_SESSIONS - 1]);
        }
    }

    #[tokio::test(start_paused = true)]
    async fn with_no_period_nobody_waits_for_a_commit_that_was_planned_before() {
        let mut schedule = CommitSchedule::default();
        assert!(commit_times(&mut schedule, 2 * BUSY_SESSIONS).pop().flatten().is_some());
        assert_eq!(schedule.next_commit_time(&"late".into(), Duration::ZERO), None);
    }

    #[tokio::test(start_paused = true)]
    async fn many_sessions_share_one_commit_a_period_until_they_go_quiet() {
        let (mut schedule, began) = (CommitSchedule::default(), Instant::now());
        assert_eq!(commit_times(&mut schedule, BUSY_SESSIONS), [None; BUSY_SESSIONS]);
        assert_eq!(commit_times(&mut schedule, 2), [Some(began + PERIOD); 2]);
        advance(PERIOD / 2).await;
        assert_eq!(commit_times(&mut schedule, 2), [Some(began + PERIOD); 2]);
        advance(PERIOD).await;
        assert_eq!(commit_times(&mut schedule, 2), [Some(began + 2 * PERIOD); 2]);
        advance(BUSY_WITHIN).await;
        assert_eq!(commit_times(&mut schedule, 2), [None; 2]);
    }
}
