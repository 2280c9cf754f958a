//! Puts a server together.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use futures_util::future::BoxFuture;
use tenure_types::Action;

use crate::auth::{Auth, AuthSettings, TokenMapping};
use crate::clock::{Clock, millis};
use crate::config::{Configuration, CurrentConfiguration, Sources};
use crate::hooks::{NamedObserver, Observer, SlowVetoer, Vetoer};
use crate::hub::{Environment, Hub, Registration};
use crate::options::{Options, Thresholds};
use crate::threads::{movable, run_aside};
use crate::{housekeeping, http, outbound, store, task};

const YEAR: Duration = Duration::from_secs(365 * 24 * 60 * 60);

/// Why a server could not start, in one line.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct StartError(String);

/// Why a reload changed nothing, in one line.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct ReloadError(String);

/// A server's settings. Each has the default of the flag of the same name.
#[must_use]
pub struct Builder {
    store: String,
    sources: Sources,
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
}

impl Builder {
    /// A SQLite path, a `postgres://` URL, or `memory`.
    pub fn store(self, store: impl Into<String>) -> Self {
        Self { store: store.into(), ..self }
    }

    /// The path of a TOML configuration file.
    pub fn config(mut self, path: impl Into<PathBuf>) -> Self {
        self.sources.file = Some(path.into());
        self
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
        (self.auth.secret, self.sources.has_keys) = (Some(secret.into()), true);
        self
    }

    /// Requires tokens signed with one of the keys published at this URL.
    pub fn jwks(mut self, url: impl Into<String>) -> Self {
        (self.auth.jwks, self.sources.has_keys) = (Some(url.into()), true);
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
        self.sources.tokens = Some(mapping);
        self
    }

    /// Asks `vetoer` about the actions in `on`, after the vetoers of the configuration file.
    pub fn vetoer(mut self, name: &str, on: &[Action], vetoer: impl Vetoer) -> Self {
        self.sources.vetoers.push(Arc::new(SlowVetoer::embedded(name.into(), on.into(), vetoer)));
        self
    }

    /// Gives `observer` every stored event. How far it has got is stored under `name`.
    pub fn observer(mut self, name: &str, observer: impl Observer) -> Self {
        self.sources.observers.push(Arc::new(NamedObserver::new(name, observer)));
        self
    }

    /// Opens the store and resumes the sessions that had clients.
    pub async fn start(self) -> Result<Server, StartError> {
        let (location, mut sources) = (self.store.clone(), self.sources.clone());
        let mut options = self.check().map_err(StartError)?;
        // An embedding program may change its working directory.
        sources.file = sources.file.map(|path| std::path::absolute(&path).unwrap_or(path));
        options.auth.start();
        let store = store::open(&location, &options.advertise, options.lease)
            .await
            .map_err(|error| StartError(error.0))?;
        let hub = Hub::new(store, options, Clock::start(), Arc::new(Production));
        housekeeping::start(&hub);
        Ok(Server { hub, sources: tokio::sync::Mutex::new(sources) })
    }

    /// All the checks of a start that need no store. This calls nobody, and changes no file.
    pub(crate) fn check(self) -> Result<Options, String> {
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
        let options = Options {
            configuration: CurrentConfiguration::new(self.sources.load()?),
            grace_ms: millis(grace),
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
            auth: Auth::new(self.auth)?,
            thresholds: Thresholds::default(),
        };
        store::check_location(&self.store).map_err(|error| error.0)?;
        Ok(options)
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
    /// Locked during a reload, so that an older reading of the file never replaces a newer one.
    sources: tokio::sync::Mutex<Sources>,
}

impl Server {
    pub fn builder() -> Builder {
        Builder {
            store: "tenure.db".into(),
            sources: Sources::default(),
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

    /// A function that gives the present `hello_ms`.
    pub(crate) fn hello_time(&self) -> impl Fn() -> Duration + use<> {
        let hub = self.hub.clone();
        move || Duration::from_millis(hub.limits().hello_ms)
    }

    /// Reads the configuration file again, and puts all of it in force, or after an error none of it.
    /// Connections and locks stay, and so does what was given to the [`Builder`]. The outcome is also
    /// logged, and counted in `/metrics`. With no file, this does nothing.
    pub async fn reload(&self) -> Result<(), ReloadError> {
        let only_reload = self.sources.lock().await;
        let sources = only_reload.clone();
        if sources.file.is_none() {
            tracing::warn!("there is no configuration file to reload: see --config");
            return Ok(());
        }
        let loaded = run_aside(move || sources.load_again()).await;
        let outcome = loaded.unwrap_or_else(|error| Err(error.to_string()));
        let outcome = outcome.map(|configuration| {
            warn_of_removals(&self.hub.configuration(), &configuration);
            self.hub.reconfigure(configuration);
        });
        self.hub.metrics.count_reload(outcome.is_ok());
        match &outcome {
            Ok(()) => {
                let Configuration { vetoers, observers, .. } = &*self.hub.configuration();
                let (vetoers, observers) =
                    (Vec::from_iter(vetoers.names()), Vec::from_iter(observers.names()));
                tracing::info!(?vetoers, ?observers, "configuration reloaded");
            }
            Err(fault) => tracing::error!(fault, "cannot reload, so the old configuration stays"),
        }
        outcome.map_err(ReloadError)
    }

    /// Stores and answers what has been decided, tells every client to resume, and closes the store.
    pub async fn shutdown(&self) {
        self.hub.shutdown().await;
    }
}

/// A file that was only half written may be valid, and lack them.
fn warn_of_removals(old: &Configuration, new: &Configuration) {
    for vetoer in old.vetoers.names().filter(|name| new.vetoers.names().all(|it| it != *name)) {
        tracing::warn!(vetoer, "a vetoer is removed: what it refused is now allowed");
    }
    for observer in old.observers.names().filter(|name| new.observers.names().all(|it| it != *name))
    {
        tracing::warn!(
            observer = &**observer,
            "an observer is removed: history is no longer kept for it"
        );
    }
}
