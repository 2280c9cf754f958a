//! What is waiting to be written to one socket.

use std::borrow::Cow;
use std::collections::{BTreeMap, VecDeque};
use std::mem;
use std::sync::Arc;

use bytes::Bytes;
use parking_lot::{Mutex, MutexGuard};
use serde::{Deserialize, Serialize};
use tenure_types::{Error, Name, close_code};
use tokio::sync::Notify;

/// A frame takes what is waiting until it passes this size.
const FRAME_BYTES: usize = 256 << 10;
/// More than this is too slow to copy for whoever has other sockets to serve.
const SHORTCUT_BYTES: usize = 16 << 10;

/// Writes to a socket without waking its task, which would cost half as much again as the write.
pub trait Shortcut: Send + Sync {
    /// Takes the lines, and never waits. Returns false if the socket's task has to finish the write.
    fn write(&self, lines: &[Bytes]) -> bool;
}

/// A bounded queue of lines, each one JSON message. It never drops a line and goes on: when it
/// overflows, the socket closes and the client resumes.
pub struct Outbox {
    queue: Mutex<Queue>,
    limit_bytes: usize,
    filled: Notify,
    closed: Notify,
}

#[derive(Default)]
struct Queue {
    pieces: VecDeque<Bytes>,
    bytes: usize,
    /// Only each peer's latest is worth sending.
    presence: BTreeMap<Name, Bytes>,
    ping: bool,
    closing: Option<Closing>,
    /// Here only while the queue is empty and its writer waits for more.
    shortcut: Option<Arc<dyn Shortcut>>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Closing {
    pub code: u16,
    pub reason: Cow<'static, str>,
    /// Sent as the last message.
    pub error: Option<Error>,
}

impl Closing {
    pub const RESTART: Self = Self::new(close_code::RESTART, "the server is stopping: resume");
    pub const REPLACED: Self =
        Self::new(close_code::REPLACED, "another socket resumed as this client");
    pub const DISMISSED: Self =
        Self::new(close_code::DISMISSED, "an admin disconnected this client");
    pub const DELETED: Self = Self::new(close_code::DISMISSED, "an admin deleted the session");
    pub const BEHIND: Self = Self::new(close_code::TRY_AGAIN, "too far behind: resume");
    pub const SILENT: Self =
        Self::new(close_code::TRY_AGAIN, "three pings went unanswered: resume");

    pub const fn new(code: u16, reason: &'static str) -> Self {
        Self { code, reason: Cow::Borrowed(reason), error: None }
    }

    pub fn because(error: Error) -> Self {
        let (code, reason) = match error.code {
            tenure_types::ErrorCode::Unavailable => (close_code::TRY_AGAIN, "unavailable: resume"),
            _ => (close_code::REFUSED, "refused"),
        };
        Self { error: Some(error), ..Self::new(code, reason) }
    }
}

pub enum Outgoing {
    Lines(Vec<u8>),
    Ping,
    Close(Closing),
}

pub fn line(message: &impl Serialize) -> Vec<u8> {
    let mut line = Vec::with_capacity(64);
    write_line(&mut line, message);
    line
}

pub fn write_line(buffer: &mut Vec<u8>, message: &impl Serialize) {
    // Our messages have only string keys and a `Vec` takes every write, so this cannot fail.
    _ = serde_json::to_writer(&mut *buffer, message);
    buffer.push(b'\n');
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

    /// Like [`Self::push`], with peers' presences in place of any unsent ones. With `in_place`, the
    /// caller may be the one to write them. It is for the caller to empty `pieces`.
    pub fn send(&self, pieces: &mut Vec<Bytes>, presence: &[(&Name, &Bytes)], in_place: bool) {
        let queue = self.queue.lock();
        let lines = || pieces.iter().chain(presence.iter().map(|(_, line)| *line));
        match &queue.shortcut {
            Some(shortcut)
                if in_place && lines().map(Bytes::len).sum::<usize>() <= SHORTCUT_BYTES =>
            {
                pieces.extend(presence.iter().map(|(_, line)| Bytes::clone(line)));
                if !shortcut.write(pieces) {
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
        presence: &[(&Name, &Bytes)],
    ) {
        if queue.closing.is_some() {
            return;
        }
        if queue.bytes > self.limit_bytes {
            drop(queue);
            return self.discard();
        }
        queue.shortcut = None;
        for piece in pieces {
            queue.bytes += piece.len();
            queue.pieces.push_back(piece);
        }
        queue.presence.extend(presence.iter().map(|&(peer, line)| (peer.clone(), line.clone())));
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
        queue.shortcut = None;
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

    /// For one waiter only.
    pub async fn closed(&self) {
        self.closed.notified().await;
    }

    pub async fn next(&self) -> Outgoing {
        self.next_or_lend(None).await
    }

    /// While it waits, senders may use `shortcut`. If one leaves a write unfinished, the next lines
    /// may be none.
    pub async fn next_or_lend(&self, shortcut: Option<Arc<dyn Shortcut>>) -> Outgoing {
        loop {
            if let Some(outgoing) = self.take(&shortcut) {
                return outgoing;
            }
            self.filled.notified().await;
        }
    }

    fn take(&self, shortcut: &Option<Arc<dyn Shortcut>>) -> Option<Outgoing> {
        let mut queue = self.queue.lock();
        queue.shortcut = None;
        if mem::take(&mut queue.ping) {
            return Some(Outgoing::Ping);
        }
        if queue.pieces.is_empty() && queue.presence.is_empty() {
            if queue.closing.is_none() {
                queue.shortcut = shortcut.clone();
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
        // Presence may speak of anything that came before it, so it goes after all of that.
        if queue.pieces.is_empty() {
            mem::take(&mut queue.presence).values().for_each(|line| lines.extend_from_slice(line));
        }
        Some(Outgoing::Lines(lines))
    }
}
