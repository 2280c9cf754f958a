//! Writes a client's frames: the welcome, the events that it missed, and then its outbox.

use tenure_types::{Error, Name, ServerMessage};

use super::stream::{SharedStream, Transport};
use crate::fanout::{Outbox, Outgoing};
use crate::hub::{Accepted, Hub};
use crate::messages::{Closing, line, unavailable};
use crate::store::{self, EventPage};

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
            Outgoing::Lines(lines) => socket.send_lines(lines.into()).await,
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
    let Accepted { mut welcome, document } = accepted;
    // This server enforces these two, even if another server is the master.
    (welcome.rate, welcome.ping_ms) = (hub.options.rate, crate::clock::millis(hub.options.ping));
    let (mut seq, head) = (welcome.seq, welcome.head);
    let encode = move || {
        welcome.nodes = document.map(|document| document.nodes().collect());
        Ok(line(&ServerMessage::Welcome(welcome)))
    };
    socket.send_lines(store::blocking(encode).await?).await.map_err(|_| unavailable())?;
    while seq < head {
        let EventPage { lines, last_seq } =
            store::read_events(&*hub.store, session, seq, head).await?;
        if outbox.take_ping() {
            _ = socket.ping().await;
        }
        socket.send_lines(lines).await.map_err(|_| unavailable())?;
        seq = last_seq;
    }
    Ok(())
}
