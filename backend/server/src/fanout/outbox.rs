//! What is waiting to be written to one socket.

use std::collections::{BTreeMap, VecDeque};
use std::mem;
use std::sync::Arc;

use bytes::Bytes;
use parking_lot::{Mutex, MutexGuard};

use tenure_types::Name;
use tokio::sync::Notify;

use crate::messages::Closing;

/// A frame takes what is waiting until it passes this size.
const FRAME_BYTES: usize = 256 << 10;
/// The session's task leaves anything larger to the socket's task, because it has others to serve.
const DIRECT_WRITE_BYTES: usize = 16 << 10;

/// Writes to a socket without waking its task, which would cost half as much again as the write.
pub trait DirectWriter: Send + Sync {
    /// Takes all the lines, and never waits. Returns false if the socket's task has to finish the write.
    fn write(&self, lines: &[Bytes]) -> bool;
}

/// A bounded queue of lines, each one JSON message. It never skips a line: when it
/// overflows, the socket closes and the client resumes.
pub struct Outbox {
    queue: Mutex<Queue>,
    limit_bytes: usize,
    filled: Notify,
    closed: Notify,
}

#[derive(Default)]
struct Queue {
    /// Each piece is one or more whole lines.
    pieces: VecDeque<Bytes>,
    bytes: usize,
    /// By client. Only each client's latest presence is worth sending.
    presence: BTreeMap<Name, Bytes>,
    ping: bool,
    closing: Option<Closing>,
    /// Set only while the queue is empty and the socket's task waits for more.
    direct_writer: Option<Arc<dyn DirectWriter>>,
}

pub struct PresenceLine<'a> {
    pub client: &'a Name,
    pub line: &'a Bytes,
}

pub enum Outgoing {
    Lines(Vec<u8>),
    Ping,
    Close(Closing),
}

impl Outbox {
    pub fn new(limit_bytes: usize) -> Self {
        Self { queue: Mutex::default(), limit_bytes, filled: Notify::new(), closed: Notify::new() }
    }

    /// Queues whole lines. Only what was already waiting counts against the limit, so no single
    /// batch is too large for a client that keeps up.
    pub fn push(&self, pieces: impl IntoIterator<Item = Bytes>) {
        self.enqueue(self.queue.lock(), pieces, &[]);
    }

    /// Like [`Self::push`], and each presence replaces any unsent one of the same client. With
    /// `direct`, the calling task may write to the socket itself. `pieces` may be left non-empty.
    pub fn send(&self, pieces: &mut Vec<Bytes>, presence: &[PresenceLine], direct: bool) {
        let queue = self.queue.lock();
        let lines = || pieces.iter().chain(presence.iter().map(|it| it.line));
        match &queue.direct_writer {
            Some(direct_writer)
                if direct && lines().map(Bytes::len).sum::<usize>() <= DIRECT_WRITE_BYTES =>
            {
                pieces.extend(presence.iter().map(|it| it.line.clone()));
                if !direct_writer.write(pieces) {
                    // An empty piece wakes the socket's task, which finishes the write.
                    self.enqueue(queue, [Bytes::new()], &[]);
                }
            }
            _ => self.enqueue(queue, pieces.drain(..), presence),
        }
    }

    fn enqueue(
        &self,
        mut queue: MutexGuard<Queue>,
        pieces: impl IntoIterator<Item = Bytes>,
        presence: &[PresenceLine],
    ) {
        if queue.closing.is_some() {
            return;
        }
        if queue.bytes > self.limit_bytes {
            drop(queue);
            return self.discard();
        }
        queue.direct_writer = None;
        for piece in pieces {
            queue.bytes += piece.len();
            queue.pieces.push_back(piece);
        }
        queue.presence.extend(presence.iter().map(|it| (it.client.clone(), it.line.clone())));
        drop(queue);
        self.filled.notify_one();
    }

    pub fn withdraw_presence(&self, client: &Name) {
        self.queue.lock().presence.remove(client);
    }

    pub fn ping(&self) {
        self.queue.lock().ping = true;
        self.filled.notify_one();
    }

    /// Whether a ping is due, for a writer that is not yet calling [`Self::next`].
    pub fn take_ping(&self) -> bool {
        mem::take(&mut self.queue.lock().ping)
    }

    /// Closes the socket after what is queued. The first reason stands.
    pub fn close(&self, closing: Closing) {
        let mut queue = self.queue.lock();
        queue.closing.get_or_insert(closing);
        queue.direct_writer = None;
        drop(queue);
        self.filled.notify_one();
        self.closed.notify_one();
    }

    /// Closes the socket without sending what is queued.
    pub fn discard(&self) {
        *self.queue.lock() = Queue { closing: Some(Closing::BEHIND), ..Queue::default() };
        self.close(Closing::BEHIND);
    }

    pub fn is_closed(&self) -> bool {
        self.queue.lock().closing.is_some()
    }

    /// Resolves once the outbox is closed. Only one task may wait for this.
    pub async fn closed(&self) {
        self.closed.notified().await;
    }

    pub async fn next(&self) -> Outgoing {
        self.next_or_write_directly(None).await
    }

    /// Like [`Self::next`], and while it waits senders may use `direct_writer`. If a sender leaves a
    /// write unfinished, this may return no lines.
    pub async fn next_or_write_directly(
        &self,
        direct_writer: Option<Arc<dyn DirectWriter>>,
    ) -> Outgoing {
        loop {
            if let Some(outgoing) = self.take(&direct_writer) {
                return outgoing;
            }
            self.filled.notified().await;
        }
    }

    fn take(&self, direct_writer: &Option<Arc<dyn DirectWriter>>) -> Option<Outgoing> {
        let mut queue = self.queue.lock();
        queue.direct_writer = None;
        if mem::take(&mut queue.ping) {
            return Some(Outgoing::Ping);
        }
        if queue.pieces.is_empty() && queue.presence.is_empty() {
            if queue.closing.is_none() {
                queue.direct_writer = direct_writer.clone();
            }
            return queue.closing.clone().map(Outgoing::Close);
        }
        let mut lines = Vec::with_capacity(queue.bytes.min(FRAME_BYTES) + 1);
        while lines.len() < FRAME_BYTES
            && let Some(piece) = queue.pieces.pop_front()
        {
            queue.bytes -= piece.len();
            lines.extend_from_slice(&piece);
        }
        // A presence may refer to any event before it, so it goes after all the queued lines.
        if queue.pieces.is_empty() {
            mem::take(&mut queue.presence).values().for_each(|line| lines.extend_from_slice(line));
        }
        Some(Outgoing::Lines(lines))
    }
}
