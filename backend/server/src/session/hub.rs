//! The sessions that are in memory.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use parking_lot::Mutex;
use tenure_engine::Replica;
use tenure_types::{Done, Error, Limits, Name};
use tokio::sync::{Notify, mpsc, oneshot};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tracing::Instrument;

use super::{
    Answer, Call, Command, ConnectionId, Deferred, Watcher, housekeeping, no_such_session, task,
    unavailable,
};
use crate::clock::Clock;
use crate::metrics::Metrics;
use crate::server::Options;
use crate::store::Store;

const INBOX_COMMANDS: usize = 256;
/// How long a stopping server waits for its store, and then for clients to take their last frames.
const STORE_DRAIN: Duration = Duration::from_secs(10);
const SOCKET_DRAIN: Duration = Duration::from_secs(2);

/// While anyone holds a session's inbox, the session stays in memory.
pub type Inbox = mpsc::Sender<Command>;

pub struct Hub {
    pub store: Arc<dyn Store>,
    pub options: Options,
    pub clock: Clock,
    pub metrics: Metrics,
    pub stopping: CancellationToken,
    pub sockets: TaskTracker,
    /// Held while the store is checked for readiness.
    pub readiness_check: tokio::sync::Mutex<()>,
    pub(super) tasks: TaskTracker,
    /// A session was unloaded with events that an observer has not taken.
    pub(super) observers_lag: Notify,
    pub(super) watchers: Mutex<Vec<Arc<Watcher>>>,
    watching: AtomicBool,
    sessions: Mutex<HashMap<Name, Inbox>>,
    connections: AtomicU64,
}

/// A task's claim on a session's name. However the task ends, the next caller starts a new one.
pub struct Registration {
    pub hub: Arc<Hub>,
    pub name: Name,
    pub commands: mpsc::Receiver<Command>,
}

impl Hub {
    pub fn start(store: Arc<dyn Store>, options: Options) -> Arc<Self> {
        let hub = Arc::new(Self {
            store,
            options,
            clock: Clock::start(),
            stopping: CancellationToken::new(),
            sockets: TaskTracker::new(),
            readiness_check: tokio::sync::Mutex::new(()),
            tasks: TaskTracker::new(),
            metrics: Metrics::default(),
            observers_lag: Notify::new(),
            watchers: Mutex::default(),
            watching: AtomicBool::new(false),
            sessions: Mutex::default(),
            connections: AtomicU64::new(0),
        });
        hub.tasks
            .spawn(hub.stopping.clone().run_until_cancelled_owned(housekeeping::run(hub.clone())));
        hub
    }

    pub fn limits(&self) -> &Limits {
        &self.options.session.limits
    }

    pub fn new_connection(&self) -> ConnectionId {
        self.connections.fetch_add(1, Ordering::Relaxed)
    }

    /// The session's inbox. The session is loaded if it has to be.
    pub fn inbox(self: &Arc<Self>, name: &Name) -> Result<Inbox, Error> {
        let mut sessions = self.sessions.lock();
        if self.stopping.is_cancelled() {
            return Err(unavailable());
        }
        if let Some(inbox) = sessions.get(name).filter(|inbox| !inbox.is_closed()) {
            return Ok(inbox.clone());
        }
        let (inbox, commands) = mpsc::channel(INBOX_COMMANDS);
        sessions.insert(name.clone(), inbox.clone());
        drop(sessions);
        let registration = Registration { hub: self.clone(), name: name.clone(), commands };
        let span = tracing::info_span!(parent: None, "session", session = &**name);
        self.tasks.spawn(task::run(registration).instrument(span));
        Ok(inbox)
    }

    pub async fn call(self: &Arc<Self>, name: &Name, call: Call) -> Result<Done, Error> {
        if !matches!(call, Call::Edit(_) | Call::SetPolicy { .. }) {
            self.refuse_if_unknown(name).await?;
        }
        ask(&self.inbox(name)?, |answer| Command::Call(Box::new(call), answer)).await
    }

    /// Looks at a session's present state. The answer comes once that state is stored.
    pub async fn read<T: Send + Sync + 'static>(
        self: &Arc<Self>,
        name: &Name,
        look: impl FnOnce(&Replica) -> T + Send + 'static,
    ) -> Result<T, Error> {
        self.refuse_if_unknown(name).await?;
        let command = |answer: Answer<Option<T>>| {
            Command::Read(Box::new(move |replica| -> Deferred {
                let seen = replica.map(look);
                Box::new(move || _ = answer.send(Ok(seen)))
            }))
        };
        ask(&self.inbox(name)?, command).await?.ok_or_else(|| no_such_session(name))
    }

    /// Asking after a name must not cost the memory of a session.
    async fn refuse_if_unknown(&self, name: &Name) -> Result<(), Error> {
        if !self.sessions.lock().contains_key(name) && !self.store.session(name).await?.exists {
            return Err(no_such_session(name));
        }
        Ok(())
    }

    pub fn is_watched(&self) -> bool {
        self.watching.load(Ordering::Relaxed)
    }

    /// Shows the watcher every session that is or comes to be in memory, until [`Self::unwatch`].
    pub(super) fn watch(&self, watcher: &Arc<Watcher>) {
        let mut watchers = self.watchers.lock();
        watchers.push(watcher.clone());
        self.watching.store(true, Ordering::Relaxed);
        drop(watchers);
        for inbox in self.sessions.lock().values() {
            let (inbox, command) = (inbox.clone(), Command::Watch(watcher.clone()));
            tokio::spawn(async move { _ = inbox.send(command).await });
        }
    }

    pub(super) fn unwatch(&self, watcher: &Arc<Watcher>) {
        watcher.outbox.discard();
        let mut watchers = self.watchers.lock();
        watchers.retain(|other| !Arc::ptr_eq(other, watcher));
        self.watching.store(!watchers.is_empty(), Ordering::Relaxed);
    }

    pub async fn shutdown(&self) {
        self.stopping.cancel();
        self.tasks.close();
        self.sockets.close();
        _ = tokio::time::timeout(STORE_DRAIN, self.tasks.wait()).await;
        // Before the sockets have drained: closing the store hands the sessions to other servers.
        _ = tokio::time::timeout(STORE_DRAIN, self.store.close()).await;
        _ = tokio::time::timeout(SOCKET_DRAIN, self.sockets.wait()).await;
    }
}

pub async fn ask<T>(inbox: &Inbox, command: impl FnOnce(Answer<T>) -> Command) -> Result<T, Error> {
    let (answer, answered) = oneshot::channel();
    inbox.send(command(answer)).await.map_err(|_| unavailable())?;
    answered.await.map_err(|_| unavailable())?
}

impl Registration {
    /// Gives up the name, unless a command is waiting or someone could still send one.
    pub fn retire_if_unused(&mut self) -> bool {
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
        if sessions.get(&self.name).is_some_and(Inbox::is_closed) {
            sessions.remove(&self.name);
        }
    }
}
