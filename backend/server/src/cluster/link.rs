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
use tokio::sync::Notify;
use tokio::time::{Instant, timeout, timeout_at};
use tokio_tungstenite::tungstenite::client::IntoClientRequest;
use tokio_tungstenite::tungstenite::protocol::WebSocketConfig;
use tokio_tungstenite::{Connector, connect_async_tls_with_config, tungstenite};

use super::long_replies::OfferedReplies;
use crate::clock::{SlowArrival, millis};
use crate::fanout::{LongReply, Outbox, Outgoing};
use crate::hub::Hub;
use crate::messages::Closing;
use crate::messages::link::ToSlave;
use crate::outbound;
use crate::refusal::Refusal;
use crate::store::{CLUSTER_FORMAT, ClusterServer, Result, StoreError};
use crate::threads::{make_way, movable};

const CALLER_HEADER: &str = "x-tenure-server";
/// How many milliseconds of silence break the link. Both ends use the caller's value, so servers may
/// differ in their leases.
const SILENCE_LIMIT_HEADER: &str = "x-tenure-patience";
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(1);
const READ_BUFFER_BYTES: usize = 16 << 10;
/// A long line crosses in pieces, each of which shows that the link is alive. One must cross
/// within the limit on silence.
const FRAME_BYTES: usize = 8 << 10;
/// Frames are gathered up to this size for each write.
const WRITE_BUFFER_BYTES: usize = 64 << 10;

pub struct LinkSender {
    frames: Pin<Box<dyn Sink<Bytes, Error = ()> + Send>>,
    heartbeat: Duration,
}

pub struct LinkReceiver {
    frames: Pin<Box<dyn Stream<Item = Option<Bytes>> + Send>>,
    /// The start of a line whose end has not arrived.
    partial: BytesMut,
    silence_limit: Duration,
    last_heard: Instant,
    long_lines: Option<(SlowArrival, Arc<Notify>)>,
}

fn split_link(
    silence_limit: Duration,
    sink: impl Sink<Bytes, Error = ()> + Send + 'static,
    stream: impl Stream<Item = Option<Bytes>> + Send + 'static,
) -> (LinkSender, LinkReceiver) {
    let receiver = LinkReceiver {
        frames: Box::pin(stream),
        partial: BytesMut::new(),
        silence_limit,
        last_heard: Instant::now(),
        long_lines: None,
    };
    (LinkSender { frames: Box::pin(sink), heartbeat: silence_limit / 3 }, receiver)
}

/// Signs a request for a link to `server`. The signature is valid only during that server's present
/// lease, and does not reveal the secret. It covers the store's format, so that a server which an upgrade
/// has shut out of the store cannot go on as a slave.
fn signer(hub: &Hub, server: &str) -> Option<Hmac<Sha256>> {
    let signed = format!("link/{server}/{CLUSTER_FORMAT}");
    Some(Hmac::new_from_slice(hub.store.secret()).ok()?.chain_update(signed))
}

pub async fn dial(
    hub: &Hub,
    server: &ClusterServer,
    route: &[&str],
) -> Result<(LinkSender, LinkReceiver)> {
    let failed = |cause: &dyn std::fmt::Display| {
        StoreError(format!("cannot reach the server at {}: {cause}", server.url))
    };
    let mut url = outbound::parse_url(&server.url).map_err(|cause| failed(&cause))?;
    let secure = url.scheme() == "https";
    _ = url.set_scheme(if secure { "wss" } else { "ws" });
    if let Ok(mut path) = url.path_segments_mut() {
        path.pop_if_empty().extend(["v1", "cluster"]).extend(route);
    }
    let mut request = url.as_str().into_client_request().map_err(|error| failed(&error))?;
    let tag = signer(hub, &server.id)
        .map(|signer| hex::encode(signer.finalize().into_bytes()))
        .unwrap_or_default();
    let headers = request.headers_mut();
    headers.insert(AUTHORIZATION, format!("Tenure {tag}").parse().map_err(|error| failed(&error))?);
    headers.insert(CALLER_HEADER, hub.options.advertise.parse().map_err(|error| failed(&error))?);
    headers.insert(SILENCE_LIMIT_HEADER, millis(hub.options.lease).into());

    let connector = if secure {
        Connector::Rustls(Arc::new(outbound::tls().map_err(StoreError)?))
    } else {
        Connector::Plain
    };
    let config = WebSocketConfig::default()
        .read_buffer_size(READ_BUFFER_BYTES)
        .write_buffer_size(WRITE_BUFFER_BYTES);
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
    Ok(split_link(hub.options.lease, sink, stream))
}

/// A request for a link, from a server that knows the store's secret.
pub struct LinkRequest {
    pub caller_url: Name,
    silence_limit: Duration,
    upgrade: WebSocketUpgrade,
}

impl FromRequestParts<Arc<Hub>> for LinkRequest {
    type Rejection = Refusal;

    async fn from_request_parts(
        parts: &mut Parts,
        hub: &Arc<Hub>,
    ) -> std::result::Result<Self, Refusal> {
        let header = |name: &str| parts.headers.get(name)?.to_str().ok();
        let caller_url = hub.store.cluster_view().and_then(|cluster_view| {
            let tag = hex::decode(header(AUTHORIZATION.as_str())?.strip_prefix("Tenure ")?).ok()?;
            signer(hub, &cluster_view.borrow().lease.as_ref()?.server.id)?
                .verify_slice(&tag)
                .ok()?;
            let silence_limit = Duration::from_millis(header(SILENCE_LIMIT_HEADER)?.parse().ok()?);
            Some((Name::from(header(CALLER_HEADER)?), silence_limit))
        });
        let upgrade = WebSocketUpgrade::from_request_parts(parts, hub).await.ok();
        let ((caller_url, silence_limit), upgrade) = caller_url
            .zip(upgrade)
            .ok_or_else(|| Unauthorized.because("only the cluster's servers may use this route"))?;
        Ok(Self { caller_url, silence_limit, upgrade })
    }
}

impl LinkRequest {
    pub fn accept<F: Future<Output = ()> + Send + 'static>(
        self,
        hub: Arc<Hub>,
        serve: impl FnOnce(Arc<Hub>, LinkSender, LinkReceiver) -> F + Send + 'static,
    ) -> Response {
        self.upgrade
            .read_buffer_size(READ_BUFFER_BYTES)
            .write_buffer_size(WRITE_BUFFER_BYTES)
            .on_upgrade(async move |socket| {
                let (sink, stream) = socket.split();
                let sink =
                    sink.sink_map_err(drop).with(|bytes| ready(Ok(ws::Message::Binary(bytes))));
                let stream = stream.map(|frame| match frame.ok()? {
                    ws::Message::Binary(bytes) => Some(bytes),
                    ws::Message::Ping(_) | ws::Message::Pong(_) => Some(Bytes::new()),
                    _ => None,
                });
                let (sender, receiver) = split_link(self.silence_limit, sink, stream);
                hub.sockets.spawn(movable(serve(hub.clone(), sender, receiver)));
            })
    }
}

impl LinkSender {
    /// For each method of a link, `None` means that the link is broken.
    pub async fn send(&mut self, mut lines: Bytes) -> Option<()> {
        while !lines.is_empty() {
            self.frames.feed(lines.split_to(lines.len().min(FRAME_BYTES))).await.ok()?;
            make_way(false).await;
        }
        self.frames.flush().await.ok()
    }

    /// Sends heartbeats until `work` is done.
    pub async fn keep_alive_during<T>(&mut self, work: impl Future<Output = T>) -> Option<T> {
        let mut work = std::pin::pin!(work);
        loop {
            match timeout(self.heartbeat, work.as_mut()).await {
                Ok(outcome) => return Some(outcome),
                Err(_) => self.send(Bytes::from_static(b"\n")).await?,
            }
        }
    }

    /// Sends what the outbox is given, until it is closed. A master adds each long reply to
    /// `offered`, for its slave to pull.
    pub async fn drain(
        &mut self,
        outbox: &Outbox,
        offered: Option<&OfferedReplies>,
    ) -> Option<Closing> {
        loop {
            match self.keep_alive_during(outbox.next()).await? {
                Outgoing::Lines(lines) => self.send(lines).await?,
                Outgoing::Long(LongReply { json, connection_on_slave }) => {
                    let offer = ToSlave::LongReply(connection_on_slave?, offered?.add(json));
                    self.send(offer.line()).await?
                }
                Outgoing::Close(closing) => return Some(closing),
                Outgoing::Ping => {}
            }
        }
    }
}

impl LinkReceiver {
    /// From now on, wakes the waiters of `signal` once for each `period` that a line takes to arrive.
    pub fn report_long_lines(&mut self, period: Duration, signal: Arc<Notify>) {
        self.long_lines = Some((SlowArrival::new(period), signal));
    }

    /// The next whole lines, each with its newline. It may be cancelled and called again, which
    /// does not restart the limit on silence.
    pub async fn lines(&mut self) -> Option<impl Iterator<Item = Bytes> + use<>> {
        let whole = loop {
            let mut frame = timeout_at(self.last_heard + self.silence_limit, self.frames.next())
                .await
                .ok()???;
            self.last_heard = Instant::now();
            if let (Some((arrival, signal)), Some(last)) = (&mut self.long_lines, frame.last())
                && arrival.is_report_due(*last != b'\n')
            {
                signal.notify_waiters();
            }
            let Some(end) = memchr::memrchr(b'\n', &frame) else {
                self.partial.extend_from_slice(&frame);
                make_way(false).await;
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
            memchr::memchr(b'\n', &rest).map(|end| rest.split_to(end + 1))
        });
        Some(lines.filter(|line| line.len() > 1))
    }
}
