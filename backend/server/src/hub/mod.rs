//! The way to reach a session: the list of those in memory, and the services that they all share.
//!
//! The hub starts a session's task when someone first asks for its inbox. It is given the function
//! to start, and so knows nothing of masters or slaves.

mod access;
mod budgets;
mod command;
mod conflict_writer;
mod error;
mod reloading;
mod session_queue;
mod watching;

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use futures_util::future::BoxFuture;
use parking_lot::Mutex;
use tenure_engine::Replica;
use tenure_types::{Done, Error, Limits, Name};
use tokio::sync::{Notify, mpsc};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tracing::Instrument;
use uuid::Uuid;

use crate::auth::Permissions;
use crate::clock::Clock;
use crate::config::Configuration;
use crate::congestion::{Congestion, busy_time_of_workers};
use crate::fanout::{Deferred, Watcher};
use crate::hooks::ObserverFeeds;
use crate::messages::{HttpCall, no_such_session, unavailable};
use crate::metrics::Metrics;
use crate::options::Options;
use crate::store::Store;
pub use access::revoked;
use budgets::Budgets;
pub use command::{
    Accepted, Answer, Command, Inbox, LinkCommand, Messages, NewConnection, ReadState,
    SocketLocation, WholeState, ask, on_hang_up,
};
use conflict_writer::ConflictWriter;
pub use error::{SessionError, SessionResult};
use session_queue::SessionQueue;
pub use watching::WatchGuard;
use watching::WatcherList;

const INBOX_COMMANDS: usize = 256;
/// How long a stopping server waits for its store, and then for clients to take their last frames.
const STORE_DRAIN: Duration = Duration::from_secs(10);
const SOCKET_DRAIN: Duration = Duration::from_secs(2);

/// What the server gives its sessions, and the simulation replaces.
pub trait Environment: Send + Sync {
    /// The whole life of one session's task.
    fn session_task(&self, registration: Registration) -> BoxFuture<'static, ()>;

    fn random_id(&self) -> Uuid {
        Uuid::new_v4()
    }

    /// How long a shared thread has been busy so far, on average.
    fn busy_time(&self) -> Duration {
        busy_time_of_workers()
    }

    /// Shows the simulation a master's state after each decision that made an event.
    #[cfg(test)]
    fn inspect(&self, _replica: &Replica) {}
}

pub struct Hub {
    pub store: Arc<dyn Store>,
    pub options: Options,
    pub clock: Clock,
    pub environment: Arc<dyn Environment>,
    pub metrics: Metrics,
    pub budgets: Budgets,
    pub feeds: ObserverFeeds,
    pub congestion: Arc<Congestion>,
    pub stopping: CancellationToken,
    /// The tasks that use the store. A stopping server waits for them before it closes the store.
    pub tasks: TaskTracker,
    /// The tasks of sockets and links, which a stopping server waits for last.
    pub sockets: TaskTracker,
    /// Held while the store is checked for readiness.
    pub readiness_check: tokio::sync::Mutex<()>,
    /// Notified when a session is unloaded with events that an observer has not been given.
    pub observers_lag: Notify,
    /// The sessions whose index of revisions should catch up with their log.
    pub to_index: SessionQueue,
    /// The sessions whose history should be packed.
    pub to_pack: SessionQueue,
    pub watchers: Arc<WatcherList>,
    pub conflicts: Arc<ConflictWriter>,
    sessions: Mutex<HashMap<Name, LoadedSession>>,
    next_id: AtomicU64,
}

struct LoadedSession {
    inbox: Inbox,
    long_line: Arc<Notify>,
}

/// A task's entry in the hub. Dropping it removes the entry, so the next caller starts a new task.
pub struct Registration {
    pub hub: Arc<Hub>,
    pub name: Name,
    pub commands: mpsc::Receiver<Command>,
}

impl Hub {
    pub fn new(
        store: Arc<dyn Store>,
        options: Options,
        clock: Clock,
        environment: Arc<dyn Environment>,
    ) -> Arc<Self> {
        let (stopping, tasks) = (CancellationToken::new(), TaskTracker::new());
        let configuration = options.configuration.get();
        let measured = environment.clone();
        Arc::new(Self {
            congestion: Arc::new(Congestion::new(move || measured.busy_time())),
            conflicts: Arc::new(ConflictWriter::new(
                store.clone(),
                tasks.clone(),
                stopping.clone(),
            )),
            store,
            budgets: Budgets::new(&configuration.limits),
            feeds: ObserverFeeds::new(&configuration.observers),
            options,
            clock,
            environment,
            metrics: Metrics::default(),
            stopping,
            tasks,
            sockets: TaskTracker::new(),
            readiness_check: tokio::sync::Mutex::new(()),
            observers_lag: Notify::new(),
            to_index: SessionQueue::default(),
            to_pack: SessionQueue::default(),
            watchers: Arc::default(),
            sessions: Mutex::default(),
            next_id: AtomicU64::new(0),
        })
    }

    /// It takes a lock that all threads share, so the path of a keystroke keeps a copy.
    pub fn configuration(&self) -> Arc<Configuration> {
        self.options.configuration.get()
    }

    /// Those of [`Self::configuration`].
    pub fn limits(&self) -> Arc<Limits> {
        self.configuration().limits.clone()
    }

    /// A number that this server has not used before, for a connection, a link or an HTTP call.
    pub fn next_id(&self) -> u64 {
        self.next_id.fetch_add(1, Ordering::Relaxed)
    }

    /// The session's inbox. The session's task is started if it is not running.
    pub fn inbox(self: &Arc<Self>, name: &Name) -> Result<Inbox, Error> {
        let mut sessions = self.sessions.lock();
        if self.stopping.is_cancelled() {
            return Err(unavailable());
        }
        if let Some(loaded) = sessions.get(name).filter(|it| !it.inbox.is_closed()) {
            return Ok(loaded.inbox.clone());
        }
        let (inbox, commands) = mpsc::channel(INBOX_COMMANDS);
        sessions.insert(
            name.clone(),
            LoadedSession { inbox: inbox.clone(), long_line: Arc::default() },
        );
        drop(sessions);
        let registration = Registration { hub: self.clone(), name: name.clone(), commands };
        let span = tracing::info_span!(parent: None, "session", session = &**name);
        self.tasks.spawn(self.environment.session_task(registration).instrument(span));
        Ok(inbox)
    }

    /// On a slave, it wakes all its waiters each report period while a long line crosses the session's
    /// link, in either direction. Call it while holding the session's inbox, or from the session's task.
    pub fn long_line_signal(&self, name: &Name) -> Arc<Notify> {
        self.sessions.lock().get(name).map(|loaded| loaded.long_line.clone()).unwrap_or_default()
    }

    /// A session that has only files can be deleted.
    pub async fn call(self: &Arc<Self>, name: &Name, call: HttpCall) -> Result<Done, Error> {
        match &call {
            call if call.may_create_its_session() => {}
            HttpCall::Delete { .. } if self.store.files().has_any(name).await? => {}
            _ => self.refuse_if_unknown(name).await?,
        }
        ask(&self.inbox(name)?, |answer| Command::Call(Box::new(call), answer)).await
    }

    /// Reads a session's present state. The answer comes once that state is stored.
    pub async fn read<T: Send + Sync + 'static>(
        self: &Arc<Self>,
        name: &Name,
        read: impl FnOnce(&Replica) -> T + Send + 'static,
    ) -> Result<T, Error> {
        self.refuse_if_unknown(name).await?;
        let command = |answer: Answer<Option<T>>| {
            Command::Read(Box::new(move |replica| -> Deferred {
                let value = replica.map(read);
                Box::new(move || _ = answer.send(Ok(value)))
            }))
        };
        ask(&self.inbox(name)?, command).await?.ok_or_else(|| no_such_session(name))
    }

    /// Keeps a request for a session that does not exist from starting a task for it.
    async fn refuse_if_unknown(&self, name: &Name) -> Result<(), Error> {
        if !self.sessions.lock().contains_key(name) && !self.store.session(name).await?.exists {
            return Err(no_such_session(name));
        }
        Ok(())
    }

    pub fn loaded_sessions(&self) -> Vec<(Name, Inbox)> {
        let sessions = self.sessions.lock();
        let open = sessions.iter().filter(|(_, loaded)| !loaded.inbox.is_closed());
        open.map(|(name, loaded)| (name.clone(), loaded.inbox.clone())).collect()
    }

    /// Starts to watch the sessions that this server is the master of, now or later.
    pub fn watch(&self, permissions: Permissions) -> WatchGuard {
        let guard = self.watchers.add(Arc::new(Watcher::new(permissions)));
        for LoadedSession { inbox, .. } in self.sessions.lock().values() {
            let (inbox, command) = (inbox.clone(), Command::Watch(guard.watcher.clone()));
            tokio::spawn(async move { _ = inbox.send(command).await });
        }
        guard
    }

    pub async fn shutdown(&self) {
        self.stopping.cancel();
        self.tasks.close();
        self.sockets.close();
        _ = tokio::time::timeout(STORE_DRAIN, self.tasks.wait()).await;
        // This does not wait for the sockets, because it hands the sessions to other servers.
        _ = tokio::time::timeout(STORE_DRAIN, self.store.close()).await;
        _ = tokio::time::timeout(SOCKET_DRAIN, self.sockets.wait()).await;
    }
}

impl Registration {
    /// Closes the inbox, unless a command is waiting or someone could still send one. Returns
    /// whether it did.
    pub fn close_if_unused(&mut self) -> bool {
        let _no_new_callers = self.hub.sessions.lock();
        let unused = self.commands.sender_strong_count() == 1 && self.commands.is_empty();
        if unused {
            self.commands.close();
        }
        unused
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        self.commands.close();
        let mut sessions = self.hub.sessions.lock();
        if sessions.get(&self.name).is_some_and(|loaded| loaded.inbox.is_closed()) {
            sessions.remove(&self.name);
        }
    }
}
