//! The settings of a running server, after they have been checked.

use std::time::Duration;

use crate::auth::Auth;
use crate::config::CurrentConfiguration;

/// Most fields hold the flag of the same name.
pub struct Options {
    /// The part that a reload replaces.
    pub configuration: CurrentConfiguration,
    pub grace_ms: u64,
    pub ping: Duration,
    pub rate: u32,
    pub unload: Duration,
    pub retain: Option<Duration>,
    pub lease: Duration,
    pub advertise: String,
    pub insecure: bool,
    pub origins: Vec<String>,
    pub image_origins: Vec<String>,
    pub auth: Auth,
    pub thresholds: Thresholds,
}

impl Options {
    /// How often to report a message that is still arriving. The SDK gives up its locks when a ping
    /// has had no answer for 0.6 of the grace, or for two pings if the grace is under a second.
    pub fn report_period(&self) -> Duration {
        (self.ping / 2).min(Duration::from_millis(self.grace_ms.max(1000) / 8))
    }
}

/// Sizes that no flag sets. The simulation lowers them, so that its small sessions reach them.
pub struct Thresholds {
    /// While the store is busy, a session takes no more commands once its batch passes this.
    pub batch_bytes: usize,
    /// No snapshot is taken until the log since the last one passes this.
    pub snapshot_after_bytes: usize,
}

impl Default for Thresholds {
    fn default() -> Self {
        Self { batch_bytes: 4 << 20, snapshot_after_bytes: 1 << 20 }
    }
}
