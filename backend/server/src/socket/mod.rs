//! One client's WebSocket, from its `hello` to its close.

mod pass;
mod rate;
mod reader;
mod wire;
mod writer;

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use axum::body::Body;
use axum::extract::Request;
use axum::response::Response;
use futures_util::FutureExt;
use futures_util::future::FusedFuture;
use hyper::upgrade::Upgraded;
use hyper_util::rt::TokioIo;
use tenure_types::ErrorCode::BadRequest;
use tenure_types::{Error, Hello};
use tokio::time::{Instant, MissedTickBehavior, timeout};
use tokio_tungstenite::tungstenite::handshake::server::create_response_with_body;
use tracing::Instrument;

use crate::metrics::GaugeGuard;
use crate::session::{
    Arrival, Closing, Command, Greeting, Hub, Inbox, Opening, Outbox, Route, ask, session_name,
};
use pass::Pass;
use reader::{End, Reader};

type Socket = wire::Wire<TokioIo<Upgraded>>;

const PINGS_MISSED: u32 = 3;
/// How long a closing socket is given to take its last frames and answer the close.
const LINGER: Duration = Duration::from_secs(30);

/// axum's own upgrade would hide the connection behind one writer, and a [`Socket`] has two.
pub fn accept(hub: Arc<Hub>, session: String, mut request: Request) -> Result<Response, Error> {
    let response = create_response_with_body(&request, Body::empty)
        .map_err(|error| BadRequest.because(format!("this route is a WebSocket: {error}")))?;
    let upgrade = hyper::upgrade::on(&mut request);
    tokio::spawn(async move {
        let Ok(connection) = upgrade.await else { return };
        let span = tracing::debug_span!("socket", session = &*session);
        let socket = Socket::new(TokioIo::new(connection));
        hub.sockets.clone().spawn(serve(hub, session, socket).instrument(span));
    });
    Ok(response)
}

/// Pings sent since the client was last heard from.
#[derive(Default)]
struct Silence(AtomicU32);

impl Silence {
    fn broken(&self) {
        self.0.store(0, Ordering::Relaxed);
    }

    async fn ping_until_lost(&self, outbox: &Outbox, period: Duration) {
        let mut ticks = tokio::time::interval_at(Instant::now() + period, period);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            ticks.tick().await;
            if self.0.fetch_add(1, Ordering::Relaxed) >= PINGS_MISSED {
                return;
            }
            outbox.ping();
        }
    }
}

async fn serve(hub: Arc<Hub>, session: String, socket: Socket) {
    let counted = GaugeGuard::new(&hub.metrics.connections);

    let outbox = Arc::new(Outbox::new(hub.limits().unsent_bytes));
    let silence = Silence::default();
    let mut reader = Box::pin(Reader::new(&hub, socket.clone(), &silence)).await;
    let connection = hub.new_connection();

    let admitted = Box::pin(async {
        let hello = reader.hello().await?;
        let entered = enter(&hub, &session, connection, hello, &outbox).await;
        entered
            .inspect_err(|error| hub.metrics.refused(error.code))
            .map_err(|error| End::Close(Closing::because(error)))
    });
    let (pass, inbox, opening) = match admitted.await {
        Ok(admitted) => admitted,
        Err(End::Close(closing)) => {
            let farewell = async { tokio::join!(writer::close(&socket, closing), reader.drain()) };
            return drop(timeout(LINGER, Box::pin(farewell)).await);
        }
        Err(_) => return drop(timeout(LINGER, reader.close()).await),
    };
    tracing::debug!(client = &*opening.welcome.client, user = &*opening.welcome.user, "connected");
    reader.last_id = opening.welcome.last_id;

    let end = {
        let mut writing = pin!(writer::run(&hub, &pass.session, &socket, opening, &outbox).fuse());
        let end = {
            let mut reading = pin!(reader.forward(&pass, &inbox, connection));
            let mut pinging = pin!(silence.ping_until_lost(&outbox, hub.options.ping));
            let mut closed = pin!(outbox.closed());
            let mut expired = pin!(pass.expired());
            loop {
                tokio::select! {
                    biased;
                    // After a failed write, the client's close frame may still be there to read.
                    () = &mut writing => {}
                    error = &mut expired => break End::Close(Closing::because(error)),
                    end = &mut reading => break end,
                    () = &mut closed => break End::Close(Closing::RESTART),
                    () = &mut pinging => break End::Close(Closing::SILENT),
                }
            }
        };
        _ = inbox.send(Command::Gone(connection, matches!(end, End::Left))).await;
        drop((inbox, counted));
        if let End::Close(closing) = &end {
            outbox.close(closing.clone());
            let finish = async {
                if !writing.is_terminated() {
                    writing.await;
                }
            };
            _ = timeout(LINGER, Box::pin(async { tokio::join!(finish, reader.drain()) })).await;
        }
        end
    };
    // The session may keep the outbox a while yet, and must not keep the connection with it.
    outbox.discard();
    if !matches!(end, End::Close(_)) {
        _ = timeout(LINGER, reader.close()).await;
    }
    tracing::debug!(on_purpose = matches!(end, End::Left), "disconnected");
}

/// The session is not touched, and so not created, until the caller has been let in.
async fn enter(
    hub: &Arc<Hub>,
    session: &str,
    connection: u64,
    hello: Hello,
    outbox: &Arc<Outbox>,
) -> Result<(Pass, Inbox, Opening), Error> {
    let session = session_name(session)?;
    let auth = &hub.options.auth;
    let nameless = auth.is_open() && hello.name.as_deref().is_none_or(str::is_empty);
    let permissions = auth.authenticate(hello.token.as_deref(), hello.name, hub.limits()).await?;
    permissions.require_session(&session)?;
    hub.options.vetoers.review_join(&session, &permissions.user).await?;
    let (inbox, outbox, user) = (hub.inbox(&session)?, outbox.clone(), permissions.user.clone());
    let greeting = Greeting { user, nameless, resume: hello.resume };
    let arrival = |answer| Arrival { connection, greeting, route: Route::Local { outbox, answer } };
    let opening = ask(&inbox, |answer| Command::Hello(Box::new(arrival(answer)))).await?;
    Ok((Pass::new(session, permissions), inbox, opening))
}
