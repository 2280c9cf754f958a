//! When appends are committed.
//!
//! A commit costs much the same for one append as for many. So while many sessions are writing, they
//! all write on a shared beat. A few sessions, which would gain nothing, never wait.

use std::collections::VecDeque;
use std::time::Duration;

use tenure_types::Name;
use tokio::time::Instant;

/// This many sessions writing within `CROWDED_WITHIN` are a crowd.
const CROWD: usize = 12;
const CROWDED_WITHIN: Duration = Duration::from_millis(25);
const PERIOD: Duration = Duration::from_millis(4);

#[derive(Default)]
pub struct Beat {
    /// The latest sessions to write, and when, the latest first.
    recent: VecDeque<(Name, Instant)>,
    next: Option<Instant>,
}

impl Beat {
    /// When a session that has something to store should append it, if not at once.
    pub fn turn(&mut self, session: &Name) -> Option<Instant> {
        let now = Instant::now();
        self.recent.retain(|(other, _)| other != session);
        self.recent.push_front((session.clone(), now));
        self.recent.truncate(CROWD);
        if self.recent.get(CROWD - 1).is_none_or(|(_, oldest)| now - *oldest >= CROWDED_WITHIN) {
            return None;
        }
        let next =
            self.next.map_or(now, |last| if last > now { last } else { now.max(last + PERIOD) });
        self.next = Some(next);
        (next > now).then_some(next)
    }
}

#[cfg(test)]
mod tests {
    use tokio::time::advance;

    use super::*;

    fn turns(beat: &mut Beat, sessions: usize) -> Vec<Option<Instant>> {
        (0..sessions).map(|number| beat.turn(&number.to_string().into())).collect()
    }

    #[tokio::test(start_paused = true)]
    async fn a_few_sessions_never_wait_however_much_they_write() {
        let mut beat = Beat::default();
        for _ in 0..100 {
            assert_eq!(turns(&mut beat, CROWD - 1), [None; CROWD - 1]);
        }
    }

    #[tokio::test(start_paused = true)]
    async fn a_crowd_shares_one_turn_a_period_until_it_thins() {
        let (mut beat, began) = (Beat::default(), Instant::now());
        assert_eq!(turns(&mut beat, CROWD), [None; CROWD]);
        assert_eq!(turns(&mut beat, 2), [Some(began + PERIOD); 2]);
        advance(PERIOD / 2).await;
        assert_eq!(turns(&mut beat, 2), [Some(began + PERIOD); 2]);
        advance(PERIOD).await;
        assert_eq!(turns(&mut beat, 2), [Some(began + 2 * PERIOD); 2]);
        advance(CROWDED_WITHIN).await;
        assert_eq!(turns(&mut beat, 2), [None; 2]);
    }
}
