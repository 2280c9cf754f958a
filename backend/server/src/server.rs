//! Puts a server together.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use futures_util::future::BoxFuture;
use tenure_engine::Settings;
use tenure_types::{Action, Limits};

use crate::auth::{Auth, AuthSettings, TokenMapping};
use crate::clock::{Clock, millis};
use crate::config::ConfigFile;
use crate::hooks::{NamedObserver, Observer, ObserverFeeds, SlowVetoer, Vetoer, Vetoers};
use crate::hub::{Environment, Hub, Registration};
use crate::options::{Options, Thresholds};
use crate::threads::movable;
use crate::{housekeeping, http, outbound, store, task};

const YEAR: Duration = Duration::from_secs(365 * 24 * 60 * 60);

/// Why a server could not start, in one line.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct StartError(String);

/// A server's settings. Each has the default of the flag of the same name.
#[must_use]
pub struct Builder {
    store: String,
    config: Option<PathBuf>,
    grace: Duration,
    ping: Duration,
    rate: u32,
    unload: Duration,
    retain: Option<Duration>,
    lease: Duration,
    advertise: Option<String>,
    insecure: bool,
    origins: Vec<String>,
    image_origins: Vec<String>,
    auth: AuthSettings,
    vetoers: Vec<SlowVetoer>,
    observers: Vec<NamedObserver>,
}

impl Builder {
    /// A SQLite path, a `postgres://` URL, or `memory`.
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

    /// How long history is kept. Without this it is kept for ever.
    pub fn retain(self, retain: Duration) -> Self {
        Self { retain: Some(retain), ..self }
    }

    /// How long the other servers of a cluster wait for this one before they take its sessions.
    pub fn lease(self, lease: Duration) -> Self {
        Self { lease, ..self }
    }

    /// The URL at which the other servers of a cluster reach this one's [`Server::router`]. A
    /// PostgreSQL store needs it.
    pub fn advertise(self, url: impl Into<String>) -> Self {
        Self { advertise: Some(url.into()), ..self }
    }

    /// Lets a server with no authentication answer callers beyond this machine.
    pub fn insecure(self, insecure: bool) -> Self {
        Self { insecure, ..self }
    }

    /// Lets pages from this origin, or from any with `*`, use the server.
    pub fn allow_origin(mut self, origin: impl Into<String>) -> Self {
        self.origins.push(origin.into());
        self
    }

    /// Lets the app's pages show images from this origin, or from any with `*`.
    pub fn image_origin(mut self, origin: impl Into<String>) -> Self {
        self.image_origins.push(origin.into());
        self
    }

    /// Requires tokens signed with this secret, by HS256.
    pub fn secret(mut self, secret: impl Into<String>) -> Self {
        self.auth.secret = Some(secret.into());
        self
    }

    /// Requires tokens signed with one of the keys published at this URL.
    pub fn jwks(mut self, url: impl Into<String>) -> Self {
        self.auth.jwks = Some(url.into());
        self
    }

    /// Requires this `iss` of every token.
    pub fn issuer(mut self, issuer: impl Into<String>) -> Self {
        self.auth.issuer = Some(issuer.into());
        self
    }

    /// Requires this among every token's `aud`.
    pub fn audience(mut self, audience: impl Into<String>) -> Self {
        self.auth.audience = Some(audience.into());
        self
    }

    /// Takes an identity provider's own tokens, as the `[tokens]` table of the configuration file does.
    pub fn tokens(mut self, mapping: TokenMapping) -> Self {
        self.auth.mapping = Some(mapping);
        self
    }

    /// Asks `vetoer` about the actions in `on`, after the vetoers of the configuration file.
    pub fn vetoer(mut self, name: &str, on: &[Action], vetoer: impl Vetoer) -> Self {
        self.vetoers.push(SlowVetoer::embedded(name.into(), on.into(), vetoer));
        self
    }

    /// Gives `observer` every stored event. How far it has got is stored under `name`.
    pub fn observer(mut self, name: &str, observer: impl Observer) -> Self {
        self.observers.push(NamedObserver::new(name, observer));
        self
    }

    /// Opens the store and resumes the sessions that had clients.
    pub async fn start(self) -> Result<Server, StartError> {
        let location = self.store.clone();
        let options = self.options().map_err(StartError)?;
        let store = store::open(&location, &options.advertise, options.lease)
            .await
            .map_err(|error| StartError(error.0))?;
        let hub = Hub::new(store, options, Clock::start(), Arc::new(Production));
        housekeeping::start(&hub);
        Ok(Server { hub })
    }

    fn options(self) -> Result<Options, String> {
        let Self { ping, grace, rate, unload, retain, lease, insecure, .. } = self;
        if ping < Duration::from_millis(1)
            || [ping, grace, unload, lease].iter().any(|time| *time > YEAR)
        {
            return Err("--ping must be at least 1ms, and no duration more than a year".into());
        }
        if lease < Duration::from_millis(100) {
            return Err("--lease must be at least 100ms".into());
        }
        let advertise = match &self.advertise {
            Some(url) => outbound::parse_url(url)
                .map_err(|cause| format!("--advertise: {cause}"))?
                .as_str()
                .trim_end_matches('/')
                .into(),
            None if store::is_postgres(&self.store) => {
                return Err("a PostgreSQL store needs a URL to advertise".into());
            }
            None => String::new(),
        };
        let file = self.config.as_deref().map(ConfigFile::read).transpose()?;
        let ConfigFile { policy, limits, tokens, vetoer, observer } = file.unwrap_or_default();
        let mapping = match (tokens, self.auth.mapping) {
            (Some(_), Some(_)) => {
                return Err(
                    "give [tokens] in the configuration file or to the builder, not both".into()
                );
            }
            (in_file, in_builder) => in_file.or(in_builder),
        };
        let observers = observer
            .into_iter()
            .map(NamedObserver::configured)
            .chain(self.observers.into_iter().map(Ok));
        Ok(Options {
            session: Settings { policy, limits, grace_ms: millis(grace) },
            ping,
            rate,
            unload,
            retain,
            lease,
            advertise,
            insecure,
            image_origins: self
                .image_origins
                .iter()
                .map(|origin| http::parse_image_origin(origin))
                .collect::<Result<_, _>>()?,
            origins: self
                .origins
                .iter()
                .map(|origin| http::parse_origin(origin))
                .collect::<Result<_, _>>()?,
            vetoers: Arc::new(Vetoers::new(vetoer, self.vetoers)?),
            feeds: ObserverFeeds::new(observers.collect::<Result<_, _>>()?)?,
            auth: Auth::new(AuthSettings { mapping, ..self.auth })?,
            thresholds: Thresholds::default(),
        })
    }
}

struct Production;

impl Environment for Production {
    fn session_task(&self, registration: Registration) -> BoxFuture<'static, ()> {
        Box::pin(movable(async { _ = task::run(registration).await }))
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
            retain: None,
            lease: Duration::from_secs(3),
            advertise: None,
            insecure: false,
            origins: Vec::new(),
            image_origins: Vec::new(),
            auth: AuthSettings::default(),
            vetoers: Vec::new(),
            observers: Vec::new(),
        }
    }

    /// Every route, the WebSocket included. Set `TCP_NODELAY` on the sockets that serve it. The limit
    /// on open files, the backlog and connections that never send a request are the listener's concern.
    ///
    /// With no secret or JWKS, listen on loopback only: the router cannot see who connects unless it
    /// is given `ConnectInfo<SocketAddr>`.
    pub fn router(&self) -> Router {
        http::router(self.hub.clone())
    }

    pub(crate) fn limits(&self) -> &Limits {
        self.hub.limits()
    }

    /// Stores and answers what has been decided, tells every client to resume, and closes the store.
    pub async fn shutdown(&self) {
        self.hub.shutdown().await;
    }
}
