//! What the engine is given: its settings, clients' requests, and calls that come from no client.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tenure_types::{
    Acceptance, Comment, Error, LeaseTerms, Limits, LockRecord, LockRequest, LockState, Name, Node,
    Op, Policy, Request, Scope, Suggestion, User, Via, Wait,
};

use crate::replica::Replica;

#[derive(Clone, Debug)]
pub struct Settings {
    /// The configured policy, which a session's overrides patch.
    pub policy: Policy,
    pub limits: Limits,
    /// How long a disconnected client keeps its locks.
    pub grace_ms: u64,
}

/// Something that a client sent with an id.
#[derive(Serialize, Deserialize)]
pub enum ClientRequest {
    Request(Request),
    /// The message could not be read, or was refused on its way here. It still uses up its id, and
    /// is answered in order.
    Refused(Error),
    /// Like `Refused`, for a request in the transaction with this id. The transaction must not
    /// commit without the request.
    RefusedIn(u64, Error),
    /// A renewed token, with its role and priority.
    Renewal(User),
}

impl ClientRequest {
    pub fn refused(txn: Option<u64>, error: Error) -> Self {
        match txn {
            Some(txn) => Self::RefusedIn(txn, error),
            None => Self::Refused(error),
        }
    }
}

impl From<Result<Request, Error>> for ClientRequest {
    fn from(request: Result<Request, Error>) -> Self {
        request.map_or_else(Self::Refused, Self::Request)
    }
}

/// Who made the request that is being decided.
#[derive(Clone, Copy)]
pub struct Caller<'a> {
    pub client: &'a Name,
    /// The request's id.
    pub id: u64,
    pub user: &'a User,
}

impl Caller<'_> {
    /// The record of a lock that the caller asks for at `now`: X on no targets, with no option set.
    pub fn new_lock_record(&self, now: u64) -> LockRecord {
        LockRecord {
            client: self.client.clone(),
            id: self.id,
            user: self.user.id.clone(),
            name: self.user.name.clone(),
            priority: self.user.priority,
            state: LockState::Waiting,
            since: now,
            fence: None,
            targets: Vec::new(),
            mode: "X".into(),
            scope: Scope::default(),
            wait: Wait::Queue(false),
            preempt: false,
            via: Via::Explicit,
            idle_ms: None,
            on_idle: None,
            owner: None,
            note: None,
            txn: None,
            root: None,
            control: None,
            speculative: None,
            parts: None,
            lease: None,
        }
    }
}

/// An edit that comes from no client, such as one made over HTTP. It obeys every lock but its `lease`,
/// and counts as holding the locks that it needs for that instant.
#[derive(Clone, Serialize, Deserialize)]
pub struct ExternalEdit {
    /// Names the [`crate::Output::ExternalReply`], if the edit is not answered at once.
    pub call: u64,
    pub user: User,
    pub work: ExternalChange,
    pub base: Option<u64>,
    /// Digests of the caller's idempotency key and of its request.
    pub idempotency: Option<(Name, Name)>,
    pub lease: Option<Name>,
}

/// Each gets one [`crate::Output::ExternalReply`], with its `call`.
#[derive(Clone, Serialize, Deserialize)]
pub struct LeaseCall {
    pub call: u64,
    pub user: User,
    pub action: LeaseAction,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum LeaseAction {
    /// `lease` starts with [`tenure_types::LEASE_PREFIX`]. It is new, unless this repeats an earlier call.
    /// The request's `idle_ms` is the lease's time.
    Take {
        lease: Name,
        request: LockRequest,
        terms: LeaseTerms,
    },
    Renew {
        lease: Name,
    },
    Release {
        lease: Name,
        rollback: bool,
    },
    Verify(Verification),
}

impl LeaseAction {
    pub fn is_take(&self) -> bool {
        matches!(self, Self::Take { .. })
    }
}

/// Asks whether the lock with this fence, a lease or any other, still covers the target exclusively.
#[derive(Clone, Serialize, Deserialize)]
pub struct Verification {
    pub target: Name,
    pub fence: u64,
    /// Whose lock it must be.
    pub user: Option<Name>,
    pub hold_ms: Option<u64>,
}

/// A call about comments or suggestions. Each gets one [`crate::Output::ExternalReply`], with its `call`.
#[derive(Clone, Serialize, Deserialize)]
pub struct AnnotationCall {
    pub call: u64,
    pub user: User,
    /// Digests of the caller's idempotency key and of its request.
    pub idempotency: Option<(Name, Name)>,
    pub work: AnnotationWork,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum AnnotationWork {
    /// Any request about a comment or a suggestion but `accept`, which is an [`ExternalChange`].
    Request(Request),
    /// Adds those of an export. They are counted in the document at `base`, and a reply must come after the
    /// comment that it answers.
    Import { comments: Vec<Comment>, suggestions: Vec<Suggestion>, base: u64 },
}

/// A call that is to be decided later.
pub enum ExternalCall {
    Edit(Box<ExternalEdit>),
    Lease(Box<LeaseCall>),
    Annotation(Box<AnnotationCall>),
}

impl ExternalCall {
    pub fn number(&self) -> u64 {
        match self {
            Self::Edit(edit) => edit.call,
            Self::Lease(lease) => lease.call,
            Self::Annotation(annotation) => annotation.call,
        }
    }

    pub fn user(&self) -> &User {
        match self {
            Self::Edit(edit) => &edit.user,
            Self::Lease(lease) => &lease.user,
            Self::Annotation(annotation) => &annotation.user,
        }
    }

    /// The lease whose transaction would decide the call, if that lease is atomic.
    pub fn needs_transaction_of(&self) -> Option<&Name> {
        match self {
            Self::Edit(edit) => edit.lease.as_ref(),
            Self::Annotation(_) => None,
            Self::Lease(call) => match &call.action {
                LeaseAction::Release { lease, rollback: false } => Some(lease),
                _ => None,
            },
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub enum ExternalChange {
    Ops(Vec<Op>),
    /// Makes the document equal to `nodes`, however many they are.
    Import {
        nodes: Vec<Node>,
        replace: bool,
    },
    /// Operations that were worked out from a whole document. There may be any number, or none, and they
    /// never merge with others' changes. The result lists the nodes that they change.
    Rewrite(Vec<Op>),
    /// The operations of a suggestion, as they apply when the edit is decided.
    Accept(Acceptance),
    /// A rewrite that is worked out as it is decided, so that nothing can come between.
    #[serde(skip)]
    Planned(Arc<dyn Planner>),
}

pub trait Planner: Send + Sync {
    /// It is called again after each verdict of a slow vetoer, and must give the same operations for
    /// the same state.
    fn plan(&self, replica: &Replica) -> Result<Vec<Op>, Error>;

    /// For the edit's event.
    fn restored_to(&self) -> Option<u64> {
        None
    }
}
