//! Long replies to a slave's clients. The master keeps each one, and the slave pulls it a part at a
//! time as its client reads. So a slow client fills neither the link nor the slave's memory.

use std::collections::HashMap;
use std::sync::Arc;

use bytes::Bytes;
use futures_util::stream;
use parking_lot::Mutex;
use tokio::sync::oneshot;

use crate::fanout::Outbox;
use crate::messages::line;
use crate::messages::link::{ReplyId, ToMaster, part_line};
use crate::messages::long::{LongJson, Part};

/// On the master: the replies that one slave has been told of, and has not released.
#[derive(Default)]
pub struct OfferedReplies(Mutex<Offered>);

#[derive(Default)]
struct Offered {
    last_id: u64,
    replies: HashMap<ReplyId, LongJson>,
}

impl OfferedReplies {
    pub fn add(&self, reply: LongJson) -> ReplyId {
        let mut offered = self.0.lock();
        offered.last_id += 1;
        let id = ReplyId(offered.last_id);
        offered.replies.insert(id, reply);
        id
    }

    /// The line with a reply's next part, or `None` if it has no more.
    pub async fn pull(&self, id: ReplyId) -> Option<Bytes> {
        let mut reply = self.0.lock().replies.remove(&id)?;
        let part = reply.next().await?;
        self.0.lock().replies.insert(id, reply);
        Some(part_line(id, &part))
    }

    pub fn release(&self, id: ReplyId) {
        self.0.lock().replies.remove(&id);
    }
}

/// On the slave: the parts that its clients' sockets have asked for. When it is dropped, their replies
/// are cut short.
pub struct PulledReplies(Arc<Pulls>);

struct Pulls {
    to_master: Arc<Outbox>,
    /// `None` once the link has ended.
    awaited: Mutex<Option<HashMap<ReplyId, oneshot::Sender<Part>>>>,
}

/// Releases its reply when it is dropped.
struct PulledReply {
    pulls: Arc<Pulls>,
    id: ReplyId,
}

impl PulledReplies {
    pub fn new(to_master: Arc<Outbox>) -> Self {
        Self(Arc::new(Pulls { to_master, awaited: Mutex::new(Some(HashMap::new())) }))
    }

    pub fn open(&self, id: ReplyId) -> LongJson {
        let reply = PulledReply { pulls: self.0.clone(), id };
        LongJson::from_parts(stream::unfold(reply, |reply| async {
            let (sender, part) = oneshot::channel();
            reply.pulls.awaited.lock().as_mut()?.insert(reply.id, sender);
            reply.pulls.to_master.push([line(&ToMaster::Pull(reply.id))]);
            Some((part.await.ok()?, reply))
        }))
    }

    /// The socket that asked for the part may have closed since.
    pub fn deliver(&self, id: ReplyId, part: Part) {
        let sender = self.0.awaited.lock().as_mut().and_then(|awaited| awaited.remove(&id));
        _ = sender.map(|sender| sender.send(part));
    }
}

impl Drop for PulledReplies {
    fn drop(&mut self) {
        *self.0.awaited.lock() = None;
    }
}

impl Drop for PulledReply {
    fn drop(&mut self) {
        self.pulls.to_master.push([line(&ToMaster::Release(self.id))]);
    }
}
