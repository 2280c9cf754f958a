//! The one thread that writes. Whatever appends are waiting when it comes round share one commit.

use std::collections::VecDeque;
use std::fs::File;
use std::iter;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::{Duration, Instant};

use rusqlite::Connection;
use tenure_types::Name;
use tokio::sync::oneshot;

use super::queries;
use crate::store::{Append, Result, StoreError};

/// The queue is bounded by its senders: each waits for its job before it sends another.
pub struct Writer {
    jobs: Sender<Job>,
}

type Waiting = (Box<Append>, oneshot::Sender<Result<()>>);

enum Job {
    Append(Waiting),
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
        Ok(Self { jobs })
    }

    pub async fn append(&self, append: Append) -> Result<()> {
        self.ask(|reply| Job::Append((Box::new(append), reply))).await?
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

pub fn closed() -> StoreError {
    StoreError("the store is closed".into())
}

/// Returns whoever asked to close, who is told by being dropped.
fn work(db: &Connection, queue: &Receiver<Job>) -> Option<oneshot::Sender<()>> {
    let mut crowd = Crowd::default();
    loop {
        let (first, mut group, mut others) = (queue.recv().ok()?, Vec::new(), Vec::new());
        crowd.gather();
        for job in iter::once(first).chain(queue.try_iter()) {
            match job {
                Job::Append(waiting) => group.push(waiting),
                other => others.push(other),
            }
        }
        crowd.note(&group);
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

/// A commit costs much the same for one append as for many. So while many sessions are writing,
/// commits are spaced a little. A few sessions, which would gain nothing, never wait.
#[derive(Default)]
struct Crowd {
    /// The latest sessions to append, and when.
    recent: VecDeque<(Name, Instant)>,
}

impl Crowd {
    const SESSIONS: usize = 12;
    const WITHIN: Duration = Duration::from_millis(25);
    const SPACING: Duration = Duration::from_millis(2);

    fn note(&mut self, group: &[Waiting]) {
        let now = Instant::now();
        for (append, _) in group.iter().take(Self::SESSIONS) {
            self.recent.retain(|(session, _)| *session != append.session);
            self.recent.push_front((append.session.clone(), now));
        }
        self.recent.truncate(Self::SESSIONS);
    }

    fn gather(&self) {
        if let Some(((_, last), (_, oldest))) =
            self.recent.front().zip(self.recent.get(Self::SESSIONS - 1))
            && oldest.elapsed() < Self::WITHIN
        {
            std::thread::sleep(Self::SPACING.saturating_sub(last.elapsed()));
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
