//! What admins are told of someone whom a lock has kept out. None of it is in the log.

use serde::Serialize;
use tenure_types::{Error, ErrorCode, LockRecord, LockState, Name};

#[derive(Debug)]
pub struct RefusalReport {
    pub user: Name,
    pub name: Name,
    pub source: RefusalSource,
    pub code: ErrorCode,
    /// The node or path that was tried, if that is known.
    pub wanted: Option<Name>,
    /// There is at least one. The first has the contested target.
    pub blockers: Vec<Blocker>,
}

#[derive(Debug)]
pub enum RefusalSource {
    /// A client's request.
    Socket { client: Name, id: u64 },
    /// A call that comes from no client.
    External,
    /// A lease that had waited, by the `client` and `id` of its lock.
    Lease { client: Name, id: u64 },
    /// The client's own cache of locks, so that no request was made.
    Cache { client: Name },
}

/// A lock that is in someone's way.
#[derive(Debug, Serialize)]
pub struct Blocker {
    pub client: Name,
    pub id: u64,
    pub user: Name,
    pub name: Name,
    pub target: Option<Name>,
    pub since: u64,
    /// Whether it is only ahead in the queue.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub waiting: bool,
}

impl RefusalReport {
    /// Returns nothing if the error is not a lock's doing.
    pub(crate) fn new(
        user: &Name,
        name: &Name,
        source: RefusalSource,
        error: &Error,
    ) -> Option<Box<Self>> {
        let blocker = |lock: &LockRecord| {
            Blocker::new(lock, error.target.as_ref().filter(|it| lock.targets.contains(it)))
        };
        let blockers = Vec::from_iter(error.blockers.iter().map(blocker));
        (!blockers.is_empty()).then(|| {
            let (user, name) = (user.clone(), name.clone());
            Box::new(Self {
                user,
                name,
                source,
                code: error.code,
                wanted: error.wanted.clone(),
                blockers,
            })
        })
    }
}

impl Blocker {
    /// The lock's first target stands in for a `contested` one that is not known.
    pub(crate) fn new(lock: &LockRecord, contested: Option<&Name>) -> Self {
        Self {
            client: lock.client.clone(),
            id: lock.id,
            user: lock.user.clone(),
            name: lock.name.clone(),
            target: contested.or(lock.targets.first()).cloned(),
            since: lock.since,
            waiting: lock.state == LockState::Waiting,
        }
    }
}
