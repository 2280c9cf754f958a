//! Reads a client's WebSocket frames, and says how they ended.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use futures_util::{SinkExt, StreamExt};
use tenure_types::ErrorCode::{BadRequest, TooLarge};
use tenure_types::{Error, close_code};
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::error::ProtocolError;
use tokio_tungstenite::tungstenite::protocol::{Role, WebSocketConfig};
use tokio_tungstenite::tungstenite::{self, Message as Frame, Utf8Bytes};

use super::intake::{Intake, Meter};
use super::liveness::Liveness;
use super::stream::{SharedStream, Transport};
use crate::memory_pool::HeldMemory;
use crate::messages::Closing;

/// tungstenite zeroes its whole read buffer before each read, and keeps one for each socket.
const READ_BUFFER_BYTES: usize = 1024;
/// Past this, a client that pings without reading gets only its latest answered.
const UNSENT_PONG_BYTES: usize = 1024;

/// How a socket stopped being read.
pub enum ReadEnd {
    /// The client closed it with a code that means leaving.
    Left,
    Lost,
    /// The server is closing it.
    Close(Closing),
}

pub enum Received {
    Text(Utf8Bytes),
    /// A frame that is not text, with its refusal.
    Refused(Error),
    /// A ping or a pong, which has been dealt with.
    Control,
}

pub struct Frames<Io> {
    stream: WebSocketStream<Intake<SharedStream<Io>>>,
    message_bytes: usize,
    /// Whether 1001 is a proxy's close code, and not the client's.
    pub leaves_with_1000: bool,
    /// A frame could not be read, so the rest of the stream cannot be read either.
    is_unreadable: bool,
}

impl<Io: Transport> Frames<Io> {
    /// `held` is made to cover the frames that come before [`Self::note_joined`].
    pub async fn new(
        socket: SharedStream<Io>,
        message_bytes: usize,
        held: HeldMemory,
        liveness: Arc<Liveness>,
    ) -> Self {
        // A message a little too large is read whole, so that its sender can be told why the
        // socket closes.
        let readable = message_bytes.saturating_mul(2);
        let config = WebSocketConfig::default()
            .read_buffer_size(READ_BUFFER_BYTES)
            .write_buffer_size(0)
            .max_write_buffer_size(UNSENT_PONG_BYTES)
            .max_message_size(Some(readable))
            .max_frame_size(Some(readable));
        let socket = Intake::new(socket, Meter::new(held, readable), liveness);
        let stream = WebSocketStream::from_raw_socket(socket, Role::Server, Some(config)).await;
        Self { stream, message_bytes, leaves_with_1000: false, is_unreadable: false }
    }

    pub fn note_joined(&mut self) {
        self.stream.get_mut().stop_metering();
    }

    /// Listens for signs of life, and never returns. [`Self::next`] later gives what came meanwhile.
    pub async fn read_ahead<T>(&mut self) -> T {
        self.stream.get_mut().read_ahead().await
    }

    /// It may be cancelled and called again.
    pub async fn next(&mut self) -> Result<Received, ReadEnd> {
        let frame = self.stream.next().await.ok_or(ReadEnd::Lost)?;
        match frame.map_err(|error| self.end_after(&error))? {
            Frame::Text(text) if text.len() <= self.message_bytes => Ok(Received::Text(text)),
            Frame::Binary(bytes) if bytes.len() <= self.message_bytes => {
                Ok(Received::Refused(BadRequest.because("frames must be text, not binary")))
            }
            Frame::Text(_) | Frame::Binary(_) => Err(ReadEnd::Close(self.too_large())),
            Frame::Close(close) => Err(match close.map(|close| u16::from(close.code)) {
                Some(1000) => ReadEnd::Left,
                Some(1001) if !self.leaves_with_1000 => ReadEnd::Left,
                _ => ReadEnd::Lost,
            }),
            Frame::Ping(_) | Frame::Pong(_) | Frame::Frame(_) => Ok(Received::Control),
        }
    }

    /// Reads until the client answers the close. Dropping a socket with unread data resets it, which
    /// can cost the client the last frames.
    pub async fn drain(&mut self) {
        while let Some(Ok(_)) = self.stream.next().await {}
        if self.is_unreadable {
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
    }

    /// Answers the client's close, or tells it that nothing more is read.
    pub async fn close(&mut self) {
        _ = SinkExt::close(&mut self.stream).await;
    }

    fn end_after(&mut self, error: &tungstenite::Error) -> ReadEnd {
        let closing = match error {
            tungstenite::Error::Capacity(_) => self.too_large(),
            tungstenite::Error::Io(error) if error.kind() == io::ErrorKind::OutOfMemory => {
                Closing::NO_ROOM
            }
            tungstenite::Error::Utf8(_) => Closing::NOT_UTF8,
            tungstenite::Error::Protocol(ProtocolError::ResetWithoutClosingHandshake) => {
                return ReadEnd::Lost;
            }
            tungstenite::Error::Protocol(_) => Closing::BAD_FRAME,
            _ => return ReadEnd::Lost,
        };
        self.is_unreadable = true;
        ReadEnd::Close(closing)
    }

    fn too_large(&self) -> Closing {
        let limit = self.message_bytes;
        let error = TooLarge.because(format!("a message passes the limit of {limit} bytes"));
        Closing { error: Some(error), ..Closing::new(close_code::TOO_LARGE, "message too large") }
    }
}
