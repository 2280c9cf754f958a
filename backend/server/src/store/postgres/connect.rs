//! Finds the primary among a URL's hosts. No error here quotes the URL, which may hold a password.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use deadpool::managed::{Manager, Metrics, RecycleError, RecycleResult};
use tokio_postgres::Config;
use tokio_postgres::config::{Host, TargetSessionAttrs};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::connection::Connection;
use super::tls;
use crate::outbound::with_causes;
use crate::store::{Result, StoreError};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);

/// A commit must be durable, and a warning that it is not must arrive, whatever the database's
/// defaults are. The other settings keep PostgreSQL from waiting for a server that has gone: in a migration whose server was paused, for a machine
/// that has vanished, or behind a commit that waits for a standby. Each retry there would otherwise
/// use up one more of its connections.
const SETTINGS: &str = "
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') IN ('off', 'local');
    SET client_min_messages = warning;
    SET default_transaction_isolation = 'read committed';
    SET idle_in_transaction_session_timeout = '10s';
    SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 2; SET tcp_keepalives_count = 3;
    SET lock_timeout = '5s';
    SET jit = off";

/// The rest of the search path stays, for any triggers that an operator has added.
pub const PUT_SCHEMA_FIRST: &str = "
    SELECT set_config('search_path', concat_ws(', ', quote_ident($1), nullif(current_setting('search_path'), '')), false)";

/// Opens connections to the primary. tokio-postgres tries hosts in turn too, but waits for ever
/// on a host that accepts and then hangs.
#[derive(Clone)]
pub struct Connector {
    hosts: Vec<(String, Config)>,
    /// The host that answered last, which is tried first.
    primary: Arc<AtomicUsize>,
    schema: Arc<OnceLock<String>>,
    tls: MakeRustlsConnect,
    timeout: Duration,
}

impl From<tokio_postgres::Error> for StoreError {
    fn from(error: tokio_postgres::Error) -> Self {
        Self(
            error.as_db_error().map_or_else(|| with_causes(&error), |error| error.message().into()),
        )
    }
}

impl Connector {
    pub fn new(url: &str) -> Result<Self> {
        let (url, tls) = tls::split(url).map_err(StoreError)?;
        // A stray character in a password shifts the rest of it into whatever an error would quote.
        let invalid = || {
            StoreError("the URL is not valid: expected postgres://USER:PASSWORD@HOST:PORT/DATABASE, with special characters percent-encoded".into())
        };
        let whole: Config = url.parse().map_err(|_| invalid())?;
        let is_misparsed =
            |(before, after): (&str, &str)| before.contains("password=") || after.contains('@');
        if url.split_once('@').is_some_and(is_misparsed) || whole.get_hosts().is_empty() {
            return Err(invalid());
        }
        let hosts = whole.get_hosts().iter().enumerate().map(|(index, host)| {
            let ports = whole.get_ports();
            for_host(&whole, host, ports.get(index).or(ports.first()).copied().unwrap_or(5432))
        });
        let timeout = whole.get_connect_timeout().copied().unwrap_or(CONNECT_TIMEOUT);
        Ok(Self {
            hosts: hosts.collect(),
            primary: Arc::default(),
            schema: Arc::default(),
            tls: MakeRustlsConnect::new(tls),
            timeout,
        })
    }

    pub fn keep_to_schema(&self, schema: String) {
        _ = self.schema.set(schema);
    }

    async fn connect_to(&self, config: &Config) -> Result<Connection> {
        let (client, connection) = config.connect(self.tls.clone()).await?;
        let client = Connection::new(client, connection);
        client.batch_execute(SETTINGS).await?;
        if let Some(schema) = self.schema.get() {
            client.execute(PUT_SCHEMA_FIRST, &[schema]).await?;
        }
        Ok(client)
    }
}

impl Manager for Connector {
    type Type = Connection;
    type Error = StoreError;

    async fn create(&self) -> Result<Connection> {
        let (first, mut failures) = (self.primary.load(Ordering::Relaxed), Vec::new());
        for (index, (name, config)) in
            self.hosts.iter().enumerate().cycle().skip(first).take(self.hosts.len())
        {
            match tokio::time::timeout(self.timeout, self.connect_to(config)).await {
                Ok(Ok(client)) => {
                    self.primary.store(index, Ordering::Relaxed);
                    return Ok(client);
                }
                Ok(Err(error)) => failures.push(format!("{name}: {error}")),
                Err(_) => failures.push(format!("{name}: no answer")),
            }
            self.primary.store((index + 1) % self.hosts.len(), Ordering::Relaxed);
        }
        Err(StoreError(failures.join("; ")))
    }

    async fn recycle(&self, client: &mut Connection, _: &Metrics) -> RecycleResult<StoreError> {
        if client.is_closed() { Err(RecycleError::message("closed")) } else { Ok(()) }
    }
}

fn for_host(whole: &Config, host: &Host, port: u16) -> (String, Config) {
    let mut config = Config::new();
    let name = match host {
        Host::Tcp(name) => name.clone(),
        #[cfg(unix)]
        Host::Unix(path) => path.display().to_string(),
    };
    config
        .host(&name)
        .port(port)
        .target_session_attrs(TargetSessionAttrs::ReadWrite)
        .application_name(whole.get_application_name().unwrap_or("tenure"))
        .ssl_mode(whole.get_ssl_mode())
        .ssl_negotiation(whole.get_ssl_negotiation())
        .channel_binding(whole.get_channel_binding());
    whole.get_user().map(|user| config.user(user));
    whole.get_dbname().map(|name| config.dbname(name));
    whole.get_options().map(|options| config.options(options));
    let password = whole
        .get_password()
        .map(Vec::from)
        .or_else(|| std::env::var("PGPASSWORD").ok().map(Vec::from));
    password.map(|password| config.password(password));
    (format!("{name}:{port}"), config)
}
