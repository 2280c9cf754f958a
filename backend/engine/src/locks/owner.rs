//! Who a lock belongs to, and whom it keeps out.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::iter::successors;
use std::sync::Arc;

use tenure_types::Name;

/// The unit of conflict: an owner never conflicts with itself. Owners form trees, in which a lock
/// that an ancestor retains, or lends, does not keep out its descendants.
///
/// Two owners are the same when their names are.
#[derive(Clone, Debug)]
pub struct Owner(Arc<Lineage>);

#[derive(Clone, Debug, Default)]
struct Lineage {
    name: Name,
    parent: Option<Owner>,
    /// Whether it may take what its parent holds.
    inherits: bool,
    /// Whether its parent waits for it, and will retain its locks.
    nested: bool,
    speculative: bool,
}

/// How a granted claim is held.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Hold {
    /// A retained claim gives no access. It only keeps out those who are not descendants.
    pub retained: bool,
    /// It admits speculative requesters within the ancestor this many levels above its owner, or
    /// all of them if there is no such ancestor.
    pub open: u8,
}

impl Owner {
    pub fn new(name: Name) -> Self {
        Self(Arc::new(Lineage { name, ..Lineage::default() }))
    }

    pub fn child(&self, name: Name, inherits: bool) -> Self {
        Self(Arc::new(Lineage {
            name,
            parent: Some(self.clone()),
            inherits,
            nested: true,
            speculative: false,
        }))
    }

    /// One that may take whatever this owner holds, but is otherwise on its own: a client's
    /// top-level transaction.
    pub fn guest(&self, name: Name) -> Self {
        Self(Arc::new(Lineage {
            name,
            parent: Some(self.clone()),
            inherits: true,
            ..Lineage::default()
        }))
    }

    /// The same owner, asking in a way that passes open claims.
    pub fn speculating(&self) -> Self {
        Self(Arc::new(Lineage { speculative: true, ..Lineage::clone(&self.0) }))
    }

    pub fn name(&self) -> &Name {
        &self.0.name
    }

    pub fn parent(&self) -> Option<&Self> {
        self.0.parent.as_ref()
    }

    pub fn is_nested(&self) -> bool {
        self.0.nested
    }

    /// Itself, then each owner above it.
    pub fn lineage(&self) -> impl Iterator<Item = &Self> {
        successors(Some(self), |owner| owner.parent())
    }

    /// Itself, then each owner that it is nested in.
    pub fn nesting(&self) -> impl Iterator<Item = &Self> {
        successors(Some(self), |owner| owner.parent().filter(|_| owner.is_nested()))
    }

    pub fn is_within(&self, other: &Self) -> bool {
        self.lineage().any(|owner| owner == other)
    }

    /// All whom `waiter` must outwait for a lock of this owner's: itself, then each ancestor that
    /// will retain the lock against the waiter.
    pub fn successors<'a>(&'a self, waiter: &'a Self) -> impl Iterator<Item = &'a Self> {
        self.nesting().take_while(move |owner| *owner == self || !waiter.is_within(owner))
    }

    /// Whether a conflicting claim of this owner's keeps `requester` out.
    pub fn excludes(&self, requester: &Self, hold: Hold) -> bool {
        let heir = || requester.lineage().find(|owner| owner.parent() == Some(self));
        self != requester
            && !heir().is_some_and(|heir| hold.retained || heir.0.inherits)
            && !self.is_open_to(requester, hold)
    }

    fn is_open_to(&self, requester: &Self, hold: Hold) -> bool {
        hold.open > 0
            && requester.0.speculative
            && !requester.is_within(self)
            && !self.is_within(requester)
            && self.nesting().nth(hold.open.into()).is_none_or(|within| requester.is_within(within))
    }
}

impl PartialEq for Owner {
    fn eq(&self, other: &Self) -> bool {
        self.name() == other.name()
    }
}

impl Eq for Owner {}

impl Ord for Owner {
    fn cmp(&self, other: &Self) -> Ordering {
        self.name().cmp(other.name())
    }
}

impl PartialOrd for Owner {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for Owner {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name().hash(state);
    }
}
