//! The one thread that writes. Whatever appends are waiting when it finishes a job share one commit.

use std::fs::File;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;
use std::{iter, mem};

use parking_lot::Mutex;
use rusqlite::Connection;
use tokio::sync::oneshot;

use super::large_values::ValueId;
use super::queries;
use crate::store::{Append, Result, StoreError};

/// The queue is bounded by its senders: each waits for its job before it sends another.
pub struct WriteThread {
    jobs: Sender<Job>,
    /// Appends that will go to the thread together, as one job.
    unsent: Mutex<Vec<PendingAppend>>,
}

struct PendingAppend {
    append: Append,
    /// The value that its events have been written as, if they are large.
    staged: Option<ValueId>,
    reply: oneshot::Sender<Result<()>>,
}

enum Job {
    Append(Vec<PendingAppend>),
    Query(Box<dyn FnOnce(&Connection) + Send>),
    Close(oneshot::Sender<()>),
}

impl WriteThread {
    pub fn start(connection: Connection, lock: Option<File>) -> Result<Self> {
        let (jobs, queue) = mpsc::channel();
        let thread = std::thread::Builder::new().name("tenure-store".into()).spawn(move || {
            let closer = work(&connection, &queue);
            drop((connection, lock, closer));
        });
        thread.map_err(|error| StoreError(error.to_string()))?;
        Ok(Self { jobs, unsent: Mutex::default() })
    }

    pub async fn append(&self, append: Append, staged: Option<ValueId>) -> Result<()> {
        let (reply, answer) = oneshot::channel();
        self.unsent.lock().push(PendingAppend { append, staged, reply });
        {
            let _send = SendOnDrop(self);
            // Other sessions that are ready to append get to do so before the thread is woken.
            tokio::task::yield_now().await;
        }
        answer.await.map_err(|_| closed())?
    }

    /// Runs `query` in a transaction of its own.
    pub async fn run<T: Send + 'static>(
        &self,
        query: impl FnOnce(&Connection) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.ask(|reply| Job::Query(Box::new(move |db| _ = reply.send(transact(db, query)))))
            .await?
    }

    /// Empties the write-ahead log into the file, which only then shrinks. It waits for no reader:
    /// if one is in the way, a later checkpoint does the work. Returns whether the log is empty.
    pub async fn checkpoint(&self) -> Result<bool> {
        let run = |db: &Connection| {
            let busy_ms: u64 = db.pragma_query_value(None, "busy_timeout", |row| row.get(0))?;
            db.busy_timeout(Duration::ZERO)?;
            let outcome = db.query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |row| row.get(0));
            let is_blocked: bool = db.busy_timeout(Duration::from_millis(busy_ms)).and(outcome)?;
            Ok(!is_blocked)
        };
        self.ask(|reply| Job::Query(Box::new(move |db| _ = reply.send(run(db))))).await?
    }

    /// Writes the whole store anew. Every other job waits meanwhile.
    pub async fn vacuum(&self) -> Result<()> {
        let run = |db: &Connection| Ok(db.execute_batch("VACUUM")?);
        self.ask(|reply| Job::Query(Box::new(move |db| _ = reply.send(run(db))))).await?
    }

    pub async fn close(&self) {
        _ = self.ask(Job::Close).await;
    }

    async fn ask<T>(&self, job: impl FnOnce(oneshot::Sender<T>) -> Job) -> Result<T> {
        let (reply, answer) = oneshot::channel();
        self.jobs.send(job(reply)).map_err(|_| closed())?;
        answer.await.map_err(|_| closed())
    }
}

/// Sends the unsent appends to the thread when it is dropped, so that a cancelled caller
/// leaves none behind.
struct SendOnDrop<'a>(&'a WriteThread);

impl Drop for SendOnDrop<'_> {
    fn drop(&mut self) {
        let group = mem::take(&mut *self.0.unsent.lock());
        if !group.is_empty() {
            _ = self.0.jobs.send(Job::Append(group));
        }
    }
}

pub fn closed() -> StoreError {
    StoreError("the store is closed".into())
}

/// Runs jobs until one is `Close`, and returns its channel. Dropping that tells the caller that the
/// store has closed.
fn work(db: &Connection, queue: &Receiver<Job>) -> Option<oneshot::Sender<()>> {
    loop {
        let first = queue.recv().ok()?;
        let (mut group, mut queries, mut closer) = (Vec::new(), Vec::new(), None);
        for job in iter::once(first).chain(queue.try_iter()) {
            match job {
                Job::Append(appends) => group.extend(appends),
                Job::Query(query) => queries.push(query),
                Job::Close(reply) => {
                    closer = Some(reply);
                    break;
                }
            }
        }
        commit(db, group);
        queries.into_iter().for_each(|query| query(db));
        if closer.is_some() {
            return closer;
        }
    }
}

fn commit(db: &Connection, group: Vec<PendingAppend>) {
    if group.is_empty() {
        return;
    }
    let outcome = transact(db, |db| {
        group.iter().try_for_each(|pending| queries::append(db, &pending.append, pending.staged))
    });
    if outcome.is_err() && group.len() > 1 {
        // One session's failure must not fail the others.
        return group.into_iter().for_each(|pending| commit(db, vec![pending]));
    }
    for PendingAppend { reply, .. } in group {
        _ = reply.send(outcome.clone());
    }
}

fn transact<T>(db: &Connection, work: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
    execute(db, "BEGIN IMMEDIATE")?;
    let outcome = work(db).and_then(|value| execute(db, "COMMIT").map(|()| value));
    if !db.is_autocommit() {
        execute(db, "ROLLBACK")?;
    }
    outcome
}

fn execute(db: &Connection, statement: &str) -> Result<()> {
    db.prepare_cached(statement)?.execute([])?;
    Ok(())
}
