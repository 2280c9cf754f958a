//! Writes a client's frames: the welcome, the events that it missed, and then its outbox.

use axum::extract::ws::{CloseFrame, Message as Frame, WebSocket};
use bytes::Bytes;
use futures_util::SinkExt;
use futures_util::stream::SplitSink;
use tenure_types::{Error, Name, ServerMessage};

use crate::session::{Closing, Hub, Opening, Outbox, Outgoing, line, unavailable};
use crate::store;

type Sink = SplitSink<WebSocket, Frame>;

/// Returns when the socket has been closed, or cannot be written.
pub async fn run(hub: &Hub, session: &Name, sink: &mut Sink, opening: Opening, outbox: &Outbox) {
    if let Err(error) = Box::pin(open(hub, session, sink, opening, outbox)).await {
        let closing = Closing::because(error);
        outbox.close(closing.clone());
        return Box::pin(close(sink, closing)).await;
    }
    loop {
        let frame = match outbox.next().await {
            Outgoing::Lines(lines) => frame(lines),
            Outgoing::Ping => Frame::Ping(Bytes::new()),
            Outgoing::Close(closing) => return Box::pin(close(sink, closing)).await,
        };
        if sink.send(frame).await.is_err() {
            return;
        }
    }
}

pub async fn close(sink: &mut Sink, Closing { code, reason, error }: Closing) {
    if let Some(error) = error {
        _ = sink.send(frame(line(&ServerMessage::Error { id: None, error }))).await;
    }
    _ = sink.send(Frame::Close(Some(CloseFrame { code, reason: (&*reason).into() }))).await;
}

/// None of this counts against the outbox's limit, so a session of any size can be joined.
async fn open(
    hub: &Hub,
    session: &Name,
    sink: &mut Sink,
    opening: Opening,
    outbox: &Outbox,
) -> Result<(), Error> {
    let Opening { mut welcome, document } = opening;
    // These are this socket's, whichever server is the master.
    (welcome.rate, welcome.ping_ms) = (hub.options.rate, crate::clock::millis(hub.options.ping));
    let (mut seq, head) = (welcome.seq, welcome.head);
    let encode = move || {
        welcome.nodes = document.map(|document| document.nodes().collect());
        Ok(frame(line(&ServerMessage::Welcome(welcome))))
    };
    sink.send(store::blocking(encode).await?).await.map_err(|_| unavailable())?;
    while seq < head {
        let (events, last) = store::read_events(&*hub.store, session, seq, head).await?;
        if outbox.take_ping() {
            _ = sink.feed(Frame::Ping(Bytes::new())).await;
        }
        sink.send(frame(events.into())).await.map_err(|_| unavailable())?;
        seq = last;
    }
    Ok(())
}

/// One line goes as it is, and several as an array.
fn frame(mut lines: Vec<u8>) -> Frame {
    lines.pop();
    if lines.contains(&b'\n') {
        lines.iter_mut().for_each(|byte| *byte = if *byte == b'\n' { b',' } else { *byte });
        lines.insert(0, b'[');
        lines.push(b']');
    }
    let text = String::from_utf8(lines)
        .unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into());
    Frame::Text(text.into())
}
