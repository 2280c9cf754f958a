//! Tells a session when each of its long replies has been sent, so that it makes no more of them than
//! their clients take.

use tokio::sync::mpsc;

use crate::messages::ConnectionId;

/// The queue is bounded by the engine, which lets each client be owed only a few megabytes.
#[derive(Default)]
pub struct SentReplies(Option<(mpsc::UnboundedSender<Sent>, mpsc::UnboundedReceiver<Sent>)>);

#[derive(Clone, Copy)]
pub struct Sent {
    pub connection: ConnectionId,
    pub bytes: usize,
}

/// Dropping it means that the reply has been sent, or never will be.
pub struct SentNotice(Sent, mpsc::UnboundedSender<Sent>);

impl SentReplies {
    pub fn notice(&mut self, connection: ConnectionId, bytes: usize) -> SentNotice {
        let (sender, _) = self.0.get_or_insert_with(mpsc::unbounded_channel);
        SentNotice(Sent { connection, bytes }, sender.clone())
    }

    /// It may be cancelled. It returns `None` at once if there has never been a long reply.
    pub async fn next(&mut self) -> Option<Sent> {
        self.0.as_mut()?.1.recv().await
    }
}

impl Drop for SentNotice {
    fn drop(&mut self) {
        _ = self.1.send(self.0);
    }
}
