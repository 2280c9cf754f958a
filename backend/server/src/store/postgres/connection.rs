//! One connection, which notices a commit that the synchronous standby has not confirmed.

use std::future::poll_fn;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use deadpool_postgres::ClientWrapper;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio_postgres::error::{DbError, Severity};
use tokio_postgres::{AsyncMessage, Client};

use crate::store::{Result, StoreError};

pub struct Connection {
    client: ClientWrapper,
    /// Never cleared: whoever sees it set drops the connection.
    has_unconfirmed_commit: Arc<AtomicBool>,
}

impl Connection {
    pub fn new<S, T>(client: Client, mut socket: tokio_postgres::Connection<S, T>) -> Self
    where
        S: AsyncRead + AsyncWrite + Unpin + Send + 'static,
        T: AsyncRead + AsyncWrite + Unpin + Send + 'static,
    {
        let has_unconfirmed_commit = Arc::new(AtomicBool::new(false));
        let flag = has_unconfirmed_commit.clone();
        // A notice comes before the end of its statement's answer, and this task passes that answer
        // on. So the flag is set by the time that the statement returns.
        let task = tokio::spawn(async move {
            while let Some(Ok(message)) = poll_fn(|context| socket.poll_message(context)).await {
                if matches!(&message, AsyncMessage::Notice(notice) if ends_wait_for_standby(notice))
                {
                    flag.store(true, Ordering::Release);
                }
            }
        });
        Self { client: ClientWrapper::new(client, task), has_unconfirmed_commit }
    }

    /// Call it after every commit. PostgreSQL cannot undo a commit whose wait for the standby is
    /// cancelled, so it reports success, though a failover would lose the commit.
    pub fn check_replicated(&self) -> Result<()> {
        if self.has_unconfirmed_commit.load(Ordering::Acquire) {
            return Err(StoreError(
                "the wait for the standby was cancelled, so a commit may be on the primary alone"
                    .into(),
            ));
        }
        Ok(())
    }
}

/// The warning has no code of its own, and its text is translated, so its source identifies it.
/// Other warnings, such as that a vacuum is overdue, come with commits that are sound.
fn ends_wait_for_standby(notice: &DbError) -> bool {
    notice.routine() == Some("SyncRepWaitForLSN")
        && notice.parsed_severity() == Some(Severity::Warning)
}

impl Deref for Connection {
    type Target = ClientWrapper;

    fn deref(&self) -> &ClientWrapper {
        &self.client
    }
}

impl DerefMut for Connection {
    fn deref_mut(&mut self) -> &mut ClientWrapper {
        &mut self.client
    }
}
