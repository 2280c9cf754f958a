//! The resumes that wait for the store. The session goes on meanwhile, however many they are.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use futures_util::StreamExt;
use futures_util::stream::FuturesOrdered;
use tenure_engine::Departure;
use tenure_types::Name;
use tokio::sync::Semaphore;
use tokio_util::task::AbortOnDropHandle;

use crate::hub::NewConnection;
use crate::store::{Result, Store, StoreError};
use crate::threads::movable;

/// One session leaves the store's other readers to other sessions.
const READS_AT_ONCE: usize = 2;

/// A connection whose resume key is genuine.
pub struct Resuming {
    pub new: NewConnection,
    pub client: Name,
    /// The last `seq` that the client has applied, if that was of this log and its token may read history.
    pub since: Option<u64>,
}

/// What the store knows about a resume.
#[derive(Default)]
pub struct Findings {
    /// Every event after this `seq` is still stored.
    pub kept_after: u64,
    /// For a client that was no member when it asked.
    pub departure: Option<Departure>,
}

pub struct Resumes {
    store: Arc<dyn Store>,
    session: Name,
    /// In the order of arrival, so that a client's older socket never replaces its newer one.
    waiting: VecDeque<Waiting>,
    /// Each is a task, so that none keeps one of the store's readers while the session is busy.
    lookups: FuturesOrdered<AbortOnDropHandle<Result<Findings>>>,
    reads: Arc<Semaphore>,
    /// The departures that a lookup may not have found in the store, each with the `seq` of its event.
    departures: HashMap<Name, (u64, Departure)>,
    departure_order: VecDeque<(u64, Name)>,
}

struct Waiting {
    resuming: Resuming,
    /// The store had the log up to here before the lookup began.
    stored_seq: u64,
}

impl Resumes {
    pub fn new(store: Arc<dyn Store>, session: Name) -> Self {
        Self {
            store,
            session,
            waiting: VecDeque::new(),
            lookups: FuturesOrdered::new(),
            reads: Arc::new(Semaphore::new(READS_AT_ONCE)),
            departures: HashMap::new(),
            departure_order: VecDeque::new(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    /// `stored_seq` is how far the store has confirmed the log.
    pub fn start(&mut self, resuming: Resuming, is_member: bool, stored_seq: u64) {
        let (store, session, reads) =
            (self.store.clone(), self.session.clone(), self.reads.clone());
        let (client, may_replay) = (resuming.client.clone(), resuming.since.is_some());
        let lookup = tokio::spawn(movable(async move {
            let (_reading, mut findings) = (reads.acquire().await, Findings::default());
            if may_replay {
                findings.kept_after = store.session(&session).await?.kept_after;
            }
            if !is_member {
                findings.departure = store.departure(&session, &client).await?;
            }
            Ok(findings)
        }));
        self.lookups.push_back(AbortOnDropHandle::new(lookup));
        self.waiting.push_back(Waiting { resuming, stored_seq });
    }

    /// The next whose lookup has ended, or `None` at once if none is waiting. It may be cancelled.
    pub async fn next(&mut self) -> Option<Result<(Resuming, Findings)>> {
        let (findings, waiting) = (self.lookups.next().await?, self.waiting.pop_front()?);
        let findings = findings.unwrap_or_else(|error| Err(StoreError(error.to_string())));
        Some(findings.map(|findings| (waiting.resuming, findings)))
    }

    /// A departure that is newer than any that the client's lookup found.
    pub fn latest_departure(&self, client: &Name) -> Option<Departure> {
        self.departures.get(client).map(|(_, departure)| departure.clone())
    }

    /// `seq` is no earlier than that of the client's `left` event.
    pub fn note_departure(&mut self, departure: &Departure, seq: u64) {
        let client = &departure.member.client;
        self.departures.insert(client.clone(), (seq, departure.clone()));
        self.departure_order.push_back((seq, client.clone()));
    }

    /// Forgets the departures that every lookup is sure to find in the store.
    pub fn note_stored(&mut self, stored_seq: u64) {
        let known = self.waiting.front().map_or(stored_seq, |oldest| oldest.stored_seq);
        while self.departure_order.front().is_some_and(|(seq, _)| *seq <= known)
            && let Some((_, client)) = self.departure_order.pop_front()
        {
            if self.departures.get(&client).is_some_and(|(latest, _)| *latest <= known) {
                self.departures.remove(&client);
            }
        }
    }
}
