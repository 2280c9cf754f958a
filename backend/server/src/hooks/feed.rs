//! Feeds a session's log to the observers, from cursors kept in the store.
//!
//! A feed reads the log rather than a queue, so an observer that is down holds up no client. It
//! lives as long as the session's master, so that in a cluster exactly one server feeds it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use tenure_types::{Json, Name};
use tokio::sync::{Semaphore, watch};
use tokio::task::JoinSet;
use tracing::Instrument;

use super::{NamedObserver, check_unique};
use crate::store::{self, Store};

/// How many sessions' events are on their way to one observer at a time.
const DELIVERIES: usize = 16;
const FIRST_RETRY: Duration = Duration::from_millis(200);
const LONGEST_RETRY: Duration = Duration::from_secs(30);

pub struct Feeds {
    observers: Vec<Arc<(NamedObserver, Semaphore)>>,
}

/// One session's feeds. Dropping it stops them.
pub struct SessionFeeds {
    stored: watch::Sender<u64>,
    progress: Vec<Arc<Progress>>,
    _tasks: JoinSet<()>,
}

#[derive(Default)]
struct Progress {
    cursor: AtomicU64,
    failing: AtomicBool,
}

impl Feeds {
    pub fn new(observers: Vec<NamedObserver>) -> Result<Self, String> {
        check_unique("observer", observers.iter().map(|observer| &*observer.name))?;
        Ok(Self {
            observers: observers
                .into_iter()
                .map(|it| Arc::new((it, Semaphore::new(DELIVERIES))))
                .collect(),
        })
    }

    pub fn names(&self) -> impl Iterator<Item = &Name> {
        self.observers.iter().map(|observer| &observer.0.name)
    }

    pub async fn start(
        &self,
        store: &Arc<dyn Store>,
        session: &Name,
        head: u64,
    ) -> store::Result<Option<SessionFeeds>> {
        if self.observers.is_empty() {
            return Ok(None);
        }
        let (stored, mut all, mut tasks) = (watch::Sender::new(head), Vec::new(), JoinSet::new());
        for observer in &self.observers {
            let cursor = store.cursor(&observer.0.name, session).await?.into();
            let progress = Arc::new(Progress { cursor, ..Progress::default() });
            all.push(progress.clone());
            let feed = Feed {
                observer: observer.clone(),
                store: store.clone(),
                session: session.clone(),
                progress,
            };
            tasks.spawn(feed.run(stored.subscribe()).in_current_span());
        }
        Ok(Some(SessionFeeds { stored, progress: all, _tasks: tasks }))
    }
}

impl SessionFeeds {
    pub fn stored(&self, seq: u64) {
        self.stored.send_replace(seq);
    }

    pub fn are_behind(&self) -> bool {
        self.behind().next().is_some()
    }

    /// Whether one is behind and getting on, which is worth keeping the session loaded for.
    pub fn are_busy(&self) -> bool {
        self.behind().any(|progress| !progress.failing.load(Ordering::Relaxed))
    }

    fn behind(&self) -> impl Iterator<Item = &Arc<Progress>> {
        self.progress
            .iter()
            .filter(|progress| progress.cursor.load(Ordering::Relaxed) < *self.stored.borrow())
    }
}

struct Feed {
    observer: Arc<(NamedObserver, Semaphore)>,
    store: Arc<dyn Store>,
    session: Name,
    progress: Arc<Progress>,
}

impl Feed {
    async fn run(self, mut stored: watch::Receiver<u64>) {
        let mut retry = FIRST_RETRY;
        loop {
            let after = self.progress.cursor.load(Ordering::Relaxed);
            let Ok(head) = stored.wait_for(|head| *head > after).await.map(|head| *head) else {
                return;
            };
            let delivered = self.deliver_page(after, head).await;
            self.progress.failing.store(delivered.is_err(), Ordering::Relaxed);
            match delivered {
                Ok(last) => {
                    self.progress.cursor.store(last, Ordering::Relaxed);
                    retry = FIRST_RETRY;
                }
                Err(fault) => {
                    tracing::warn!(
                        observer = &*self.observer.0.name,
                        fault,
                        "a delivery failed, and will be tried again"
                    );
                    tokio::time::sleep(retry).await;
                    retry = LONGEST_RETRY.min(retry * 2);
                }
            }
        }
    }

    async fn deliver_page(&self, after: u64, head: u64) -> Result<u64, String> {
        let (observer, turns) = &*self.observer;
        let _turn = turns.acquire().await;
        let (page, last) = store::read_events(&*self.store, &self.session, after, head)
            .await
            .map_err(|error| error.0)?;
        let events = serde_json::Deserializer::from_slice(&page)
            .into_iter()
            .map(|event| event.map(|Json(event)| event));
        observer
            .deliver(
                &self.session,
                events.collect::<Result<_, _>>().map_err(|error| error.to_string())?,
            )
            .await?;
        self.store
            .set_cursor(&observer.name, &self.session, last)
            .await
            .map_err(|error| error.0)?;
        Ok(last)
    }
}
