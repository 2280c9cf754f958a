//! The byte stream of one WebSocket, which two tasks write to.
//!
//! The socket's task reads through tungstenite, which also answers pings and closes. It and the
//! session's task write whole frames here, so that their frames never interleave.

use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use bytes::{Buf, Bytes};
use futures_util::FutureExt;
use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::task::unconstrained;

use super::framing;
use crate::fanout::DirectWriter;

/// Small frames also have a ping after each this many bytes, for the reason that [`framing`] gives.
const UNPINGED_BYTES: usize = 64 << 10;

/// An upgraded TCP connection, or in the simulation a pipe in memory.
pub trait Transport: AsyncRead + AsyncWrite + Unpin + Send + 'static {}

impl<Io: AsyncRead + AsyncWrite + Unpin + Send + 'static> Transport for Io {}

pub struct SharedStream<Io>(Arc<Mutex<StreamState<Io>>>);

struct StreamState<Io> {
    io: Io,
    /// The rest of a frame that the connection has not taken yet.
    unsent: Bytes,
    /// Nothing may follow a close frame.
    closed: bool,
    /// Whether the connection has taken anything since [`SharedStream::is_stalled`] was last asked.
    has_moved: bool,
    text: TextState,
    /// Bytes of whole text frames since the last ping that went with one.
    unpinged_bytes: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum TextState {
    /// Nothing has been sent.
    BeforeWelcome,
    /// Some fragments of a message have been sent.
    MidMessage,
    /// Something has been sent since [`SharedStream::has_been_quiet`] was last asked.
    Sent,
    Quiet,
}

impl<Io> Clone for SharedStream<Io> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<Io: Transport> SharedStream<Io> {
    pub fn new(io: Io) -> Self {
        let state = StreamState {
            io,
            unsent: Bytes::new(),
            closed: false,
            has_moved: false,
            text: TextState::BeforeWelcome,
            unpinged_bytes: 0,
        };
        Self(Arc::new(Mutex::new(state)))
    }

    pub fn direct_writer(&self) -> Arc<dyn DirectWriter> {
        self.0.clone()
    }

    /// Sends the lines in one write, in as many messages as keep each from being large. With no lines,
    /// it only finishes a frame that a direct write began.
    pub async fn send_lines(&self, lines: Bytes) -> io::Result<()> {
        self.send(|state| {
            let (mut frames, mut rest) =
                (Vec::with_capacity(lines.len() + lines.len() / 256), &lines[..]);
            while !rest.is_empty() {
                let message = framing::leading_lines(rest).unwrap_or(rest);
                state.append_message(&mut frames, &[message]);
                rest = &rest[message.len()..];
            }
            frames.into()
        })
        .await
    }

    /// Sends part of a text message. Only control frames may come between its parts.
    pub async fn send_fragments(
        &self,
        text: &[u8],
        is_first: bool,
        is_last: bool,
    ) -> io::Result<()> {
        let next = if is_last { TextState::Sent } else { TextState::MidMessage };
        self.send_data(framing::fragments(text, is_first, is_last), next).await
    }

    pub async fn send_pieces(&self, pieces: &[Vec<u8>]) -> io::Result<()> {
        self.send_data(framing::pieces(pieces), TextState::Sent).await
    }

    /// Sends a frame unless another is waiting, and does not wait itself.
    pub async fn offer(&self, frame: Bytes) {
        poll_fn(|context| {
            let mut state = self.0.lock();
            if state.unsent.is_empty() {
                state.start_frame(frame.clone());
            }
            _ = state.poll_flush(context);
            Poll::Ready(())
        })
        .await;
    }

    pub fn is_mid_message(&self) -> bool {
        self.0.lock().text == TextState::MidMessage
    }

    /// Whether the client has been welcomed, and has been sent no message since the last call.
    pub fn has_been_quiet(&self) -> bool {
        let text = &mut self.0.lock().text;
        let was_quiet = *text == TextState::Quiet;
        if *text == TextState::Sent {
            *text = TextState::Quiet;
        }
        was_quiet
    }

    /// Whether a frame is waiting, and the connection has taken nothing since the last call.
    pub fn is_stalled(&self) -> bool {
        let mut state = self.0.lock();
        !std::mem::take(&mut state.has_moved) && !state.unsent.is_empty()
    }

    pub async fn ping(&self) -> io::Result<()> {
        self.send(|_| framing::ping()).await
    }

    pub async fn close(&self, code: u16, reason: &str) -> io::Result<()> {
        self.send(|state| {
            state.start_frame(framing::close(code, reason));
            state.closed = true;
            Bytes::new()
        })
        .await
    }

    async fn send_data(&self, frames: Bytes, next: TextState) -> io::Result<()> {
        self.send(|state| {
            state.text = next;
            frames
        })
        .await
    }

    /// Calls `frames` once nothing is unsent, and sends what it returns.
    async fn send(&self, frames: impl FnOnce(&mut StreamState<Io>) -> Bytes) -> io::Result<()> {
        let mut frames = Some(frames);
        poll_fn(|context| {
            let mut state = self.0.lock();
            ready!(state.poll_flush(context))?;
            if let Some(frames) = frames.take().map(|frames| frames(&mut state)) {
                state.start_frame(frames);
            }
            state.poll_flush(context)
        })
        .await
    }
}

impl<Io: AsyncWrite + Unpin> StreamState<Io> {
    /// Adds the frames for some lines to `frames`, which the caller must send.
    fn append_message(&mut self, frames: &mut Vec<u8>, lines: &[impl AsRef<[u8]>]) {
        let start = frames.len();
        framing::append_text(frames, lines);
        self.text = TextState::Sent;
        self.unpinged_bytes += frames.len() - start;
        if self.unpinged_bytes >= UNPINGED_BYTES {
            self.unpinged_bytes = 0;
            frames.extend_from_slice(&framing::ping());
        }
    }

    /// Call it only when nothing is unsent.
    fn start_frame(&mut self, frame: Bytes) {
        if !self.closed {
            self.unsent = frame;
        }
    }

    fn poll_flush(&mut self, context: &mut Context) -> Poll<io::Result<()>> {
        while !self.unsent.is_empty() {
            match ready!(Pin::new(&mut self.io).poll_write(context, &self.unsent))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                all if all == self.unsent.len() => self.unsent = Bytes::new(),
                some => self.unsent.advance(some),
            }
            self.has_moved = true;
        }
        Pin::new(&mut self.io).poll_flush(context)
    }
}

impl<Io: AsyncWrite + Unpin + Send> DirectWriter for Mutex<StreamState<Io>> {
    fn write(&self, lines: &[Bytes]) -> bool {
        let mut state = self.lock();
        if !state.closed {
            // Part of a pong may be still to go.
            let mut frames = state.unsent.to_vec();
            state.append_message(&mut frames, lines);
            state.unsent = frames.into();
        }
        // Tokio's cooperative budget would otherwise refuse writes half-way through a fan-out.
        let flush = unconstrained(poll_fn(|context| state.poll_flush(context)));
        matches!(flush.now_or_never(), Some(Ok(())))
    }
}

impl<Io: AsyncRead + Unpin> AsyncRead for SharedStream<Io> {
    fn poll_read(
        self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0.lock().io).poll_read(context, buffer)
    }
}

/// A write takes all that it is given, or nothing.
impl<Io: AsyncWrite + Unpin> AsyncWrite for SharedStream<Io> {
    fn poll_write(
        self: Pin<&mut Self>,
        context: &mut Context,
        frames: &[u8],
    ) -> Poll<io::Result<usize>> {
        let mut state = self.0.lock();
        ready!(state.poll_flush(context))?;
        state.start_frame(Bytes::copy_from_slice(frames));
        if let Poll::Ready(Err(error)) = state.poll_flush(context) {
            return Poll::Ready(Err(error));
        }
        Poll::Ready(Ok(frames.len()))
    }

    fn poll_flush(self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        self.0.lock().poll_flush(context)
    }

    fn poll_shutdown(self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        let mut state = self.0.lock();
        ready!(state.poll_flush(context))?;
        Pin::new(&mut state.io).poll_shutdown(context)
    }
}

#[cfg(test)]
mod tests {
    use futures_util::{SinkExt, StreamExt};
    use tokio::io::{DuplexStream, duplex};
    use tokio_tungstenite::WebSocketStream;
    use tokio_tungstenite::tungstenite::Message;
    use tokio_tungstenite::tungstenite::protocol::Role;

    use super::*;

    async fn connection(
        room: usize,
    ) -> (SharedStream<DuplexStream>, WebSocketStream<DuplexStream>) {
        let (ours, theirs) = duplex(room);
        (
            SharedStream::new(ours),
            WebSocketStream::from_raw_socket(theirs, Role::Client, None).await,
        )
    }

    async fn all(client: WebSocketStream<DuplexStream>, count: usize) -> Vec<Message> {
        client.take(count).map(Result::unwrap).collect().await
    }

    #[tokio::test]
    async fn one_line_is_a_message_and_several_are_an_array() {
        let (stream, client) = connection(1000).await;
        assert!(stream.direct_writer().write(&["1\n".into()]));
        assert!(stream.direct_writer().write(&["2\n3\n".into()]));
        assert!(stream.direct_writer().write(&["4\n".into(), "5\n".into()]));
        assert_eq!(all(client, 3).await, ["1", "[2,3]", "[4,5]"].map(Message::text));
    }

    #[tokio::test]
    async fn a_frame_that_was_cut_short_is_finished_before_any_other() {
        let (stream, mut client) = connection(16).await;
        let mut server = WebSocketStream::from_raw_socket(stream.clone(), Role::Server, None).await;
        let (ping, long) = (Bytes::from("?".repeat(100)), "7".repeat(300));
        _ = tokio::join!(client.send(Message::Ping(ping.clone())), server.next());
        assert!(server.flush().now_or_never().is_none());
        assert!(!stream.direct_writer().write(&[format!("{long}\n").into()]));
        let (sent, heard) = tokio::join!(stream.send_lines("8\n".into()), all(client, 3));
        sent.unwrap();
        assert_eq!(heard, [Message::Pong(ping), Message::text(long), Message::text("8")]);
    }

    #[tokio::test]
    async fn nothing_follows_a_close() {
        let (ours, mut theirs) = duplex(1000);
        let stream = SharedStream::new(ours);
        stream.close(1012, "bye").await.unwrap();
        stream.direct_writer().write(&["1\n".into()]);
        stream.ping().await.unwrap();
        drop(stream);
        let mut bytes = Vec::new();
        tokio::io::AsyncReadExt::read_to_end(&mut theirs, &mut bytes).await.unwrap();
        assert_eq!(bytes, b"\x88\x05\x03\xf4bye");
    }
}
