//! Accepts connections for as long as there are files to spare, and closes those that say nothing.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Router;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::connection::Connection;
use crate::threads::NEWCOMERS_PER_ROUND;

/// The system lowers this to its own limit, which on Linux is `net.core.somaxconn`.
const BACKLOG: u32 = 65_535;
/// How long a connection may be idle between requests. It is longer than proxies wait, so that they
/// close first, and never send a request to a connection that is closing.
const KEEP_ALIVE: Duration = Duration::from_secs(620);
/// This many refused connections at a time are kept until their callers have read why.
const POLITE_REFUSALS: usize = 8;
const REFUSAL_TIME: Duration = Duration::from_secs(2);
const WARNING_PAUSE: Duration = Duration::from_secs(10);
const ACCEPT_RETRY: Duration = Duration::from_millis(20);

const REFUSAL_BODY: &str =
    r#"{"code":"unavailable","message":"the server has as many connections as it can hold"}"#;

pub struct Listener {
    socket: TcpListener,
    /// One permit for each connection that the limit on open files leaves room for.
    room: Arc<Semaphore>,
    most_connections: usize,
    refusals: Arc<Semaphore>,
    last_warning: Option<Instant>,
}

impl Listener {
    /// Listens on the first address that can be bound, and raises the limit on open files.
    pub fn bind(addresses: &[SocketAddr]) -> io::Result<Self> {
        let mut bound = Err(io::Error::other("it has no address"));
        for address in addresses {
            bound = bound.or_else(|_| listen_at(*address));
        }
        let files = rlimit::increase_nofile_limit(u64::MAX).unwrap_or(u64::MAX);
        let files = usize::try_from(files).unwrap_or(usize::MAX).min(Semaphore::MAX_PERMITS);
        // The rest are for the store, webhooks, links to other servers, and refusals.
        let most_connections = files.saturating_sub((files / 8).clamp(48, 1024)).max(1);
        Ok(Self {
            socket: bound?,
            room: Arc::new(Semaphore::new(most_connections)),
            most_connections,
            refusals: Arc::new(Semaphore::new(POLITE_REFUSALS)),
            last_warning: None,
        })
    }

    pub fn address(&self) -> io::Result<SocketAddr> {
        self.socket.local_addr()
    }

    /// Returns once `stopping` is cancelled and the responses under way have been sent. A connection
    /// has `first_request()` in which to send a request's head.
    pub async fn serve(
        mut self,
        router: Router,
        first_request: impl Fn() -> Duration,
        stopping: CancellationToken,
    ) {
        let (connections, mut count) = (TaskTracker::new(), 0);
        while let Some(accepted) = stopping.run_until_cancelled(self.socket.accept()).await {
            match (accepted, self.room.clone().try_acquire_owned()) {
                (Ok((stream, _)), Ok(place)) => {
                    let connection = Connection::new(stream, place);
                    connections.spawn(converse(
                        connection,
                        router.clone(),
                        first_request(),
                        stopping.clone(),
                    ));
                }
                (Ok((stream, _)), Err(_)) => self.refuse(stream),
                (Err(error), _) if error.kind() == io::ErrorKind::ConnectionAborted => {}
                (Err(error), _) => {
                    self.warn(&format!("cannot accept a connection: {error}"));
                    tokio::time::sleep(ACCEPT_RETRY).await;
                }
            }
            count = (count + 1) % NEWCOMERS_PER_ROUND;
            if count == 0 {
                tokio::task::yield_now().await;
            }
        }
        drop(self);
        connections.close();
        connections.wait().await;
    }

    fn refuse(&mut self, mut stream: TcpStream) {
        self.warn(&format!(
            "refusing connections: the limit on open files leaves room for {}; raise it (LimitNOFILE, or ulimit -n)",
            self.most_connections
        ));
        let Ok(place) = self.refusals.clone().try_acquire_owned() else { return };
        let response = format!(
            "HTTP/1.1 503 Service Unavailable\r\nconnection: close\r\nretry-after: 1\r\n\
             content-type: application/json\r\ncontent-length: {}\r\n\r\n{REFUSAL_BODY}",
            REFUSAL_BODY.len()
        );
        // Closing with the request unread would reset the connection, and could lose the response.
        tokio::spawn(tokio::time::timeout(REFUSAL_TIME, async move {
            let _place = place;
            _ = stream.read(&mut [0; 1]).await?;
            stream.write_all(response.as_bytes()).await?;
            stream.shutdown().await?;
            tokio::io::copy(&mut stream, &mut tokio::io::sink()).await
        }));
    }

    fn warn(&mut self, message: &str) {
        if self.last_warning.is_none_or(|last| last.elapsed() > WARNING_PAUSE) {
            self.last_warning = Some(Instant::now());
            tracing::warn!("{message}");
        }
    }
}

fn listen_at(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    // On Windows this would let another program take the port.
    #[cfg(unix)]
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    socket.listen(BACKLOG)
}

async fn converse(
    connection: Connection,
    router: Router,
    first_request: Duration,
    stopping: CancellationToken,
) {
    let (router, has_spoken) = (TowerToHyperService::new(router), CancellationToken::new());
    let service = service_fn(|request| {
        has_spoken.cancel();
        router.call(request)
    });
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(KEEP_ALIVE.max(first_request));
    let mut conversation =
        Box::pin(http.serve_connection(TokioIo::new(connection), service).with_upgrades());
    tokio::select! {
        biased;
        _ = &mut conversation => {}
        Some(()) = has_spoken.run_until_cancelled(tokio::time::sleep(first_request)) => {}
        () = stopping.cancelled() => {
            conversation.as_mut().graceful_shutdown();
            _ = conversation.await;
        }
    }
}
