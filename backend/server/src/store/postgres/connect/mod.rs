//! Connects as libpq would, to the primary among a connection string's hosts. No error here quotes
//! that string, which may hold a password.

mod connection_string;
mod legacy_certificates;
mod parameters;
mod password_file;
mod target;
mod tls;
mod verifier;

use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use deadpool::managed::{Manager, Metrics, RecycleError, RecycleResult};
use tokio_postgres::config::SslMode;
use tokio_postgres::error::SqlState;
use tokio_postgres::{Config, NoTls};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::connection::Connection;
use crate::outbound::with_causes;
use crate::store::{Result, StoreError, blocking};
pub use connection_string::is_connection_string;
use parameters::{Parameters, file_at_home};
use target::Target;
use tls::Tls;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);

/// A commit must be durable, and a warning that it is not must arrive, whatever the database's
/// defaults are. The other settings keep PostgreSQL from waiting for a server that has gone: in a
/// migration whose server was paused, for a machine that has vanished, or behind a commit that
/// waits for a standby. Each retry there would otherwise use up one more of its connections.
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
pub struct Connector(Arc<Shared>);

struct Shared {
    targets: Vec<Target>,
    /// The target that answered last, which is tried first.
    primary: AtomicUsize,
    tls: Tls,
    password_file: Option<PathBuf>,
    timeout: Duration,
    schema: OnceLock<String>,
}

/// A target, with what its files hold now.
struct Prepared {
    config: Config,
    tls: Option<MakeRustlsConnect>,
    /// What is wrong with the files that the server may not need.
    faults: Vec<String>,
}

impl From<tokio_postgres::Error> for StoreError {
    fn from(error: tokio_postgres::Error) -> Self {
        Self(
            error.as_db_error().map_or_else(|| with_causes(&error), |error| error.message().into()),
        )
    }
}

/// Fails if no host could be tried, for the connection string or for the files that it names.
pub fn check_url(text: &str) -> Result<()> {
    let (shared, mut failures) = (Shared::new(text).map_err(StoreError)?, Vec::new());
    for target in &shared.targets {
        match shared.prepare(target) {
            Ok(_) => return Ok(()),
            Err(error) => failures.push(format!("{}: {error}", target.name)),
        }
    }
    Err(StoreError(failures.join("; ")))
}

impl Connector {
    pub fn new(text: &str) -> Result<Self> {
        Ok(Self(Arc::new(Shared::new(text).map_err(StoreError)?)))
    }

    pub fn keep_to_schema(&self, schema: String) {
        _ = self.0.schema.set(schema);
    }

    async fn connect_to(&self, index: usize) -> Result<Connection> {
        let shared = self.0.clone();
        let prepare = move || shared.prepare(&shared.targets[index]).map_err(StoreError);
        let mut prepared = blocking(prepare).await?;
        let connecting = async {
            let client = prepared.connect(self.0.tls.attempts()).await?;
            client.batch_execute(SETTINGS).await?;
            if let Some(schema) = self.0.schema.get() {
                client.execute(PUT_SCHEMA_FIRST, &[schema]).await?;
            }
            Ok(client)
        };
        let outcome = tokio::time::timeout(self.0.timeout, connecting).await;
        outcome.unwrap_or_else(|_| Err(StoreError("no answer".into())))
    }
}

impl Shared {
    fn new(text: &str) -> std::result::Result<Self, String> {
        let parameters = Parameters::with_environment(connection_string::parse(text)?)?;
        let seconds = target::positive(&parameters, "connect_timeout")?;
        Ok(Self {
            targets: target::targets(&parameters)?,
            primary: AtomicUsize::new(0),
            tls: Tls::new(&parameters)?,
            password_file: parameters.path("passfile")?.or_else(|| file_at_home(".pgpass")),
            timeout: seconds.map_or(CONNECT_TIMEOUT, |seconds| Duration::from_secs(seconds.into())),
            schema: OnceLock::new(),
        })
    }

    fn prepare(&self, target: &Target) -> std::result::Result<Prepared, String> {
        let mut prepared =
            Prepared { config: target.config.clone(), tls: None, faults: Vec::new() };
        if let (None, Some(path)) = (target.config.get_password(), &self.password_file) {
            match password_file::look_up(path, &target.password_file_fields) {
                Ok(found) => _ = found.map(|password| prepared.config.password(password)),
                Err(fault) => prepared.faults.push(fault),
            }
        }
        // PostgreSQL has no TLS on a Unix socket, so libpq ignores `sslmode` there.
        if !target.is_unix_socket && self.tls.attempts() != (SslMode::Disable, None) {
            let loaded = self.tls.load()?;
            prepared.tls = Some(MakeRustlsConnect::new(loaded.config));
            prepared.faults.extend(loaded.certificate_fault);
        }
        Ok(prepared)
    }
}

impl Prepared {
    /// Only the server's own refusal leads to the second attempt. A failed handshake never leads to
    /// plain text, as it would in libpq.
    async fn connect(&mut self, (first, second): (SslMode, Option<SslMode>)) -> Result<Connection> {
        let mut causes = Vec::new();
        for mode in [Some(first), second.filter(|_| self.tls.is_some())].into_iter().flatten() {
            let error = match self.attempt(mode).await {
                Ok(connection) => return Ok(connection),
                Err(error) => error,
            };
            let is_turned_away =
                error.code() == Some(&SqlState::INVALID_AUTHORIZATION_SPECIFICATION);
            causes.push(describe(error));
            if !is_turned_away {
                break;
            }
        }
        causes.dedup();
        causes.append(&mut self.faults);
        Err(StoreError(causes.join("; ")))
    }

    async fn attempt(
        &mut self,
        mode: SslMode,
    ) -> std::result::Result<Connection, tokio_postgres::Error> {
        Ok(match self.tls.clone() {
            Some(tls) => {
                let (client, socket) = self.config.ssl_mode(mode).connect(tls).await?;
                Connection::new(client, socket)
            }
            None => {
                self.config.ssl_mode(SslMode::Disable);
                let (client, socket) = self.config.connect(NoTls).await?;
                Connection::new(client, socket)
            }
        })
    }
}

/// rustls calls the verifier's own refusals unexpected, and gives a bare alert for a key that it lacks.
fn describe(error: tokio_postgres::Error) -> String {
    let cause = StoreError::from(error).0.replace("unexpected error: ", "");
    if cause.contains("HandshakeFailure") {
        return format!(
            "{cause}: the server's key must be RSA of 2,048 bits or more, P-256, P-384 or Ed25519, \
             and its ssl_ecdh_curve P-256, P-384 or X25519"
        );
    }
    cause
}

impl Manager for Connector {
    type Type = Connection;
    type Error = StoreError;

    async fn create(&self) -> Result<Connection> {
        let Shared { targets, primary, .. } = &*self.0;
        let (first, mut failures) = (primary.load(Ordering::Relaxed), Vec::new());
        for (index, target) in targets.iter().enumerate().cycle().skip(first).take(targets.len()) {
            match self.connect_to(index).await {
                Ok(client) => {
                    primary.store(index, Ordering::Relaxed);
                    return Ok(client);
                }
                Err(error) => failures.push(format!("{}: {error}", target.name)),
            }
            primary.store((index + 1) % targets.len(), Ordering::Relaxed);
        }
        Err(StoreError(failures.join("; ")))
    }

    async fn recycle(&self, client: &mut Connection, _: &Metrics) -> RecycleResult<StoreError> {
        if client.is_closed() { Err(RecycleError::message("closed")) } else { Ok(()) }
    }
}
