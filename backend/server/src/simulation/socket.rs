//! A client's end of a WebSocket. It moves only when the run says so, which is how it is slow.

use std::sync::Arc;
use std::task::{Context, Poll};

use futures_util::{FutureExt, SinkExt, StreamExt};
use serde_json::Value;
use tokio::io::{DuplexStream, duplex};
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::protocol::frame::coding::CloseCode;
use tokio_tungstenite::tungstenite::protocol::{CloseFrame, Role, WebSocketConfig};
use tokio_tungstenite::tungstenite::{Message, Utf8Bytes};

use super::SESSION;
use crate::hub::Hub;

/// Dropping it breaks the connection, and the server notices.
pub struct Socket {
    stream: WebSocketStream<DuplexStream>,
    /// Messages that the client has sent, and the network has not carried yet.
    unsent: Vec<Value>,
}

pub enum Received {
    Text(Utf8Bytes),
    /// With the server's reason, if it gave one.
    Closed(Option<Utf8Bytes>),
}

impl Socket {
    /// `capacity` is how many bytes the connection holds in each direction.
    pub fn open(hub: &Arc<Hub>, capacity: usize) -> Self {
        let (ours, theirs) = duplex(capacity);
        hub.sockets.spawn(crate::socket::serve(hub.clone(), SESSION.into(), theirs));
        let config = WebSocketConfig::default().read_buffer_size(4096).write_buffer_size(0);
        let stream = WebSocketStream::from_raw_socket(ours, Role::Client, Some(config));
        Self { stream: stream.now_or_never().unwrap(), unsent: Vec::new() }
    }

    pub fn queue(&mut self, message: Value) {
        self.unsent.push(message);
    }

    /// Sends up to `count` queued messages as one frame. A broken connection shows when it is read.
    pub fn transmit(&mut self, count: usize, context: &mut Context) {
        if !self.unsent.is_empty() && self.stream.poll_ready_unpin(context).is_ready() {
            let mut messages: Vec<_> = self.unsent.drain(..count.min(self.unsent.len())).collect();
            let frame = if messages.len() == 1 { messages.remove(0) } else { messages.into() };
            _ = self.stream.start_send_unpin(Message::text(frame.to_string()));
        }
        _ = self.stream.poll_flush_unpin(context);
    }

    /// The next frame, if one has arrived. Pings are answered on the way.
    pub fn receive(&mut self, context: &mut Context) -> Option<Received> {
        loop {
            let Poll::Ready(frame) = self.stream.poll_next_unpin(context) else { return None };
            return Some(match frame {
                Some(Ok(Message::Ping(_))) => continue,
                Some(Ok(Message::Text(text))) => Received::Text(text),
                Some(Ok(Message::Close(frame))) => Received::Closed(frame.map(|it| it.reason)),
                Some(Ok(other)) => panic!("the server sent {other:?}"),
                Some(Err(_)) | None => Received::Closed(None),
            });
        }
    }

    /// Sends what is queued, and closes it as a client that is leaving does.
    pub fn leave(mut self, context: &mut Context) {
        self.transmit(usize::MAX, context);
        let frame = CloseFrame { code: CloseCode::Normal, reason: Utf8Bytes::default() };
        _ = self.stream.start_send_unpin(Message::Close(Some(frame)));
        _ = self.stream.poll_flush_unpin(context);
    }
}
