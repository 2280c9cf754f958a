//! Writes a client's frames: the welcome, the events that it missed, and then its outbox.

use std::io;

use bytes::Bytes;
use tenure_types::{Error, Name, NodeSource, ServerMessage};

use super::stream::{SharedStream, Transport};
use crate::clock::{millis, wall_ms};
use crate::fanout::{FRAME_BYTES, Outbox, Outgoing};
use crate::hub::{Accepted, Hub};
use crate::messages::long::{self, LongJson, Part};
use crate::messages::{Closing, line, unavailable};
use crate::store::{self, EventPage};
use crate::threads::make_way;

/// Encoding a welcome with more is heavy.
const MANY_PEERS: usize = 500;

/// Returns when the socket has been closed, or cannot be written.
pub async fn run(
    hub: &Hub,
    session: &Name,
    socket: &SharedStream<impl Transport>,
    accepted: Accepted,
    outbox: &Outbox,
) {
    if let Err(error) = Box::pin(send_welcome(hub, session, socket, accepted, outbox)).await {
        let closing = Closing::because(error);
        outbox.close(closing.clone());
        return Box::pin(close(socket, closing)).await;
    }
    loop {
        let sent = match outbox.next_or_write_directly(Some(socket.direct_writer())).await {
            Outgoing::Lines(lines) => send_lines(socket, lines, outbox).await,
            Outgoing::Long(reply) => Box::pin(send_long(socket, reply.json, outbox)).await,
            Outgoing::Ping => socket.ping().await,
            Outgoing::Close(closing) => return Box::pin(close(socket, closing)).await,
        };
        if sent.is_err() {
            return;
        }
    }
}

pub async fn close(
    socket: &SharedStream<impl Transport>,
    Closing { code, reason, error }: Closing,
) {
    if let Some(error) = error {
        _ = socket.send_lines(line(&ServerMessage::Error { id: None, error })).await;
    }
    _ = socket.close(code, &reason).await;
}

/// Large lines are shared with every other socket, so they are copied only a part at a time.
async fn send_lines(
    socket: &SharedStream<impl Transport>,
    lines: Bytes,
    outbox: &Outbox,
) -> io::Result<()> {
    if lines.len() <= 2 * FRAME_BYTES {
        return socket.send_lines(lines).await;
    }
    Box::pin(send_long(socket, LongJson::new(long::list_of_lines(vec![lines])), outbox)).await
}

/// Sends one message in several frames, with any pings between them.
async fn send_long(
    socket: &SharedStream<impl Transport>,
    mut json: LongJson,
    outbox: &Outbox,
) -> io::Result<()> {
    let mut is_first = true;
    while let Some(Part { bytes, is_last }) = json.next().await {
        socket.send_fragment(&bytes, std::mem::take(&mut is_first), is_last).await?;
        if is_last {
            return Ok(());
        }
        if outbox.take_ping() {
            socket.ping().await?;
        }
        make_way(false).await;
    }
    // Only a close frame may follow half a message.
    outbox.close(Closing::RESTART);
    socket.close(Closing::RESTART.code, "the session's master is gone: resume").await?;
    Err(io::ErrorKind::UnexpectedEof.into())
}

/// Sends the welcome and the missed events.
///
/// None of this counts against the outbox's limit, so a session of any size can be joined.
async fn send_welcome(
    hub: &Hub,
    session: &Name,
    socket: &SharedStream<impl Transport>,
    accepted: Accepted,
    outbox: &Outbox,
) -> Result<(), Error> {
    let Accepted { mut welcome, state } = accepted;
    // This server enforces the rate, the pings and the token's expiry, even if another is the master.
    welcome.time = Some(wall_ms());
    (welcome.rate, welcome.ping_ms) = (hub.options.rate, millis(hub.options.ping));
    welcome.limits = welcome.limits.completed_from(hub.limits());
    let (mut seq, head) = (welcome.seq, welcome.head);
    let fields = state.into_iter().flat_map(|state| {
        [("nodes", state.nodes.json_parts()), ("locks", long::list_of(state.locks))]
    });
    make_way(welcome.peers.len() > MANY_PEERS).await;
    let json = LongJson::new(long::object(&ServerMessage::Welcome(welcome), fields));
    send_long(socket, json, outbox).await.map_err(|_| unavailable())?;
    while seq < head {
        let EventPage { lines, last_seq } =
            store::read_events(&*hub.store, session, seq, head).await?;
        if outbox.take_ping() {
            _ = socket.ping().await;
        }
        send_lines(socket, lines, outbox).await.map_err(|_| unavailable())?;
        seq = last_seq;
    }
    Ok(())
}
