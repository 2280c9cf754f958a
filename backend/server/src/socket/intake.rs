//! A socket's incoming bytes, before tungstenite reads them. Each is a sign of life.
//!
//! tungstenite reserves a frame's whole length as soon as it has read the header. So until the socket
//! has joined, frames are counted here first, and a caller with no token cannot take memory by
//! announcing large ones.

use std::future::poll_fn;
use std::io;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use bytes::BytesMut;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio_tungstenite::tungstenite::protocol::frame::coding::{Control, OpCode};

use super::frame_scanner::{FrameScanner, FrameStart};
use super::liveness::Liveness;
use crate::clock::SlowArrival;
use crate::memory_pool::HeldMemory;

/// Minutes of a typist's requests, with the pongs among them.
const READ_AHEAD_BYTES: usize = 256 << 10;

/// A read fails with [`io::ErrorKind::OutOfMemory`] if there is no room for a frame.
pub struct Intake<Io> {
    io: Io,
    liveness: Arc<Liveness>,
    scanner: FrameScanner,
    arrival: SlowArrival,
    /// `None` once the socket has joined.
    meter: Option<Box<Meter>>,
    /// What [`Self::read_ahead`] has taken, and tungstenite has not.
    ahead: BytesMut,
}

pub struct Meter {
    held: HeldMemory,
    /// tungstenite refuses a longer message, without reserving it.
    most_bytes: usize,
    announced: usize,
}

impl Meter {
    pub fn new(held: HeldMemory, most_bytes: usize) -> Self {
        Self { held, most_bytes, announced: 0 }
    }

    fn announce(&mut self, length: usize) -> io::Result<()> {
        if length <= self.most_bytes {
            self.announced = self.announced.saturating_add(length).min(self.most_bytes);
        }
        self.held.cover(self.announced).map_err(|_| io::ErrorKind::OutOfMemory.into())
    }
}

impl<Io: AsyncRead + Unpin> Intake<Io> {
    pub fn new(io: Io, meter: Meter, liveness: Arc<Liveness>) -> Self {
        Self {
            io,
            arrival: SlowArrival::new(liveness.report_period),
            liveness,
            scanner: FrameScanner::default(),
            meter: Some(Box::new(meter)),
            ahead: BytesMut::new(),
        }
    }

    pub fn stop_metering(&mut self) {
        self.meter = None;
    }

    /// Listens for signs of life while no message is wanted, and keeps what comes. It never returns:
    /// the next read finds an end or a failure again.
    pub async fn read_ahead<T>(&mut self) -> T {
        poll_fn(|context| {
            let mut space = [0; 1024];
            while self.ahead.len() < READ_AHEAD_BYTES {
                let mut buffer = ReadBuf::new(&mut space);
                if ready!(self.poll_connection(context, &mut buffer)).is_err()
                    || buffer.filled().is_empty()
                {
                    break;
                }
                self.ahead.extend_from_slice(buffer.filled());
            }
            Poll::Pending
        })
        .await
    }

    fn poll_connection(
        &mut self,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        ready!(Pin::new(&mut self.io).poll_read(context, buffer))?;
        let read = &buffer.filled()[before..];
        Poll::Ready(if read.is_empty() { Ok(()) } else { self.note_read(read) })
    }

    fn note_read(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        self.liveness.note_heard();
        while let Some(FrameStart { opcode, length }) = self.scanner.next_frame(&mut bytes) {
            if let Some(meter) = &mut self.meter {
                meter.announce(length)?;
            }
            if opcode == OpCode::Control(Control::Pong) {
                self.liveness.note_pong();
            }
        }
        if self.meter.is_none() && self.arrival.is_report_due(self.scanner.is_unfinished()) {
            self.liveness.note_slow_message();
        }
        Ok(())
    }
}

impl<Io: AsyncRead + Unpin> AsyncRead for Intake<Io> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        if self.ahead.is_empty() {
            return self.poll_connection(context, buffer);
        }
        let length = self.ahead.len().min(buffer.remaining());
        buffer.put_slice(&self.ahead.split_to(length));
        if self.ahead.is_empty() {
            self.ahead = BytesMut::new();
        }
        Poll::Ready(Ok(()))
    }
}

impl<Io: AsyncWrite + Unpin> AsyncWrite for Intake<Io> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.io).poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.io).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.io).poll_shutdown(context)
    }
}
