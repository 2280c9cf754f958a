//! What `/metrics` reports. No label holds anything that a client chose.

use prometheus_client::encoding::text::encode;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::{Metric, Registry};
use tenure_types::{Change, ErrorCode, Event, UnlockReason};

pub struct Metrics {
    pub connections: Gauge,
    pub sessions: Gauge,
    edits: Counter,
    preemptions: Counter,
    pub lock_wait: Histogram,
    pub lock_hold: Histogram,
    pub commit: Histogram,
    refusals: Family<[(&'static str, String); 1], Counter>,
    reloads: Family<[(&'static str, &'static str); 1], Counter>,
    last_reload_successful: Gauge,
    registry: Registry,
}

/// Adds one to a gauge until it is dropped.
pub struct GaugeGuard(Gauge);

impl Default for Metrics {
    fn default() -> Self {
        fn add<M: Metric + Clone>(registry: &mut Registry, name: &str, help: &str, metric: M) -> M {
            registry.register(name, help, metric.clone());
            metric
        }
        let seconds = |from: f64| Histogram::new(exponential_buckets(from, 4.0, 11));
        let mut registry = Registry::with_prefix("tenure");
        let all = &mut registry;
        let metrics = Self {
            connections: add(all, "connections", "Open client sockets", Gauge::default()),
            sessions: add(all, "sessions", "Sessions in memory", Gauge::default()),
            edits: add(all, "edits", "Edits applied", Counter::default()),
            preemptions: add(
                all,
                "preemptions",
                "Locks taken from their holders",
                Counter::default(),
            ),
            lock_wait: add(
                all,
                "lock_wait_seconds",
                "From asking for a lock to its grant, or the end of the wait",
                seconds(0.001),
            ),
            lock_hold: add(
                all,
                "lock_hold_seconds",
                "From a lock's grant to its end",
                seconds(0.001),
            ),
            commit: add(
                all,
                "commit_seconds",
                "Time to store a batch of events",
                seconds(0.000_062_5),
            ),
            refusals: add(all, "refusals", "Requests refused", Family::default()),
            reloads: add(all, "config_reloads", "Reloads of the configuration", Family::default()),
            last_reload_successful: add(
                all,
                "config_last_reload_successful",
                "Whether the last reload, or else the start, succeeded",
                Gauge::default(),
            ),
            registry,
        };
        // An alert on a counter's increase needs its 0.
        for succeeded in [true, false] {
            drop(metrics.reloads.get_or_create(&reload_outcome(succeeded)));
        }
        metrics.last_reload_successful.set(1);
        metrics
    }
}

fn reload_outcome(succeeded: bool) -> [(&'static str, &'static str); 1] {
    [("outcome", if succeeded { "success" } else { "failure" })]
}

impl Metrics {
    pub fn count_reload(&self, succeeded: bool) {
        self.last_reload_successful.set(succeeded.into());
        self.reloads.get_or_create(&reload_outcome(succeeded)).inc();
    }

    pub fn count_event(&self, event: &Event) {
        match event.change {
            Change::Edited(_) => _ = self.edits.inc(),
            Change::Unlocked { reason: UnlockReason::Preempted, .. } => _ = self.preemptions.inc(),
            _ => {}
        }
    }

    pub fn refused(&self, code: ErrorCode) {
        self.refusals.get_or_create(&[("code", code.to_string())]).inc();
    }

    pub fn render(&self) -> String {
        let mut text = String::new();
        _ = encode(&mut text, &self.registry);
        text
    }
}

impl GaugeGuard {
    pub fn new(gauge: &Gauge) -> Self {
        gauge.inc();
        Self(gauge.clone())
    }
}

impl Drop for GaugeGuard {
    fn drop(&mut self) {
        self.0.dec();
    }
}
