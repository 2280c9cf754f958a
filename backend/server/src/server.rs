//! Puts a server together.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use tenure_engine::session::Settings;

use crate::clock::millis;
use crate::config::ConfigFile;
use crate::session::Hub;
use crate::{http, store};

/// Why a server could not start, in one line.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct StartError(pub(crate) String);

/// What every part of a running server needs to know.
pub struct Options {
    pub session: Settings,
    pub ping: Duration,
    pub rate: u32,
    pub unload: Duration,
    pub insecure: bool,
}

/// A server's settings. Each has the default of the flag of the same name.
#[must_use]
pub struct Builder {
    store: String,
    config: Option<PathBuf>,
    grace: Duration,
    ping: Duration,
    rate: u32,
    unload: Duration,
    insecure: bool,
}

impl Builder {
    /// A SQLite path, or `memory`.
    pub fn store(self, store: impl Into<String>) -> Self {
        Self { store: store.into(), ..self }
    }

    /// The path of a TOML configuration file.
    pub fn config(self, path: impl Into<PathBuf>) -> Self {
        Self { config: Some(path.into()), ..self }
    }

    /// How long a client that lost its connection keeps its locks.
    pub fn grace(self, grace: Duration) -> Self {
        Self { grace, ..self }
    }

    /// The time between pings. A client that misses three is lost.
    pub fn ping(self, ping: Duration) -> Self {
        Self { ping, ..self }
    }

    /// Requests a second for each client. 0 turns the limit off.
    pub fn rate(self, rate: u32) -> Self {
        Self { rate, ..self }
    }

    /// How long a session that nobody uses stays in memory.
    pub fn unload(self, unload: Duration) -> Self {
        Self { unload, ..self }
    }

    /// Lets a server with no authentication answer callers beyond this machine.
    pub fn insecure(self, insecure: bool) -> Self {
        Self { insecure, ..self }
    }

    /// Opens the store and resumes the sessions that had clients.
    pub async fn start(self) -> Result<Server, StartError> {
        let Self { ping, rate, unload, insecure, .. } = self;
        const YEAR: Duration = Duration::from_secs(365 * 24 * 60 * 60);
        if ping < Duration::from_millis(1)
            || [ping, self.grace, unload].iter().any(|time| *time > YEAR)
        {
            return Err(StartError(
                "--ping must be at least 1ms, and no duration more than a year".into(),
            ));
        }
        let file = self.config.as_deref().map(ConfigFile::read).transpose().map_err(StartError)?;
        let ConfigFile { policy, limits } = file.unwrap_or_default();
        let session = Settings { policy, limits, grace_ms: millis(self.grace) };
        let store =
            store::open(&self.store).await.map_err(|error| StartError(error.to_string()))?;
        let hub = Hub::start(store, Options { session, ping, rate, unload, insecure });
        Ok(Server { hub })
    }
}

/// A running Tenure server, which answers whatever reaches its [`Self::router`].
pub struct Server {
    hub: Arc<Hub>,
}

impl Server {
    pub fn builder() -> Builder {
        Builder {
            store: "tenure.db".into(),
            config: None,
            grace: Duration::from_secs(10),
            ping: Duration::from_secs(5),
            rate: 2000,
            unload: Duration::from_secs(30),
            insecure: false,
        }
    }

    /// Every route, the WebSocket included. Set `TCP_NODELAY` on the sockets that serve it.
    pub fn router(&self) -> Router {
        http::router(self.hub.clone())
    }

    /// Stores and answers what has been decided, tells every client to resume, and closes the store.
    pub async fn shutdown(&self) {
        self.hub.shutdown().await;
    }
}
