//! The one thread that writes. Whatever appends are waiting when it comes round share one commit.

use std::fs::File;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;
use std::{iter, mem};

use parking_lot::Mutex;
use rusqlite::Connection;
use tokio::sync::oneshot;

use super::queries;
use crate::store::{Append, Result, StoreError};

/// The queue is bounded by its senders: each waits for its job before it sends another.
pub struct Writer {
    jobs: Sender<Job>,
    gathering: Mutex<Vec<Waiting>>,
}

type Waiting = (Append, oneshot::Sender<Result<()>>);

enum Job {
    Append(Vec<Waiting>),
    Run(Box<dyn FnOnce(&Connection) + Send>),
    Close(oneshot::Sender<()>),
}

impl Writer {
    pub fn start(connection: Connection, guard: Option<File>) -> Result<Self> {
        let (jobs, queue) = mpsc::channel();
        let thread = std::thread::Builder::new().name("tenure-store".into()).spawn(move || {
            let closer = work(&connection, &queue);
            drop((connection, guard, closer));
        });
        thread.map_err(|error| StoreError(error.to_string()))?;
        Ok(Self { jobs, gathering: Mutex::default() })
    }

    pub async fn append(&self, append: Append) -> Result<()> {
        let (reply, answer) = oneshot::channel();
        self.gathering.lock().push((append, reply));
        {
            let _hand_over = HandOver(self);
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
        self.ask(|reply| Job::Run(Box::new(move |db| _ = reply.send(transact(db, query))))).await?
    }

    /// Empties the write-ahead log into the file, which only then shrinks. It waits for no reader:
    /// if one is in the way, a later checkpoint does the work.
    pub async fn checkpoint(&self) -> Result<()> {
        let run = |db: &Connection| {
            let patience: u64 = db.pragma_query_value(None, "busy_timeout", |row| row.get(0))?;
            db.busy_timeout(Duration::ZERO)?;
            let outcome = db.query_row("PRAGMA wal_checkpoint(TRUNCATE)", [], |_| Ok(()));
            Ok(db.busy_timeout(Duration::from_millis(patience)).and(outcome)?)
        };
        self.ask(|reply| Job::Run(Box::new(move |db| _ = reply.send(run(db))))).await?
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

/// Sends the gathered appends on when it is dropped, so that a cancelled caller leaves none behind.
struct HandOver<'a>(&'a Writer);

impl Drop for HandOver<'_> {
    fn drop(&mut self) {
        let group = mem::take(&mut *self.0.gathering.lock());
        if !group.is_empty() {
            _ = self.0.jobs.send(Job::Append(group));
        }
    }
}

pub fn closed() -> StoreError {
    StoreError("the store is closed".into())
}

/// Returns whoever asked to close, who is told by being dropped.
fn work(db: &Connection, queue: &Receiver<Job>) -> Option<oneshot::Sender<()>> {
    loop {
        let (first, mut group, mut others) = (queue.recv().ok()?, Vec::new(), Vec::new());
        for job in iter::once(first).chain(queue.try_iter()) {
            match job {
                Job::Append(waiting) => group.extend(waiting),
                other => others.push(other),
            }
        }
        commit(db, group);
        for job in others {
            match job {
                Job::Run(query) => query(db),
                Job::Close(closer) => return Some(closer),
                Job::Append(_) => {}
            }
        }
    }
}

fn commit(db: &Connection, group: Vec<Waiting>) {
    if group.is_empty() {
        return;
    }
    let outcome =
        transact(db, |db| group.iter().try_for_each(|(append, _)| queries::append(db, append)));
    if outcome.is_err() && group.len() > 1 {
        // One session's fault must not fail the others.
        return group.into_iter().for_each(|waiting| commit(db, vec![waiting]));
    }
    for (_, reply) in group {
        _ = reply.send(outcome.clone());
    }
}

fn transact<T>(db: &Connection, work: impl FnOnce(&Connection) -> Result<T>) -> Result<T> {
    db.prepare_cached("BEGIN IMMEDIATE")?.execute([])?;
    let outcome = work(db).and_then(|value| {
        db.prepare_cached("COMMIT")?.execute([])?;
        Ok(value)
    });
    if !db.is_autocommit() {
        db.execute_batch("ROLLBACK")?;
    }
    outcome
}
