//! `tenure serve`.

use std::io::{self, IsTerminal, Write};
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use clap::builder::BoolishValueParser;
use humantime::parse_duration;
use tokio::net::lookup_host;
use tokio_util::sync::CancellationToken;
use tracing::Level;
use tracing_subscriber::filter::filter_fn;
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::{EnvFilter, Layer};

use super::hangups::{Hangup, Hangups};
use super::listener::Listener;
use super::variables;
use crate::server::{Builder, Server};
use crate::store;

/// How long a stopping server waits for HTTP responses that are still being sent.
const HTTP_DRAIN: Duration = Duration::from_secs(2);
/// Each has a stack, and more than this could not be doing useful work at once.
const THREADS_ASIDE: usize = 128;

#[derive(clap::Args)]
pub struct Args {
    /// The address to listen on; port 0 picks a free one
    #[arg(long, env = "TENURE_LISTEN", default_value = "127.0.0.1:7700", value_name = "HOST:PORT")]
    listen: String,
    /// Where sessions are kept: a SQLite file, a postgres:// URL, or `memory`
    #[arg(long, env = "TENURE_STORE", default_value = "tenure.db", hide_env_values = true)]
    pub store: String,
    /// A TOML file with the policy, the limits, the claims of tokens, vetoers and observers
    #[arg(long, env = "TENURE_CONFIG", value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// How long a client that lost its connection keeps its locks
    #[arg(long, env = "TENURE_GRACE", default_value = "10s", value_parser = parse_duration, value_name = "DURATION")]
    grace: Duration,
    /// The time between pings; a client that misses three is lost
    #[arg(long, env = "TENURE_PING", default_value = "5s", value_parser = parse_duration, value_name = "DURATION")]
    ping: Duration,
    /// Requests a second for each client, with a burst of five seconds' worth; 0 for no limit
    #[arg(long, env = "TENURE_RATE", default_value_t = 2000)]
    rate: u32,
    /// How long a session that nobody uses stays in memory
    #[arg(long, env = "TENURE_UNLOAD", default_value = "30s", value_parser = parse_duration, value_name = "DURATION")]
    unload: Duration,
    /// How long history is kept, such as 30d; by default for ever. Documents are always kept
    #[arg(long, env = "TENURE_RETAIN", value_parser = parse_duration, value_name = "DURATION")]
    retain: Option<Duration>,
    /// In a cluster, how long the others wait for a silent server before they take its sessions
    #[arg(long, env = "TENURE_LEASE", default_value = "3s", value_parser = parse_duration, value_name = "DURATION")]
    lease: Duration,
    /// In a cluster, where the other servers reach this one; by default the address listened on
    #[arg(long, env = "TENURE_ADVERTISE", value_name = "URL")]
    advertise: Option<String>,
    /// Require tokens signed with this secret (HS256), of at least 32 bytes
    #[arg(long, env = "TENURE_SECRET", hide_env_values = true, allow_hyphen_values = true)]
    pub secret: Option<String>,
    /// Require tokens signed with a key that is published at this URL
    #[arg(long, env = "TENURE_JWKS", hide_env_values = true, value_name = "URL")]
    pub jwks: Option<String>,
    /// Require this `iss` of every token
    #[arg(long, env = "TENURE_ISSUER")]
    issuer: Option<String>,
    /// Require this among every token's `aud`
    #[arg(long, env = "TENURE_AUDIENCE")]
    audience: Option<String>,
    /// Let pages from this origin use the server; repeat it, or give * for all
    #[arg(long, env = "TENURE_ALLOW_ORIGIN", value_delimiter = ',', value_name = "ORIGIN")]
    allow_origin: Vec<String>,
    /// Let the app's pages show images from these origins, or give * for all
    #[arg(long, env = "TENURE_IMAGE_ORIGINS", value_delimiter = ',', value_name = "ORIGINS")]
    image_origins: Vec<String>,
    /// Answer callers beyond this machine even though there is no authentication
    #[arg(long, env = "TENURE_INSECURE", value_parser = BoolishValueParser::new())]
    insecure: bool,
    /// What to log, such as `warn` or `tenure=debug`
    #[arg(long, env = "TENURE_LOG", default_value = "info", value_name = "FILTER")]
    log: String,
    /// How to write the log
    #[arg(long, env = "TENURE_LOG_FORMAT", default_value = "text", value_name = "FORMAT")]
    log_format: LogFormat,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum LogFormat {
    Text,
    Json,
}

/// `warnings` are logged once the server has started.
pub fn run(args: Args, warnings: Vec<String>) -> Result<(), String> {
    in_runtime(args, |args| serve(args, warnings))
}

/// Runs `work` with the server's log and threads.
pub fn in_runtime<Work>(args: Args, work: impl FnOnce(Args) -> Work) -> Result<(), String>
where
    Work: Future<Output = Result<(), String>> + Send + 'static,
{
    check_keys_are_not_blank(&args)?;
    start_logging(&args)?;
    // The store's thread needs a core too, and waking a task on another thread is not free.
    let workers = std::thread::available_parallelism().map_or(1, |cores| (cores.get() - 1).max(1));
    // The workers start first. Every later thread is for work that has stepped aside, or that blocks.
    let started = AtomicUsize::new(0);
    let name = move || match started.fetch_add(1, Ordering::Relaxed) < workers {
        true => "tenure-shared".into(),
        false => "tenure-aside".into(),
    };
    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    runtime.worker_threads(workers).max_blocking_threads(THREADS_ASIDE).thread_name_fn(name);
    let runtime = runtime.enable_all().build();
    let runtime = runtime.map_err(|error| format!("cannot start threads: {error}"))?;
    let outcome = runtime.block_on(async { tokio::spawn(work(args)).await });
    runtime.shutdown_background();
    outcome.map_err(|error| error.to_string())?
}

/// Whoever passes an empty secret or key URL meant to require tokens, so the server must not run open.
fn check_keys_are_not_blank(args: &Args) -> Result<(), String> {
    match ["TENURE_SECRET", "TENURE_JWKS"].into_iter().find(|name| variables::is_empty(name)) {
        Some(name) if args.secret.is_none() && args.jwks.is_none() => Err(format!(
            "{name} is empty: give it a value, or remove it to run with no authentication"
        )),
        _ => Ok(()),
    }
}

fn start_logging(args: &Args) -> Result<(), String> {
    let filter = EnvFilter::try_new(&args.log).map_err(|error| format!("--log: {error}"))?;
    // Libraries' debugging output quotes frames, headers and URLs, which may hold tokens.
    // rmcp logs each request as information, and quotes callers in its warnings.
    let ours_or_serious = filter_fn(|entry| match entry.target() {
        target if target.starts_with("rmcp") => false,
        target => target.starts_with("tenure") || *entry.level() <= Level::INFO,
    });
    let logs = tracing_subscriber::fmt::layer().with_writer(io::stderr).log_internal_errors(false);
    let logs = match args.log_format {
        LogFormat::Text => logs.with_ansi(io::stderr().is_terminal()).boxed(),
        LogFormat::Json => logs.json().boxed(),
    };
    let subscriber = tracing_subscriber::registry().with(logs).with(filter).with(ours_or_serious);
    tracing::subscriber::set_global_default(subscriber).map_err(|error| error.to_string())
}

pub fn builder(args: Args, address: SocketAddr) -> Builder {
    fn set_if_given<T>(
        builder: Builder,
        value: Option<T>,
        set: fn(Builder, T) -> Builder,
    ) -> Builder {
        value.into_iter().fold(builder, set)
    }

    let mut builder = Server::builder()
        .store(args.store)
        .grace(args.grace)
        .ping(args.ping)
        .rate(args.rate)
        .unload(args.unload)
        .lease(args.lease)
        .advertise(args.advertise.unwrap_or_else(|| format!("http://{address}")))
        .insecure(args.insecure);
    builder = set_if_given(builder, args.config, Builder::config);
    builder = set_if_given(builder, args.retain, Builder::retain);
    builder = set_if_given(builder, args.secret, Builder::secret);
    builder = set_if_given(builder, args.jwks, Builder::jwks);
    builder = set_if_given(builder, args.issuer, Builder::issuer);
    builder = set_if_given(builder, args.audience, Builder::audience);
    builder = args.image_origins.into_iter().fold(builder, Builder::image_origin);
    args.allow_origin.into_iter().fold(builder, Builder::allow_origin)
}

async fn serve(args: Args, mut warnings: Vec<String>) -> Result<(), String> {
    let signals = stop_signal().and_then(|stop| Ok((stop, Hangups::listen()?)));
    let (stop, hangups) = signals.map_err(|error| format!("cannot handle signals: {error}"))?;
    let listener = Listener::bind(&addresses(&args).await?);
    let listener = listener.map_err(|error| cannot_listen(&args, error))?;
    let address = listener.address().map_err(|error| error.to_string())?;
    warnings.extend(self::warnings(&args, address));
    let server = builder(args, address).start().await.map_err(|error| error.to_string())?;
    warnings.iter().for_each(|warning| tracing::warn!("{warning}"));

    let stopping = CancellationToken::new();
    let http = tokio::spawn(listener.serve(server.router(), server.hello_time(), stopping.clone()));
    _ = writeln!(io::stdout(), "listening on http://{address}");

    tokio::select! {
        biased;
        () = stop => {}
        () = reload_until_terminal_closes(&server, hangups) => {}
    }
    tracing::info!("stopping");
    stopping.cancel();
    server.shutdown().await;
    _ = tokio::time::timeout(HTTP_DRAIN, http).await;
    Ok(())
}

async fn reload_until_terminal_closes(server: &Server, mut hangups: Hangups) {
    while let Hangup::Reload = hangups.next().await {
        // The outcome has been logged.
        _ = server.reload().await;
    }
}

fn is_open(args: &Args) -> bool {
    args.secret.is_none() && args.jwks.is_none()
}

/// What may be a mistake, for a server that listens at `address`.
pub fn warnings(args: &Args, address: SocketAddr) -> Vec<String> {
    let mut warnings = Vec::new();
    if store::is_postgres(&args.store) && args.advertise.is_none() && address.ip().is_unspecified()
    {
        warnings.push(format!(
            "servers on other machines cannot reach this one at {address}: see --advertise"
        ));
    }
    if is_open(args) {
        let reach = if args.insecure { "whoever can reach it" } else { "everyone on this machine" };
        warnings.push(format!("no authentication: {reach} is an admin; see --secret and --jwks"));
    }
    warnings
}

/// The addresses that `--listen` stands for. There is at least one.
pub async fn addresses(args: &Args) -> Result<Vec<SocketAddr>, String> {
    let found = lookup_host(&args.listen).await.map_err(|error| cannot_listen(args, error))?;
    let found = Vec::from_iter(found);
    if found.is_empty() {
        return Err(cannot_listen(args, "it has no address"));
    }
    if is_open(args) && !args.insecure && !found.iter().all(|it| it.ip().is_loopback()) {
        return Err(format!(
            "{} is not a loopback address, and there is no authentication: pass --secret or --jwks, or --insecure to serve it anyway",
            args.listen
        ));
    }
    Ok(found)
}

fn cannot_listen(args: &Args, cause: impl std::fmt::Display) -> String {
    format!("cannot listen on {}: {cause}", args.listen)
}

/// The handlers are installed at once, so that no signal is missed before the future is awaited.
#[cfg(unix)]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};

    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(not(unix))]
fn stop_signal() -> io::Result<impl Future<Output = ()>> {
    Ok(async { _ = tokio::signal::ctrl_c().await })
}
