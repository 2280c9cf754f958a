//! Asks for the lease, and waits for it.

use std::time::Duration;

use serde_json::json;
use tenure_types::{ErrorCode, Wait};
use tokio::time::{Instant, sleep, timeout};

use super::lease::Lease;
use super::notices::{Notices, describe_locks};
use super::parse_duration;
use super::retry::{RETRY_PAUSE, retrying};
use crate::cli::remote::{Failure, RemoteSession};

/// For a request that does not queue. It may still wait for a vetoer, a failover or a hold.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(30);
/// The server's own `timeout` gets this long to arrive. Hanging up is a worse way to end a wait,
/// since a grant may be on its way.
const WAIT_SLACK: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
pub struct LockFlags {
    /// Node ids or paths, which are granted together or not at all
    #[arg(required = true, value_name = "TARGET")]
    targets: Vec<String>,
    /// Do not wait for a busy lock
    #[arg(short, long, visible_alias = "nonblock", conflicts_with = "wait")]
    no_wait: bool,
    /// Wait no longer than this, such as 10 or 2m; by default there is no limit
    #[arg(short, long, visible_alias = "timeout", value_parser = parse_duration, value_name = "DURATION")]
    wait: Option<Duration>,
    /// Take a busy lock from its holder: at once, or after --wait
    #[arg(long)]
    preempt: bool,
    /// X, S, IS, IX, SIX or a mode of the policy's
    #[arg(long, default_value = "X")]
    mode: String,
    /// The same as --mode S
    #[arg(short, long, conflicts_with_all = ["mode", "atomic"])]
    shared: bool,
    /// Lock each target with all below it, or its own content alone
    #[arg(long, default_value = "subtree", value_parser = ["subtree", "node"])]
    scope: String,
    /// Tell others why it is locked
    #[arg(long, value_name = "TEXT")]
    note: Option<String>,
    /// How long the lease lasts without a renewal, from 1s to 1h
    #[arg(long, default_value = "30s", value_parser = parse_ttl, value_name = "DURATION")]
    pub ttl: Duration,
    /// Undo the edits made under the lease, unless the command exits with 0
    #[arg(long)]
    pub atomic: bool,
}

fn parse_ttl(text: &str) -> Result<Duration, String> {
    let ttl = parse_duration(text)?;
    let allowed = Duration::from_secs(1)..=Duration::from_secs(3600);
    allowed.contains(&ttl).then_some(ttl).ok_or_else(|| "it must be from 1s to 1h".into())
}

impl LockFlags {
    /// `None` is no limit. Preemption comes when a wait ends, so by default it does not wait.
    fn longest_wait(&self) -> Option<Duration> {
        self.wait.or((self.no_wait || self.preempt).then_some(Duration::ZERO))
    }
}

pub enum NotTaken {
    Busy(String),
    Failed(String),
}

impl From<Failure> for NotTaken {
    fn from(failure: Failure) -> Self {
        use ErrorCode::{Cancelled, Deadlock, Locked, NotHeld, Timeout};
        match failure.code {
            Some(Locked) if !failure.blockers.is_empty() => {
                Self::Busy(describe_locks(&failure.blockers))
            }
            Some(Locked | Timeout | Deadlock | Cancelled | NotHeld) => Self::Busy(failure.message),
            _ => Self::Failed(failure.into()),
        }
    }
}

/// One request for the lease. However often it is sent, it gets at most one.
struct Take<'a> {
    session: &'a RemoteSession,
    notices: &'a Notices,
    ttl: Duration,
    body: String,
    key: String,
    /// A repeat may be answered with what the first try was granted.
    first_sent: Instant,
}

pub struct Grant {
    pub lease: Lease,
    /// No later than the grant.
    pub asked: Instant,
}

impl Take<'_> {
    async fn send(&self) -> Result<Grant, Failure> {
        let answer = self.session.post_once(&["leases"], &self.key, self.body.clone()).await?;
        Ok(Grant { lease: answer.json()?, asked: self.first_sent })
    }

    /// Stays in the queue, and joins it again after an outage that is shorter than the ttl.
    async fn queue(&self) -> Result<Grant, Failure> {
        loop {
            match self.send().await {
                Err(failure) if failure.is_transient => sleep(RETRY_PAUSE).await,
                outcome => return outcome,
            }
            let first_only = [("limit", Some("1".into()))];
            let probe = async || self.session.get(&["locks"], &first_only).await;
            match retrying(Instant::now() + self.ttl, ANSWER_TIMEOUT, self.notices, probe).await {
                Err(failure) if failure.is_transient => return Err(failure),
                _ => {}
            }
        }
    }
}

pub async fn take(
    session: &RemoteSession,
    flags: &LockFlags,
    notices: &Notices,
) -> Result<Grant, NotTaken> {
    let request = |wait: Wait, preempt: bool| {
        let body = json!({
            "targets": flags.targets,
            "mode": if flags.shared { "S" } else { &flags.mode },
            "scope": flags.scope,
            "note": flags.note,
            "ttl_ms": milliseconds(flags.ttl),
            "atomic": flags.atomic,
            "wait": wait,
            "preempt": preempt,
        });
        let (body, key) = (body.to_string(), uuid::Uuid::new_v4().to_string());
        Take { session, notices, ttl: flags.ttl, body, key, first_sent: Instant::now() }
    };
    let (began, longest_wait) = (Instant::now(), flags.longest_wait());
    let waits = longest_wait != Some(Duration::ZERO);

    // Only a refusal says who is in the way, so the first request never queues.
    let first = request(Wait::Queue(false), flags.preempt && !waits);
    let patience = longest_wait.map_or(flags.ttl, |wait| flags.ttl.min(wait + WAIT_SLACK));
    let refusal = match retrying(began + patience, ANSWER_TIMEOUT, notices, async || {
        first.send().await
    })
    .await
    {
        Err(failure) if waits && failure.code == Some(ErrorCode::Locked) => failure,
        outcome => return Ok(outcome?),
    };
    notices.inform(format!("waiting: {}", describe_locks(&refusal.blockers)));

    let Some(left) = longest_wait.map(|wait| wait.saturating_sub(began.elapsed())) else {
        return Ok(request(Wait::Queue(true), false).queue().await?);
    };
    let second = request(Wait::ForMs(milliseconds(left).max(1)), flags.preempt);
    if flags.preempt {
        return Ok(second.queue().await?);
    }
    // A new master begins the wait afresh, so its end is also counted here.
    let outcome = timeout(left + WAIT_SLACK, second.queue()).await;
    Ok(outcome.map_err(|_| NotTaken::Busy("the wait has run out".into()))??)
}

fn milliseconds(duration: Duration) -> u64 {
    duration.as_millis().try_into().unwrap_or(u64::MAX)
}
