//! What is waiting to be written to one socket.

use std::collections::{BTreeMap, VecDeque};
use std::mem;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use parking_lot::{Mutex, MutexGuard};

use tenure_types::Name;
use tokio::sync::Notify;
use tokio::time::Instant;

use super::presence::UnseenPresence;
use crate::messages::long::LongJson;
use crate::messages::{Closing, ConnectionId};

/// A frame takes what is waiting until it passes this size.
pub const FRAME_BYTES: usize = 256 << 10;
/// A client is not read while its outbox holds more than its limit divided by this.
const DRAINED_SHARE: usize = 4;
/// A larger message is sent in several frames. The session's task leaves that to the socket's task,
/// because it has others to serve.
pub const LARGE_BYTES: usize = 16 << 10;
/// This much of large lines does not count against a client that is taking what it is sent. They are
/// events, of which all sockets share one copy.
const EXCUSED_BYTES: usize = 64 << 20;
/// A client is taking what it is sent for this long after each sign of that.
const TAKING_FOR: Duration = Duration::from_secs(10);

/// Writes to a socket without waking its task, which would cost half as much again as the write.
pub trait DirectWriter: Send + Sync {
    /// Takes all the lines, and never waits. Returns false if the socket's task has to finish the write.
    fn write(&self, lines: &[Bytes]) -> bool;
}

/// Who writes what is sent to an outbox.
#[derive(Clone, Copy, PartialEq)]
pub enum Writing {
    /// The sender may write to the socket itself.
    Direct,
    /// The socket's task.
    Queued,
    /// The socket's task, as do those of a great many other sockets.
    Crowd,
}

/// A bounded queue of lines, each one JSON message. It never skips a line: when it
/// overflows, the socket closes and the client resumes.
pub struct Outbox {
    queue: Mutex<Queue>,
    limit_bytes: usize,
    filled: Notify,
    drained: Notify,
    closed: Notify,
}

#[derive(Default)]
struct Queue {
    pieces: VecDeque<Piece>,
    /// Of the lines. The session counts long replies, and makes no more while it is owed many.
    bytes: usize,
    /// How many of those bytes are in large pieces.
    large_bytes: usize,
    last_taken: Option<Instant>,
    /// By client, for a socket that is behind. Only each client's latest presence is worth sending.
    presence: BTreeMap<Name, Bytes>,
    ping: bool,
    is_in_crowd: bool,
    closing: Option<Closing>,
    /// Set only while the queue is empty and the socket's task waits for more.
    direct_writer: Option<Arc<dyn DirectWriter>>,
}

enum Piece {
    /// One or more whole lines.
    Lines(Bytes),
    /// Lines of presence, which found the queue empty. They do not count against the limit.
    Presence(Bytes),
    Long(LongReply),
}

pub struct LongReply {
    pub json: LongJson,
    /// On a link, the slave's connection that the reply is for.
    pub connection_on_slave: Option<ConnectionId>,
}

/// What one batch has for one outbox.
#[derive(Default)]
pub struct Gathered {
    /// Each is one or more whole lines.
    pub lines: Vec<Bytes>,
    /// Each with the number of `lines` that go before it.
    pub long_replies: Vec<(usize, LongReply)>,
}

impl Gathered {
    pub fn is_empty(&self) -> bool {
        self.lines.is_empty() && self.long_replies.is_empty()
    }

    fn drain(&mut self) -> impl Iterator<Item = Piece> {
        let mut lines = self.lines.drain(..).enumerate().peekable();
        let mut long_replies = self.long_replies.drain(..).peekable();
        std::iter::from_fn(move || {
            let next_line = lines.peek().map_or(usize::MAX, |(index, _)| *index);
            match long_replies.next_if(|(place, _)| *place <= next_line) {
                Some((_, reply)) => Some(Piece::Long(reply)),
                None => lines.next().map(|(_, lines)| Piece::Lines(lines)),
            }
        })
    }
}

pub enum Outgoing {
    /// Whole lines.
    Lines(Bytes),
    Long(LongReply),
    Ping,
    Close(Closing),
}

impl Outbox {
    pub fn new(limit_bytes: usize) -> Self {
        let [filled, drained, closed] = std::array::from_fn(|_| Notify::new());
        Self { queue: Mutex::default(), limit_bytes, filled, drained, closed }
    }

    /// Queues whole lines. Only what was already waiting counts against the limit, so no single
    /// batch is too large for a client that keeps up.
    pub fn push(&self, pieces: impl IntoIterator<Item = Bytes>) {
        self.enqueue(self.queue.lock(), pieces.into_iter().map(Piece::Lines), None);
    }

    /// Like [`Self::push`]. If the socket is behind, each presence replaces any unsent one of the same
    /// client. It leaves `gathered` empty.
    pub fn send(
        &self,
        gathered: &mut Gathered,
        presence: Option<UnseenPresence>,
        writing: Writing,
    ) {
        let mut queue = self.queue.lock();
        queue.is_in_crowd = writing == Writing::Crowd;
        let Some(direct_writer) = &queue.direct_writer else {
            return self.enqueue(queue, gathered.drain(), presence);
        };
        let presence = presence.map_or(Vec::new(), UnseenPresence::lines);
        let bytes: usize = gathered.lines.iter().chain(&presence).map(Bytes::len).sum();
        if writing != Writing::Direct || !gathered.long_replies.is_empty() || bytes > LARGE_BYTES {
            let presence = presence.into_iter().map(Piece::Presence);
            return self.enqueue(queue, gathered.drain().chain(presence), None);
        }
        gathered.lines.extend(presence);
        if !direct_writer.write(&gathered.lines) {
            // An empty piece wakes the socket's task, which finishes the write.
            self.enqueue(queue, [Piece::Lines(Bytes::new())], None);
        }
        gathered.lines.clear();
    }

    /// Whether the latest lines also went to a crowd of other sockets.
    pub fn is_in_crowd(&self) -> bool {
        self.queue.lock().is_in_crowd
    }

    fn enqueue(
        &self,
        mut queue: MutexGuard<Queue>,
        pieces: impl IntoIterator<Item = Piece>,
        presence: Option<UnseenPresence>,
    ) {
        if queue.closing.is_some() {
            return;
        }
        if queue.bytes > self.limit_bytes && queue.unexcused_bytes() > self.limit_bytes {
            drop(queue);
            return self.discard();
        }
        queue.direct_writer = None;
        for piece in pieces {
            if let Piece::Lines(lines) = &piece {
                queue.bytes += lines.len();
                queue.large_bytes += large_bytes(lines);
            }
            queue.pieces.push_back(piece);
        }
        queue.presence.extend(presence.into_iter().flat_map(UnseenPresence::by_client).cloned());
        drop(queue);
        self.filled.notify_one();
    }

    /// The other end has shown that it reads what it is sent.
    pub fn note_taken(&self) {
        self.queue.lock().last_taken = Some(Instant::now());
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
        let closed = Queue { closing: Some(Closing::BEHIND), ..Queue::default() };
        let unsent = mem::replace(&mut *self.queue.lock(), closed);
        // Dropping a long reply tells its session, so it is not done under the lock.
        drop(unsent);
        self.close(Closing::BEHIND);
    }

    pub fn is_closed(&self) -> bool {
        self.queue.lock().closing.is_some()
    }

    /// Resolves once little is waiting. Only one task may wait for this.
    pub async fn drained(&self) {
        while self.queue.lock().bytes > self.limit_bytes / DRAINED_SHARE {
            Box::pin(self.drained.notified()).await;
        }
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
        let was_full = queue.bytes > self.limit_bytes / DRAINED_SHARE;
        let outgoing = queue.take_frame();
        if was_full {
            self.drained.notify_one();
        }
        Some(outgoing)
    }
}

fn large_bytes(lines: &Bytes) -> usize {
    if lines.len() > LARGE_BYTES { lines.len() } else { 0 }
}

impl Queue {
    fn unexcused_bytes(&self) -> usize {
        let is_taking = self.last_taken.is_some_and(|time| time.elapsed() < TAKING_FOR);
        self.bytes - if is_taking { self.large_bytes.min(EXCUSED_BYTES) } else { 0 }
    }

    fn note_removed(&mut self, lines: &Bytes) {
        self.bytes -= lines.len();
        self.large_bytes -= large_bytes(lines);
    }

    /// A long reply or a large piece goes alone, and is not copied.
    fn take_frame(&mut self) -> Outgoing {
        let mut frame = Vec::with_capacity(self.bytes.min(FRAME_BYTES) + 1);
        while frame.len() < FRAME_BYTES
            && let Some(piece) = self.pieces.pop_front()
        {
            match piece {
                Piece::Lines(lines) if lines.len() <= FRAME_BYTES => {
                    self.note_removed(&lines);
                    frame.extend_from_slice(&lines);
                }
                Piece::Presence(lines) if lines.len() <= FRAME_BYTES => {
                    frame.extend_from_slice(&lines)
                }
                alone if !frame.is_empty() => {
                    self.pieces.push_front(alone);
                    break;
                }
                Piece::Lines(lines) => {
                    self.note_removed(&lines);
                    return Outgoing::Lines(lines);
                }
                Piece::Presence(lines) => return Outgoing::Lines(lines),
                Piece::Long(reply) => return Outgoing::Long(reply),
            }
        }
        // A presence may refer to any event before it, so it goes after all the queued lines.
        if self.pieces.is_empty() {
            mem::take(&mut self.presence).values().for_each(|line| frame.extend_from_slice(line));
        }
        Outgoing::Lines(frame.into())
    }
}
