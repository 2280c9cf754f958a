//! An authenticated WebSocket between two servers, carrying lines, with heartbeats.

use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::FromRequestParts;
use axum::extract::ws::{self, WebSocketUpgrade};
use axum::http::header::AUTHORIZATION;
use axum::http::request::Parts;
use axum::response::Response;
use bytes::{Bytes, BytesMut};
use futures_util::future::ready;
use futures_util::{Sink, SinkExt, Stream, StreamExt};
use hmac::{Hmac, Mac};
use sha2::Sha256;
use tenure_types::ErrorCode::Unauthorized;
use tenure_types::Name;
use tokio::time::{Instant, timeout, timeout_at};
use tokio_tungstenite::tungstenite::client::IntoClientRequest;
use tokio_tungstenite::tungstenite::protocol::WebSocketConfig;
use tokio_tungstenite::{Connector, connect_async_tls_with_config, tungstenite};

use crate::clock::millis;
use crate::http::Refusal;
use crate::outbound;
use crate::session::{Closing, Hub, Outbox, Outgoing};
use crate::store::{ClusterServer, Result, StoreError};

const CALLER_HEADER: &str = "x-tenure-server";
/// In milliseconds. Both ends keep to the caller's, so servers may differ in their leases.
const PATIENCE_HEADER: &str = "x-tenure-patience";
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(1);
const READ_BUFFER_BYTES: usize = 16 << 10;
/// A long line crosses in pieces, each of which shows that the link is alive.
const FRAME_BYTES: usize = 1 << 20;

pub struct Sender {
    frames: Pin<Box<dyn Sink<Bytes, Error = ()> + Send>>,
    heartbeat: Duration,
}

pub struct Receiver {
    frames: Pin<Box<dyn Stream<Item = Option<Bytes>> + Send>>,
    partial: BytesMut,
    patience: Duration,
    heard: Instant,
}

fn ends(
    patience: Duration,
    sink: impl Sink<Bytes, Error = ()> + Send + 'static,
    stream: impl Stream<Item = Option<Bytes>> + Send + 'static,
) -> (Sender, Receiver) {
    let receiver = Receiver {
        frames: Box::pin(stream),
        partial: BytesMut::new(),
        patience,
        heard: Instant::now(),
    };
    (Sender { frames: Box::pin(sink), heartbeat: patience / 3 }, receiver)
}

/// The proof is good for one server's one lease, and does not give the secret away.
fn proof(hub: &Hub, server: &str) -> Option<Hmac<Sha256>> {
    Some(Hmac::new_from_slice(hub.store.secret()).ok()?.chain_update(format!("link/{server}")))
}

pub async fn dial(hub: &Hub, peer: &ClusterServer, route: &[&str]) -> Result<(Sender, Receiver)> {
    let failed = |cause: &dyn std::fmt::Display| {
        StoreError(format!("cannot reach the server at {}: {cause}", peer.url))
    };
    let mut url = outbound::parse_url(&peer.url).map_err(|cause| failed(&cause))?;
    let secure = url.scheme() == "https";
    _ = url.set_scheme(if secure { "wss" } else { "ws" });
    if let Ok(mut path) = url.path_segments_mut() {
        path.pop_if_empty().extend(["v1", "cluster"]).extend(route);
    }
    let mut request = url.as_str().into_client_request().map_err(|error| failed(&error))?;
    let tag = proof(hub, &peer.id)
        .map(|proof| hex::encode(proof.finalize().into_bytes()))
        .unwrap_or_default();
    let headers = request.headers_mut();
    headers.insert(AUTHORIZATION, format!("Tenure {tag}").parse().map_err(|error| failed(&error))?);
    headers.insert(CALLER_HEADER, hub.options.advertise.parse().map_err(|error| failed(&error))?);
    headers.insert(PATIENCE_HEADER, millis(hub.options.lease).into());

    let connector = if secure {
        Connector::Rustls(Arc::new(outbound::tls().map_err(StoreError)?))
    } else {
        Connector::Plain
    };
    let config =
        WebSocketConfig::default().read_buffer_size(READ_BUFFER_BYTES).write_buffer_size(0);
    let connecting = timeout(
        HANDSHAKE_TIMEOUT,
        connect_async_tls_with_config(request, Some(config), true, Some(connector)),
    );
    let (socket, _) =
        connecting.await.map_err(|_| failed(&"no answer"))?.map_err(|error| failed(&error))?;
    let (sink, stream) = socket.split();
    let sink = sink.sink_map_err(drop).with(|bytes| ready(Ok(tungstenite::Message::Binary(bytes))));
    let stream = stream.map(|frame| match frame.ok()? {
        tungstenite::Message::Binary(bytes) => Some(bytes),
        // A proxy between the servers may add these.
        tungstenite::Message::Ping(_) | tungstenite::Message::Pong(_) => Some(Bytes::new()),
        _ => None,
    });
    Ok(ends(hub.options.lease, sink, stream))
}

/// A request for a link, from a server that knows the store's secret.
pub struct Incoming {
    pub caller: Name,
    patience: Duration,
    upgrade: WebSocketUpgrade,
}

impl FromRequestParts<Arc<Hub>> for Incoming {
    type Rejection = Refusal;

    async fn from_request_parts(
        parts: &mut Parts,
        hub: &Arc<Hub>,
    ) -> std::result::Result<Self, Refusal> {
        let header = |name: &str| parts.headers.get(name)?.to_str().ok();
        let caller = hub.store.cluster_view().and_then(|cluster_view| {
            let tag = hex::decode(header(AUTHORIZATION.as_str())?.strip_prefix("Tenure ")?).ok()?;
            proof(hub, &cluster_view.borrow().lease.as_ref()?.server.id)?
                .verify_slice(&tag)
                .ok()?;
            let patience = Duration::from_millis(header(PATIENCE_HEADER)?.parse().ok()?);
            Some((Name::from(header(CALLER_HEADER)?), patience))
        });
        let upgrade = WebSocketUpgrade::from_request_parts(parts, hub).await.ok();
        let ((caller, patience), upgrade) = caller
            .zip(upgrade)
            .ok_or_else(|| Unauthorized.because("only the cluster's servers may use this route"))?;
        Ok(Self { caller, patience, upgrade })
    }
}

impl Incoming {
    pub fn accept<F: Future<Output = ()> + Send + 'static>(
        self,
        hub: Arc<Hub>,
        serve: impl FnOnce(Arc<Hub>, Sender, Receiver) -> F + Send + 'static,
    ) -> Response {
        self.upgrade.read_buffer_size(READ_BUFFER_BYTES).write_buffer_size(0).on_upgrade(
            async move |socket| {
                let (sink, stream) = socket.split();
                let sink =
                    sink.sink_map_err(drop).with(|bytes| ready(Ok(ws::Message::Binary(bytes))));
                let stream = stream.map(|frame| match frame.ok()? {
                    ws::Message::Binary(bytes) => Some(bytes),
                    ws::Message::Ping(_) | ws::Message::Pong(_) => Some(Bytes::new()),
                    _ => None,
                });
                let (sender, receiver) = ends(self.patience, sink, stream);
                hub.sockets.spawn(serve(hub.clone(), sender, receiver));
            },
        )
    }
}

impl Sender {
    /// `None` means that the link is broken, here and below.
    pub async fn send(&mut self, mut lines: Bytes) -> Option<()> {
        while !lines.is_empty() {
            self.frames.send(lines.split_to(lines.len().min(FRAME_BYTES))).await.ok()?;
        }
        Some(())
    }

    /// Keeps the link alive until `work` is done.
    pub async fn during<T>(&mut self, work: impl Future<Output = T>) -> Option<T> {
        let mut work = std::pin::pin!(work);
        loop {
            match timeout(self.heartbeat, work.as_mut()).await {
                Ok(outcome) => return Some(outcome),
                Err(_) => self.send(Bytes::from_static(b"\n")).await?,
            }
        }
    }

    /// Sends what the outbox is given, until it is closed.
    pub async fn drain(&mut self, outbox: &Outbox) -> Option<Closing> {
        loop {
            match self.during(outbox.next()).await? {
                Outgoing::Lines(lines) => self.send(lines.into()).await?,
                Outgoing::Close(closing) => return Some(closing),
                Outgoing::Ping => {}
            }
        }
    }
}

impl Receiver {
    /// The next whole lines, each with its newline. It may be cancelled and called again, which
    /// gives a silent link no more time.
    pub async fn lines(&mut self) -> Option<impl Iterator<Item = Bytes> + use<>> {
        let whole = loop {
            let mut frame =
                timeout_at(self.heard + self.patience, self.frames.next()).await.ok()???;
            self.heard = Instant::now();
            let Some(end) = frame.iter().rposition(|byte| *byte == b'\n') else {
                self.partial.extend_from_slice(&frame);
                continue;
            };
            let mut whole = frame.split_to(end + 1);
            let mut begun = std::mem::replace(&mut self.partial, frame[..].into());
            if !begun.is_empty() {
                begun.extend_from_slice(&whole);
                whole = begun.freeze();
            }
            break whole;
        };
        let mut rest = whole;
        let lines = std::iter::from_fn(move || {
            rest.iter().position(|byte| *byte == b'\n').map(|end| rest.split_to(end + 1))
        });
        Some(lines.filter(|line| line.len() > 1))
    }
}
