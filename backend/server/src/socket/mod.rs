//! One client's WebSocket, from its `hello` to its close.

mod auth;
mod delays;
mod frame_scanner;
mod frames;
mod framing;
mod intake;
mod liveness;
mod parts;
mod pieces;
mod rate;
mod reader;
mod stream;
mod writer;

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::Request;
use axum::response::Response;
use futures_util::FutureExt;
use futures_util::future::FusedFuture;

use hyper_util::rt::TokioIo;
use tenure_types::ErrorCode::BadRequest;
use tenure_types::{Error, Hello, Limits, User};
use tokio::sync::Notify;
use tokio::time::timeout;
use tokio_tungstenite::tungstenite::handshake::server::create_response_with_body;
use tracing::Instrument;

use crate::fanout::Outbox;
use crate::hub::{Accepted, Command, Hub, Inbox, NewConnection, SocketLocation, ask};
use crate::messages::{AuthenticatedHello, Closing, ConnectionId, Disconnect, session_name};
use crate::metrics::GaugeGuard;
use crate::threads::movable;
use auth::SocketAuth;
use frames::{Frames, ReadEnd};
use liveness::Liveness;
use reader::{Destination, MessageReader};
use stream::{SharedStream, Transport};
use writer::MessageWriter;

/// How long a closing socket is given to take its last frames and answer the close.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(30);

/// axum's own upgrade would hide the connection behind one writer, and a [`SharedStream`] has two.
pub fn accept(hub: Arc<Hub>, session: String, mut request: Request) -> Result<Response, Error> {
    let response = create_response_with_body(&request, Body::empty)
        .map_err(|error| BadRequest.because(format!("this route is a WebSocket: {error}")))?;
    let upgrade = hyper::upgrade::on(&mut request);
    tokio::spawn(async move {
        let Ok(connection) = upgrade.await else { return };
        let span = tracing::debug_span!("socket", session = &*session);
        let serving = movable(serve(hub.clone(), session, TokioIo::new(connection)));
        hub.sockets.spawn(serving.instrument(span));
    });
    Ok(response)
}

/// Serves a connection that has been upgraded to a WebSocket, until it closes.
pub async fn serve(hub: Arc<Hub>, session: String, transport: impl Transport) {
    let socket = SharedStream::new(transport);
    let counted = GaugeGuard::new(&hub.metrics.connections);

    // A client cannot be told of new limits, so its socket keeps those of its welcome.
    let limits = hub.limits();
    let outbox = Arc::new(Outbox::new(limits.unsent_bytes));
    let liveness = Arc::new(Liveness::new(outbox.clone(), hub.options.report_period()));
    let held = hub.budgets.first_frames.holder(&session.as_str().into());
    let frames =
        Box::pin(Frames::new(socket.clone(), limits.message_bytes, held, liveness.clone())).await;
    let mut reader = MessageReader::new(&hub, &limits, frames, &liveness);
    let connection = ConnectionId(hub.next_id());

    let admitted = Box::pin(async {
        let hello = reader.hello().await?;
        hub.budgets.greeting.wait_for_turn().await;
        let joined = join_session(&hub, &session, connection, hello, &socket, &outbox).await;
        // Sessions that have just loaded answer their whole crowds at once.
        hub.budgets.welcomed.wait_for_turn().await;
        joined
            .inspect_err(|error| hub.metrics.refused(error.code))
            .map_err(|error| ReadEnd::Close(Closing::because(error)))
    });
    // A socket that has not joined gets no longer to close than it had to speak.
    let patience = CLOSE_TIMEOUT.min(Duration::from_millis(limits.hello_ms));
    let Joined { auth, inbox, long_line, wants_pieces, mut accepted } = match admitted.await {
        Ok(admitted) => admitted,
        Err(ReadEnd::Close(closing)) => {
            let closing_handshake =
                async { tokio::join!(writer::close(&socket, closing), reader.frames.drain()) };
            return drop(timeout(patience, Box::pin(closing_handshake)).await);
        }
        Err(_) => return drop(timeout(patience, reader.frames.close()).await),
    };
    tracing::debug!(
        client = &*accepted.welcome.client,
        user = &*accepted.welcome.user,
        "connected"
    );
    state_own_limits(&mut accepted.welcome.limits, &limits);
    reader.frames.note_joined();
    reader.last_id = accepted.welcome.last_id;

    let end = {
        let writer = MessageWriter { hub: &hub, socket: &socket, outbox: &outbox, wants_pieces };
        let mut writing = pin!(writer.run(&auth.session, accepted).fuse());
        let end = {
            let destination =
                Destination { auth: &auth, inbox: &inbox, outbox: &outbox, connection };
            let awaits_answer = reader.awaits_answer();
            let mut reporting =
                pin!(delays::report(&socket, &liveness, &long_line, destination, awaits_answer));
            let mut reading = pin!(reader.forward(destination));
            let mut pinging =
                pin!(liveness.ping_until_lost(hub.options.ping, || socket.is_stalled()));
            let mut closed = pin!(outbox.closed());
            let mut expired = pin!(auth.expired());
            loop {
                tokio::select! {
                    biased;
                    // After a failed write, the client's close frame may still be there to read.
                    () = &mut writing => {}
                    error = &mut expired => break ReadEnd::Close(Closing::because(error)),
                    end = &mut reading => break end,
                    () = &mut closed => break ReadEnd::Close(Closing::RESTART),
                    () = &mut pinging => break ReadEnd::Close(Closing::SILENT),
                    never = &mut reporting => match never {},
                }
            }
        };
        let how = Disconnect { on_purpose: matches!(end, ReadEnd::Left) };
        _ = inbox.send(Command::Disconnected(connection, how)).await;
        drop((inbox, counted));
        if let ReadEnd::Close(closing) = &end {
            outbox.close(closing.clone());
            let finish = async {
                if !writing.is_terminated() {
                    writing.await;
                }
            };
            _ = timeout(
                CLOSE_TIMEOUT,
                Box::pin(async { tokio::join!(finish, reader.frames.drain()) }),
            )
            .await;
        }
        end
    };
    // The session may keep the outbox a while yet, and must not keep the connection with it.
    outbox.discard();
    if !matches!(end, ReadEnd::Close(_)) {
        _ = timeout(CLOSE_TIMEOUT, reader.frames.close()).await;
    }
    tracing::debug!(on_purpose = matches!(end, ReadEnd::Left), "disconnected");
}

/// The master's limits may be newer than the socket's, or another server's.
fn state_own_limits(in_welcome: &mut Limits, own: &Limits) {
    in_welcome.message_bytes = own.message_bytes;
    in_welcome.json_depth = own.json_depth;
    in_welcome.presence_bytes = own.presence_bytes;
    in_welcome.requests_in_flight = own.requests_in_flight;
    in_welcome.unsent_bytes = own.unsent_bytes;
    in_welcome.hello_ms = own.hello_ms;
}

struct Joined {
    auth: SocketAuth,
    inbox: Inbox,
    long_line: Arc<Notify>,
    wants_pieces: bool,
    accepted: Box<Accepted>,
}

/// The session is not touched, and so not created, until the caller has been authorized.
async fn join_session(
    hub: &Arc<Hub>,
    session: &str,
    connection: ConnectionId,
    hello: Hello,
    socket: &SharedStream<impl Transport>,
    outbox: &Arc<Outbox>,
) -> Result<Joined, Error> {
    let session = session_name(session)?;
    let name_omitted =
        hub.options.auth.is_open() && hello.name.as_deref().is_none_or(str::is_empty);
    let permissions = hub.authenticate(hello.token.as_deref(), hello.name).await?;
    permissions.require_session(&session)?;
    review_join(hub, &session, &permissions.user).await?;
    let (inbox, outbox, user) = (hub.inbox(&session)?, outbox.clone(), permissions.user.clone());
    let (long_line, wants_pieces) = (hub.long_line_signal(&session), hello.pieces == Some(true));
    let hello = AuthenticatedHello { user, name_omitted, resume: hello.resume };
    let new = |answer| NewConnection {
        connection,
        hello,
        socket: SocketLocation::Local { outbox, answer },
    };
    let accepted = tokio::select! {
        biased;
        accepted = ask(&inbox, |answer| Command::Connect(Box::new(new(answer)))) => accepted?,
        // Any other client expects the welcome to be the first message.
        never = delays::report_before_welcome(socket, &long_line), if wants_pieces => match never {},
    };
    Ok(Joined {
        auth: SocketAuth::new(session, permissions),
        inbox,
        long_line,
        wants_pieces,
        accepted: Box::new(accepted),
    })
}

/// An approval stands only if no reload has replaced the vetoers while a webhook was being asked.
async fn review_join(hub: &Hub, session: &str, user: &User) -> Result<(), Error> {
    loop {
        let vetoers = hub.configuration().vetoers.clone();
        vetoers.review_join(session, user).await?;
        if Arc::ptr_eq(&vetoers, &hub.configuration().vetoers) {
            return Ok(());
        }
    }
}
