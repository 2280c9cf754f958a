//! The admins' stream of locks and clients, as server-sent events or on a WebSocket.

use std::convert::Infallible;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Extension;
use axum::body::Body;
use axum::extract::State;
use axum::extract::ws::rejection::WebSocketUpgradeRejection;
use axum::extract::ws::{CloseFrame, Message, WebSocket, WebSocketUpgrade};
use axum::response::{IntoResponse, Response};
use bytes::Bytes;
use futures_util::{SinkExt, StreamExt, stream};
use serde::Deserialize;
use serde_json::json;
use tenure_types::ErrorCode::{BadRequest, Unavailable};
use tenure_types::{Error, Role, ServerMessage, close_code};
use tokio::time::{MissedTickBehavior, interval, timeout};
use tokio_util::task::AbortOnDropHandle;

use super::cutoff::EndsItself;
use super::extract::{Authorized, NoQuery, Query};
use crate::auth::Permissions;
use crate::clock::millis;
use crate::cluster;
use crate::fanout::{Outgoing, Watcher};
use crate::hub::Hub;
use crate::messages::line;
use crate::refusal::Refusal;

/// Shorter than any proxy's idle timeout.
const KEEP_ALIVE: Duration = Duration::from_secs(15);
/// A socket's caller sends nothing but a token.
const LARGEST_MESSAGE_BYTES: usize = 64 << 10;
const CLOSE_TIMEOUT: Duration = Duration::from_secs(2);

/// Is given reports until it is dropped.
struct Reports {
    watcher: Arc<Watcher>,
    _source: Box<dyn Send + Sync>,
}

impl Reports {
    fn start(hub: &Arc<Hub>, permissions: Permissions) -> Self {
        let Some(cluster_view) = hub.store.cluster_view() else {
            let watching = hub.watch(permissions);
            return Self { watcher: watching.watcher.clone(), _source: Box::new(watching) };
        };
        let watcher = Arc::new(Watcher::new(permissions));
        let merging = cluster::watch::merge(hub.clone(), cluster_view, watcher.clone());
        Self { watcher, _source: Box::new(AbortOnDropHandle::new(tokio::spawn(merging))) }
    }

    /// Whole lines, or `None` once the reader has fallen too far behind. It may be cancelled.
    async fn next(&self) -> Option<Bytes> {
        loop {
            match self.watcher.outbox.next().await {
                Outgoing::Lines(lines) => return Some(lines),
                Outgoing::Close(_) => return None,
                Outgoing::Ping | Outgoing::Long(_) => {}
            }
        }
    }
}

/// The stream ends when the token expires or is revoked, or its reader falls too far behind.
pub async fn watch(
    State(hub): State<Arc<Hub>>,
    Authorized(permissions): Authorized,
) -> impl IntoResponse {
    let end = futures_util::future::select(
        Box::pin(hub.access_ended(&permissions)),
        Box::pin(hub.stopping.clone().cancelled_owned()),
    );
    let messages = stream::unfold(Reports::start(&hub, permissions), async |reports| {
        let chunk = match timeout(KEEP_ALIVE, reports.next()).await {
            Ok(lines) => {
                let lines = lines?;
                let lines = lines.split_inclusive(|byte| *byte == b'\n');
                lines.flat_map(|line| [b"data: ", line, b"\n"]).collect::<Vec<_>>().concat()
            }
            Err(_) => b":\n\n".to_vec(),
        };
        Some((chunk, reports))
    });
    let body =
        stream::iter([b":\n\n".to_vec()]).chain(messages).take_until(end).map(Ok::<_, Infallible>);
    let headers = [
        ("content-type", "text/event-stream"),
        ("cache-control", "no-store"),
        ("x-accel-buffering", "no"),
    ];
    (headers, Extension(EndsItself), Body::from_stream(body))
}

/// A browser opens only six plain connections to a server, so six streams of events starve its calls.
pub async fn watch_socket(
    State(hub): State<Arc<Hub>>,
    _: Query<NoQuery>,
    upgrade: Result<WebSocketUpgrade, WebSocketUpgradeRejection>,
) -> Result<Response, Refusal> {
    let upgrade = upgrade
        .map_err(|error| BadRequest.because(format!("this route is a WebSocket: {error}")))?
        .read_buffer_size(4 << 10)
        .max_frame_size(LARGEST_MESSAGE_BYTES)
        .max_message_size(LARGEST_MESSAGE_BYTES);
    Ok(upgrade.on_upgrade(async move |socket| _ = hub.sockets.spawn(serve(hub.clone(), socket))))
}

async fn serve(hub: Arc<Hub>, mut socket: WebSocket) {
    let serving = async {
        let permissions = authenticate(&hub, &mut socket).await?;
        tokio::select! {
            reason = hub.access_ended(&permissions) => Err(reason),
            () = forward(&hub, permissions, &mut socket) => Ok(()),
        }
    };
    let (code, refusal) = match hub.stopping.run_until_cancelled(serving).await {
        None => (close_code::RESTART, None),
        Some(Ok(())) => (close_code::TRY_AGAIN, None),
        Some(Err(error)) if error.code == Unavailable => (close_code::TRY_AGAIN, Some(error)),
        Some(Err(error)) => (close_code::REFUSED, Some(error)),
    };
    let closing = async {
        if let Some(error) = refusal {
            hub.metrics.refused(error.code);
            socket.send(text(line(&ServerMessage::Error { id: None, error }))?).await.ok()?;
        }
        socket.send(Message::Close(Some(CloseFrame { code, reason: "".into() }))).await.ok()?;
        while socket.recv().await?.is_ok() {}
        Some(())
    };
    _ = timeout(CLOSE_TIMEOUT, closing).await;
}

async fn authenticate(hub: &Hub, socket: &mut WebSocket) -> Result<Permissions, Error> {
    #[derive(Deserialize)]
    struct Greeting {
        token: Option<String>,
    }

    let first_text = async {
        loop {
            if let Message::Text(text) = socket.recv().await?.ok()? {
                return serde_json::from_str(&text).ok();
            }
        }
    };
    let greeting = timeout(Duration::from_millis(hub.limits().hello_ms), first_text).await;
    let Ok(Some(Greeting { token })) = greeting else {
        return Err(BadRequest.because(r#"begin with {"token": "…"}, or {} on an open server"#));
    };
    let permissions = hub.authenticate(token.as_deref(), None).await?;
    permissions.require(Role::Admin).map(|()| permissions)
}

/// Returns when the socket ends, or its reader has fallen too far behind.
async fn forward(hub: &Arc<Hub>, permissions: Permissions, socket: &mut WebSocket) {
    let user = &permissions.user;
    let user = (!hub.options.auth.is_open()).then(|| json!({ "id": user.id, "name": user.name }));
    let period = hub.options.report_period().max(Duration::from_millis(1));
    let alive = || {
        line(&json!({
            "type": "alive", "time": hub.clock.now(), "grace_ms": hub.options.grace_ms,
            "ping_ms": millis(period), "user": user,
        }))
    };
    let (mut sink, incoming) = socket.split();
    let mut ended = pin!(incoming.take_while(|it| std::future::ready(it.is_ok())).count());
    let (reports, mut beats) = (Reports::start(hub, permissions), interval(period));
    beats.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let mut lines = Some(alive());
    beats.reset();
    while let Some(message) = lines.and_then(text) {
        if sink.send(message).await.is_err() {
            return;
        }
        lines = tokio::select! {
            _ = &mut ended => None,
            _ = beats.tick() => Some(alive()),
            lines = reports.next() => lines,
        };
    }
}

fn text(lines: Bytes) -> Option<Message> {
    Some(Message::Text(lines.try_into().ok()?))
}
