//! Counts the memory that a socket's frames will take, until the socket has joined.
//!
//! tungstenite reserves a frame's whole length as soon as it has read the header. So the headers are
//! read here first, and a caller with no token cannot take memory by announcing large frames.

use std::io::{self, Cursor};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio_tungstenite::tungstenite::protocol::frame::FrameHeader;

use crate::memory_pool::HeldMemory;

/// A read fails with [`io::ErrorKind::OutOfMemory`] if there is no room for a frame.
pub struct Metered<Io> {
    io: Io,
    meter: Option<Box<Meter>>,
}

struct Meter {
    held: HeldMemory,
    /// tungstenite refuses a longer message, without reserving it.
    most_bytes: usize,
    /// The start of a header.
    header: Vec<u8>,
    payload_left: usize,
    announced: usize,
}

impl<Io> Metered<Io> {
    pub fn new(io: Io, held: HeldMemory, most_bytes: usize) -> Self {
        let meter = Meter { held, most_bytes, header: Vec::new(), payload_left: 0, announced: 0 };
        Self { io, meter: Some(Box::new(meter)) }
    }

    pub fn stop_metering(&mut self) {
        self.meter = None;
    }
}

impl Meter {
    fn count(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        loop {
            let skipped = self.payload_left.min(bytes.len());
            self.payload_left -= skipped;
            let Some((next, rest)) = bytes[skipped..].split_first() else { return Ok(()) };
            bytes = rest;
            self.header.push(*next);
            match FrameHeader::parse(&mut Cursor::new(&self.header)) {
                Ok(None) => continue,
                Ok(Some((_, length))) => self.announce(length.try_into().unwrap_or(usize::MAX))?,
                // tungstenite finds the same fault, and reads no further.
                Err(_) => self.payload_left = usize::MAX,
            }
            self.header.clear();
        }
    }

    fn announce(&mut self, length: usize) -> io::Result<()> {
        self.payload_left = length;
        if length <= self.most_bytes {
            self.announced = self.announced.saturating_add(length).min(self.most_bytes);
        }
        self.held.cover(self.announced).map_err(|_| io::ErrorKind::OutOfMemory.into())
    }
}

impl<Io: AsyncRead + Unpin> AsyncRead for Metered<Io> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context,
        buffer: &mut ReadBuf,
    ) -> Poll<io::Result<()>> {
        let before = buffer.filled().len();
        ready!(Pin::new(&mut self.io).poll_read(context, buffer))?;
        let read = &buffer.filled()[before..];
        Poll::Ready(self.meter.as_mut().map_or(Ok(()), |meter| meter.count(read)))
    }
}

impl<Io: AsyncWrite + Unpin> AsyncWrite for Metered<Io> {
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
