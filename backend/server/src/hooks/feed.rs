//! Feeds a session's log to the observers, from cursors kept in the store.
//!
//! A feed reads the log rather than a queue, so an observer that is down holds up no client. A feed
//! lives as long as the session's master, so in a cluster exactly one server delivers each session.
//!
//! A feed holds events only while it delivers them. The constants below bound what all of one
//! observer's feeds hold together, however many sessions are behind, and however far.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use bytes::Bytes;
use parking_lot::Mutex;
use tenure_types::Name;
use tokio::sync::{Semaphore, SemaphorePermit, watch};
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;
use tracing::Instrument;

use super::page::{Page, PageSize};
use super::{NamedObserver, Observers};
use crate::store::{self, Store, blocking_if_large};

/// How many sessions' events are on their way to one observer at a time.
const CONCURRENT_DELIVERIES: usize = 16;
/// Only one of those deliveries may hold more than this.
const LARGE_BYTES: usize = 1 << 20;
/// The size of a read is known only afterwards, and one event can be as large as an import.
const CONCURRENT_READS: usize = 2;
const FIRST_RETRY: Duration = Duration::from_millis(200);
const LONGEST_RETRY: Duration = Duration::from_secs(30);

/// The server's observers, from which each session starts its own feeds.
pub struct ObserverFeeds {
    observers: Mutex<Vec<Arc<LimitedObserver>>>,
}

/// It lasts for as long as each new configuration has an observer of its name.
struct LimitedObserver {
    name: Name,
    /// Where the next delivery goes.
    observer: watch::Sender<Arc<NamedObserver>>,
    removed: CancellationToken,
    /// One permit for each delivery under way.
    deliveries: Semaphore,
    large_delivery: Semaphore,
    reads: Semaphore,
}

/// One session's feeds. Dropping it stops them.
pub struct SessionFeeds {
    stored_head: watch::Sender<u64>,
    feeds: Vec<RunningFeed>,
}

struct RunningFeed {
    target: Arc<LimitedObserver>,
    progress: Arc<FeedProgress>,
    _task: AbortOnDropHandle<Option<()>>,
}

#[derive(Default)]
struct FeedProgress {
    /// It is 0 until the store has been asked.
    cursor: AtomicU64,
    failing: AtomicBool,
}

impl ObserverFeeds {
    pub fn new(observers: &Observers) -> Self {
        let feeds = Self { observers: Mutex::default() };
        feeds.replace(observers);
        feeds
    }

    /// The feeds of a name that stays go on, and finish any delivery that is under way. Those of a name
    /// that has gone stop at once. A new name's start when each session calls [`Self::update`].
    pub fn replace(&self, observers: &Observers) {
        let mut all = self.observers.lock();
        let mut old = std::mem::take(&mut *all);
        for observer in observers.iter() {
            let kept = old.extract_if(.., |it| it.name == observer.name).next();
            kept.iter().for_each(|it| _ = it.observer.send_replace(observer.clone()));
            all.push(kept.unwrap_or_else(|| Arc::new(LimitedObserver::new(observer.clone()))));
        }
        old.iter().for_each(|gone| gone.removed.cancel());
    }

    /// Gives a session one feed for each observer, and keeps those of `running` that are still wanted.
    /// The session's log is stored up to `head`.
    pub fn update(
        &self,
        running: Option<SessionFeeds>,
        store: &Arc<dyn Store>,
        session: &Name,
        head: u64,
    ) -> Option<SessionFeeds> {
        let SessionFeeds { stored_head, mut feeds } = running.unwrap_or_else(|| SessionFeeds {
            stored_head: watch::Sender::new(head),
            feeds: Vec::new(),
        });
        feeds.retain(|feed| !feed.target.removed.is_cancelled());
        for target in self.observers.lock().iter() {
            if feeds.iter().any(|feed| Arc::ptr_eq(&feed.target, target)) {
                continue;
            }
            let (target, progress) = (target.clone(), Arc::<FeedProgress>::default());
            let feed = Feed {
                target: target.clone(),
                store: store.clone(),
                session: session.clone(),
                progress: progress.clone(),
            };
            let feeding = feed.run(stored_head.subscribe()).in_current_span();
            let task = tokio::spawn(target.removed.clone().run_until_cancelled_owned(feeding));
            feeds.push(RunningFeed { target, progress, _task: AbortOnDropHandle::new(task) });
        }
        (!feeds.is_empty()).then_some(SessionFeeds { stored_head, feeds })
    }
}

impl LimitedObserver {
    fn new(observer: Arc<NamedObserver>) -> Self {
        Self {
            name: observer.name.clone(),
            observer: watch::Sender::new(observer),
            removed: CancellationToken::new(),
            deliveries: Semaphore::new(CONCURRENT_DELIVERIES),
            large_delivery: Semaphore::new(1),
            reads: Semaphore::new(CONCURRENT_READS),
        }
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
        self.feeds
            .iter()
            .map(|feed| &feed.progress)
            .filter(|progress| progress.cursor.load(Ordering::Relaxed) < *self.stored_head.borrow())
    }
}

struct Feed {
    target: Arc<LimitedObserver>,
    store: Arc<dyn Store>,
    session: Name,
    progress: Arc<FeedProgress>,
}

/// Events that a feed has read, one a line, and its right to hold them.
struct HeldEvents<'a> {
    lines: Bytes,
    _permits: [Option<SemaphorePermit<'a>>; 2],
}

enum Failure {
    /// The observer answered 413 to this event alone.
    EventTooLarge {
        seq: u64,
        bytes: usize,
    },
    Other(String),
}

impl From<store::StoreError> for Failure {
    fn from(error: store::StoreError) -> Self {
        Self::Other(error.0)
    }
}

impl Feed {
    async fn run(self, mut stored_head: watch::Receiver<u64>) {
        let (mut retry, mut page_size) = (FIRST_RETRY, PageSize::new());
        let mut reloads = self.target.observer.subscribe();
        while let Err(error) = self.load_cursor().await {
            self.pause_after(error.into(), &mut retry, &mut reloads).await;
        }
        loop {
            let after = self.cursor();
            let Ok(head) = stored_head.wait_for(|head| *head > after).await.map(|head| *head)
            else {
                return;
            };
            reloads.mark_unchanged();
            let delivered = self.deliver_some(head, &mut page_size).await;
            if self.cursor() > after {
                retry = FIRST_RETRY;
            }
            if let Err(failure) = delivered {
                self.pause_after(failure, &mut retry, &mut reloads).await;
            }
        }
    }

    async fn load_cursor(&self) -> store::Result<()> {
        let cursor = self.store.cursor(&self.target.name, &self.session).await?;
        self.progress.cursor.store(cursor, Ordering::Relaxed);
        self.progress.failing.store(false, Ordering::Relaxed);
        Ok(())
    }

    /// A reload ends the pause, since it may have mended the observer's address or secret.
    async fn pause_after(
        &self,
        failure: Failure,
        pause: &mut Duration,
        reloads: &mut watch::Receiver<Arc<NamedObserver>>,
    ) {
        self.progress.failing.store(true, Ordering::Relaxed);
        self.log(failure);
        _ = tokio::time::timeout(*pause, reloads.changed()).await;
        *pause = LONGEST_RETRY.min(*pause * 2);
    }

    fn cursor(&self) -> u64 {
        self.progress.cursor.load(Ordering::Relaxed)
    }

    /// Delivers what one read of the store gives, a page at a time.
    async fn deliver_some(&self, head: u64, page_size: &mut PageSize) -> Result<(), Failure> {
        let mut held = match self.read(head).await {
            Ok(held) => held,
            Err(error) => return self.pass_erased_events(error).await,
        };
        while !held.lines.is_empty() {
            let (lines, bytes) = (held.lines.clone(), page_size.bytes());
            let page =
                blocking_if_large(lines.len(), move || Ok(Page::first_of(&lines, bytes))).await?;
            let last_seq = self.cursor() + page.events;
            let observer = self.target.observer.borrow().clone();
            match observer.deliver(&self.session, page.lines.clone()).await {
                Ok(()) => {
                    self.store.set_cursor(&observer.name, &self.session, last_seq).await?;
                    self.progress.cursor.store(last_seq, Ordering::Relaxed);
                    self.progress.failing.store(false, Ordering::Relaxed);
                    held.lines = held.lines.slice(page.lines.len()..);
                    page_size.record_taken();
                }
                Err(error) if !error.too_large => return Err(Failure::Other(error.cause)),
                Err(_) if page.events > 1 => page_size.record_too_large(&page),
                Err(_) => {
                    return Err(Failure::EventTooLarge { seq: last_seq, bytes: page.lines.len() });
                }
            }
        }
        Ok(())
    }

    /// A read fails if an admin has erased the events by force. The feed then goes on after them.
    async fn pass_erased_events(&self, error: store::StoreError) -> Result<(), Failure> {
        let observer = &self.target.name;
        let (after, kept_after) =
            (self.cursor(), self.store.cursor(observer, &self.session).await?);
        if kept_after <= after {
            return Err(error.into());
        }
        tracing::warn!(
            observer = &**observer,
            after,
            kept_after,
            "an observer misses erased events"
        );
        self.progress.cursor.store(kept_after, Ordering::Relaxed);
        Ok(())
    }

    async fn read(&self, head: u64) -> store::Result<HeldEvents<'_>> {
        let LimitedObserver { deliveries, large_delivery, reads, .. } = &*self.target;
        let mut large = None;
        loop {
            let delivery = deliveries.acquire().await.ok();
            let reading = reads.acquire().await;
            let lines =
                store::read_events(&*self.store, &self.session, self.cursor(), head).await?.lines;
            if lines.len() > LARGE_BYTES && large.is_none() {
                large = large_delivery.try_acquire().ok();
            }
            if lines.len() <= LARGE_BYTES || large.is_some() {
                return Ok(HeldEvents { lines, _permits: [delivery, large] });
            }
            // It waits with nothing in hand, so that small deliveries pass it, and then reads again.
            drop((lines, reading, delivery));
            large = large_delivery.acquire().await.ok();
        }
    }

    fn log(&self, failure: Failure) {
        let observer = &*self.target.name;
        match failure {
            Failure::EventTooLarge { seq, bytes } => tracing::error!(
                observer,
                session = &*self.session,
                "an observer refuses event {seq}, of {bytes} bytes, as too large, and gets no later one of this session until it takes it: raise its limit on a body"
            ),
            Failure::Other(fault) => {
                tracing::warn!(observer, fault, "a delivery failed, and will be tried again");
            }
        }
    }
}
