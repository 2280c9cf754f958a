//! Feeds a session's log to the observers, from cursors kept in the store.
//!
//! A feed reads the log rather than a queue, so an observer that is down holds up no client. A feed
//! lives as long as the session's master, so in a cluster exactly one server delivers each session.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use tenure_types::{Json, Name};
use tokio::sync::{Semaphore, watch};
use tokio::task::JoinSet;
use tracing::Instrument;

use super::{NamedObserver, check_unique};
use crate::store::{self, EventPage, Store};

/// How many sessions' events are on their way to one observer at a time.
const CONCURRENT_DELIVERIES: usize = 16;
const FIRST_RETRY: Duration = Duration::from_millis(200);
const LONGEST_RETRY: Duration = Duration::from_secs(30);

/// The server's observers, from which each session starts its own feeds.
pub struct ObserverFeeds {
    observers: Vec<Arc<LimitedObserver>>,
}

struct LimitedObserver {
    observer: NamedObserver,
    /// One permit for each delivery under way.
    deliveries: Semaphore,
}

/// One session's feeds. Dropping it stops them.
pub struct SessionFeeds {
    stored_head: watch::Sender<u64>,
    progress: Vec<Arc<FeedProgress>>,
    _tasks: JoinSet<()>,
}

#[derive(Default)]
struct FeedProgress {
    cursor: AtomicU64,
    failing: AtomicBool,
}

impl ObserverFeeds {
    pub fn new(observers: Vec<NamedObserver>) -> Result<Self, String> {
        check_unique("observer", observers.iter().map(|observer| &*observer.name))?;
        Ok(Self {
            observers: observers
                .into_iter()
                .map(|observer| {
                    Arc::new(LimitedObserver {
                        observer,
                        deliveries: Semaphore::new(CONCURRENT_DELIVERIES),
                    })
                })
                .collect(),
        })
    }

    pub fn names(&self) -> impl Iterator<Item = &Name> {
        self.observers.iter().map(|it| &it.observer.name)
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
        let (stored_head, mut all, mut tasks) =
            (watch::Sender::new(head), Vec::new(), JoinSet::new());
        for target in &self.observers {
            let cursor = store.cursor(&target.observer.name, session).await?.into();
            let progress = Arc::new(FeedProgress { cursor, ..FeedProgress::default() });
            all.push(progress.clone());
            let feed = Feed {
                target: target.clone(),
                store: store.clone(),
                session: session.clone(),
                progress,
            };
            tasks.spawn(feed.run(stored_head.subscribe()).in_current_span());
        }
        Ok(Some(SessionFeeds { stored_head, progress: all, _tasks: tasks }))
    }
}

impl SessionFeeds {
    /// Tells the feeds that the log is stored up to `seq`.
    pub fn set_head(&self, seq: u64) {
        self.stored_head.send_replace(seq);
    }

    pub fn are_behind(&self) -> bool {
        self.behind().next().is_some()
    }

    /// Whether a feed is behind and its deliveries succeed. The session stays loaded for such a feed.
    pub fn are_busy(&self) -> bool {
        self.behind().any(|progress| !progress.failing.load(Ordering::Relaxed))
    }

    fn behind(&self) -> impl Iterator<Item = &Arc<FeedProgress>> {
        self.progress
            .iter()
            .filter(|progress| progress.cursor.load(Ordering::Relaxed) < *self.stored_head.borrow())
    }
}

struct Feed {
    target: Arc<LimitedObserver>,
    store: Arc<dyn Store>,
    session: Name,
    progress: Arc<FeedProgress>,
}

impl Feed {
    async fn run(self, mut stored_head: watch::Receiver<u64>) {
        let mut retry = FIRST_RETRY;
        loop {
            let after = self.progress.cursor.load(Ordering::Relaxed);
            let Ok(head) = stored_head.wait_for(|head| *head > after).await.map(|head| *head)
            else {
                return;
            };
            let delivered = self.deliver_page(after, head).await;
            self.progress.failing.store(delivered.is_err(), Ordering::Relaxed);
            match delivered {
                Ok(last) => {
                    self.progress.cursor.store(last, Ordering::Relaxed);
                    retry = FIRST_RETRY;
                }
                Err(cause) => {
                    tracing::warn!(
                        observer = &*self.target.observer.name,
                        fault = cause,
                        "a delivery failed, and will be tried again"
                    );
                    tokio::time::sleep(retry).await;
                    retry = LONGEST_RETRY.min(retry * 2);
                }
            }
        }
    }

    async fn deliver_page(&self, after: u64, head: u64) -> Result<u64, String> {
        let LimitedObserver { observer, deliveries } = &*self.target;
        let _permit = deliveries.acquire().await;
        let EventPage { lines, last_seq } =
            store::read_events(&*self.store, &self.session, after, head)
                .await
                .map_err(|error| error.0)?;
        let events = serde_json::Deserializer::from_slice(&lines)
            .into_iter()
            .map(|event| event.map(|Json(event)| event));
        observer
            .deliver(
                &self.session,
                events.collect::<Result<_, _>>().map_err(|error| error.to_string())?,
            )
            .await?;
        self.store
            .set_cursor(&observer.name, &self.session, last_seq)
            .await
            .map_err(|error| error.0)?;
        Ok(last_seq)
    }
}
