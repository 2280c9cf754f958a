//! Draws a run's settings from its seed. Each is often its default, and otherwise small enough for
//! five clients and a dozen nodes to reach.

use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;
use tenure_engine::Settings;
use tenure_types::{Action, Limits, Policy, Writes};

use super::environment::{CheckingObserver, RandomVetoer};
use super::record::SharedRecord;
use super::workload::{self, Habit};
use crate::auth::{Auth, AuthSettings};
use crate::config::{Configuration, CurrentConfiguration};
use crate::hooks::{NamedObserver, Observers, SlowVetoer, Vetoers};
use crate::options::{Options, Thresholds};

/// So long that the timer for unloading never wakes the session, and so hides no timer that failed to.
const HOUR_MS: u64 = 60 * 60 * 1000;

pub const TOKEN_SECRET: &str = "a secret that only the simulation uses";

#[derive(Debug)]
pub struct Setup {
    pub habit: Habit,
    /// The share of all actions that are programs' calls.
    pub programs_share: f64,
    pub session: Settings,
    /// How many bytes a socket holds in each direction.
    pub socket_bytes: usize,
    pub has_observer: bool,
    pub store: StoreBehaviour,
    /// The longest that the vetoer takes, if there is one.
    vetoer_ms: Option<u64>,
    ping_ms: u64,
    rate: u32,
    unload_ms: u64,
    retain_ms: Option<u64>,
    batch_bytes: usize,
    snapshot_after_bytes: usize,
}

#[derive(Clone, Copy, Debug)]
pub struct StoreBehaviour {
    /// The longest that a call usually takes.
    pub latency_ms: u64,
    /// The chance of each kind of fault, in each call that it can strike.
    pub fault_chance: f64,
    /// Whether sessions are asked to wait for a shared commit.
    pub schedules_commits: bool,
}

fn one_of<T, const N: usize>(rng: &mut Rng, choices: [T; N]) -> T {
    rng.choice(choices).unwrap()
}

impl Setup {
    pub fn draw(rng: &mut Rng) -> Self {
        let policy = Policy::default().patched(&workload::policy(rng));
        let usual = Thresholds::default();
        let setup = Self {
            habit: one_of(
                rng,
                [Habit::Editing, Habit::Locking, Habit::Locking, Habit::Mixed, Habit::Reviewing],
            ),
            programs_share: one_of(rng, [0.0, 0.0, 0.05, 0.3, 0.3]),
            session: Settings {
                policy,
                limits: limits(rng),
                grace_ms: one_of(rng, [0, 200, 1000, 1000, 10_000]),
            },
            socket_bytes: one_of(rng, [1 << 10, 8 << 10, 64 << 10, 64 << 10]),
            has_observer: rng.u8(..4) == 0,
            store: StoreBehaviour {
                latency_ms: one_of(rng, [0, 2, 10, 40]),
                fault_chance: one_of(rng, [0.0, 0.005, 0.01, 0.04]),
                schedules_commits: rng.u8(..4) == 0,
            },
            vetoer_ms: one_of(rng, [None, None, None, None, Some(5), Some(100)]),
            ping_ms: one_of(rng, [300, 1000, 5000]),
            rate: one_of(rng, [0, 2000, 2000, 2000, 3]),
            unload_ms: one_of(rng, [0, 200, HOUR_MS, HOUR_MS]),
            retain_ms: one_of(rng, [None, None, None, Some(100), Some(2000)]),
            batch_bytes: one_of(rng, [usual.batch_bytes, usual.batch_bytes, 1000]),
            snapshot_after_bytes: one_of(rng, [usual.snapshot_after_bytes, 8000, 1000, 1000]),
        };
        if matches!(setup.habit, Habit::Reviewing) { setup.for_reviewing(rng) } else { setup }
    }

    /// Small limits and a policy that demands locks would leave little text to annotate.
    fn for_reviewing(mut self, rng: &mut Rng) -> Self {
        let usual = Limits::default();
        self.session.limits = Limits { annotations: one_of(rng, [usual.annotations, 20]), ..usual };
        self.session.policy.writes = Writes::Open;
        Self { programs_share: self.programs_share.min(0.05), rate: 0, ..self }
    }

    /// Draws what a reload may change. `review` may get another meaning while locks are held in it.
    pub fn draw_configuration(&mut self, rng: &mut Rng) {
        let policy = Policy::default().patched(&workload::policy(rng));
        self.vetoer_ms = one_of(rng, [self.vetoer_ms, self.vetoer_ms, None, Some(100)]);
        if !matches!(self.habit, Habit::Reviewing) {
            self.session.policy = policy.patched(&workload::overrides(rng));
            self.session.limits = limits(rng);
        }
    }

    /// For a scripted test: nothing fails, takes time or runs out, and batches are small.
    pub fn calm() -> Self {
        let (policy, limits) = Default::default();
        Self {
            habit: Habit::Editing,
            programs_share: 0.0,
            session: Settings { policy, limits, grace_ms: HOUR_MS },
            socket_bytes: 1 << 20,
            has_observer: false,
            store: StoreBehaviour { latency_ms: 0, fault_chance: 0.0, schedules_commits: false },
            vetoer_ms: None,
            ping_ms: HOUR_MS,
            rate: 0,
            unload_ms: HOUR_MS,
            retain_ms: None,
            batch_bytes: 1000,
            snapshot_after_bytes: usize::MAX,
        }
    }

    pub fn configuration(&self, rng: &mut Rng, record: &SharedRecord) -> Configuration {
        let vetoer = self.vetoer_ms.map(|longest_ms| {
            let on = vec![
                Action::Lock,
                Action::Preempt,
                Action::Edit,
                Action::Commit,
                Action::Comment,
                Action::Suggest,
            ];
            SlowVetoer::embedded("random".into(), on, RandomVetoer::new(rng.fork(), longest_ms))
        });
        let observer = self
            .has_observer
            .then(|| NamedObserver::new("checking", CheckingObserver(record.clone())));
        let vetoers = Vetoers::new(Vec::new(), Vec::from_iter(vetoer.map(Arc::new)));
        Configuration {
            policy: self.session.policy.clone(),
            limits: Arc::new(self.session.limits),
            tokens: None,
            vetoers: Arc::new(vetoers.unwrap()),
            observers: Observers::new(Vec::new(), Vec::from_iter(observer.map(Arc::new))).unwrap(),
        }
    }

    pub fn options(&self, rng: &mut Rng, record: &SharedRecord) -> Options {
        let auth = AuthSettings { secret: Some(TOKEN_SECRET.into()), ..AuthSettings::default() };
        Options {
            configuration: CurrentConfiguration::new(self.configuration(rng, record)),
            grace_ms: self.session.grace_ms,
            ping: Duration::from_millis(self.ping_ms),
            rate: self.rate,
            unload: Duration::from_millis(self.unload_ms),
            retain: self.retain_ms.map(Duration::from_millis),
            lease: Duration::ZERO,
            advertise: String::new(),
            insecure: false,
            origins: Vec::new(),
            image_origins: Vec::new(),
            auth: Auth::new(auth).unwrap(),
            thresholds: Thresholds {
                batch_bytes: self.batch_bytes,
                snapshot_after_bytes: self.snapshot_after_bytes,
            },
        }
    }
}

fn limits(rng: &mut Rng) -> Limits {
    let mut limits = Limits::default();
    for (limit, small) in [
        (&mut limits.ops_per_edit, 1..3),
        (&mut limits.targets_per_lock, 1..2),
        (&mut limits.locks_per_client, 1..5),
        (&mut limits.requests_in_flight, 1..5),
        (&mut limits.tree_depth, 1..4),
        (&mut limits.text_units, 3..10),
        (&mut limits.nodes, 4..10),
        (&mut limits.unsent_bytes, 200..4000),
    ] {
        if rng.u8(..6) == 0 {
            *limit = rng.usize(small);
        }
    }
    limits
}
