//! Who a lock belongs to, and whom the lock keeps out.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::iter::successors;
use std::sync::Arc;

use tenure_types::Name;

/// The unit of conflict: an owner never conflicts with itself. Two owners are the same when their
/// names are.
///
/// Owners form trees. A root is a *plain* owner: a client, or one of a client's labels. The owners
/// below a root are *delegates*. A lock that an ancestor retains does not keep out its descendants.
#[derive(Clone, Debug)]
pub struct Owner(Arc<OwnerData>);

#[derive(Clone, Debug, Default)]
struct OwnerData {
    name: Name,
    parent: Option<Owner>,
    /// Whether this owner may also take what its parent holds.
    inherits: bool,
    /// Whether the parent waits for this owner to end, and then retains its locks.
    nested: bool,
    passes_open_claims: bool,
    age: Option<Age>,
    /// The name of another owner that this one's locks never keep out, nor that owner's descendants.
    admits: Option<Name>,
}

/// Who began first, for the policies that prevent deadlocks. Lower is older.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Age {
    pub seq: u64,
    /// Orders the owners that began at one `seq`.
    pub order: u64,
}

/// How a granted claim is held.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Hold {
    /// A retained claim gives no access. It only keeps out those who are not descendants.
    pub retained: bool,
    /// Above 0, the claim is *open*: it admits requesters that pass open claims, if they are within
    /// the ancestor this many levels above its owner. With no such ancestor it admits them all.
    pub open_levels: u8,
}

impl Owner {
    /// A plain owner.
    pub fn new(name: Name) -> Self {
        Self(Arc::new(OwnerData { name, ..OwnerData::default() }))
    }

    /// A plain owner that keeps out all but the owner named `admitted`, and its descendants. Those who wait
    /// for this owner do not thereby wait for that one.
    pub fn admitting(name: Name, admitted: Name) -> Self {
        Self(Arc::new(OwnerData { name, admits: Some(admitted), ..OwnerData::default() }))
    }

    /// A delegate that may take whatever this owner holds, and ends on its own: this owner does not
    /// wait for the delegate, and does not retain its locks.
    pub fn delegate(&self, name: Name, age: Age) -> Self {
        let (parent, age) = (Some(self.clone()), Some(age));
        Self(Arc::new(OwnerData { name, parent, inherits: true, age, ..OwnerData::default() }))
    }

    /// A delegate that is nested in this owner, and is as old.
    pub fn child(&self, name: Name, inherits: bool) -> Self {
        let (parent, age) = (Some(self.clone()), self.0.age);
        Self(Arc::new(OwnerData {
            name,
            parent,
            inherits,
            nested: true,
            age,
            ..OwnerData::default()
        }))
    }

    /// The same owner, for a request that open claims do not block. See [`Hold::open_levels`].
    pub fn passing_open_claims(&self) -> Self {
        Self(Arc::new(OwnerData { passes_open_claims: true, ..OwnerData::clone(&self.0) }))
    }

    pub fn name(&self) -> &Name {
        &self.0.name
    }

    pub fn parent(&self) -> Option<&Self> {
        self.0.parent.as_ref()
    }

    /// A plain owner has no age of its own.
    pub fn age(&self) -> Option<Age> {
        self.0.age
    }

    pub fn is_delegate(&self) -> bool {
        self.0.parent.is_some()
    }

    pub fn is_nested(&self) -> bool {
        self.0.nested
    }

    /// This owner, then each owner above it, up to the plain owner.
    pub fn lineage(&self) -> impl Iterator<Item = &Self> {
        successors(Some(self), |owner| owner.parent())
    }

    /// This owner, then each owner that it is nested in.
    pub fn nesting(&self) -> impl Iterator<Item = &Self> {
        successors(Some(self), |owner| owner.parent().filter(|_| owner.is_nested()))
    }

    /// Whether this owner is `other` or one of its descendants.
    pub fn is_within(&self, other: &Self) -> bool {
        self.lineage().any(|owner| owner == other)
    }

    /// The owners that must all end before `waiter` can have a lock of this owner's: this owner,
    /// then each ancestor that will retain the lock against the waiter.
    pub fn retainers_against<'a>(&'a self, waiter: &'a Self) -> impl Iterator<Item = &'a Self> {
        self.nesting().take_while(move |owner| *owner == self || !waiter.is_within(owner))
    }

    /// Whether a conflicting claim of this owner's keeps `requester` out.
    pub fn excludes(&self, requester: &Self, hold: Hold) -> bool {
        let own_child = || requester.lineage().find(|owner| owner.parent() == Some(self));
        self != requester
            && !own_child().is_some_and(|child| hold.retained || child.0.inherits)
            && !self.is_open_to(requester, hold)
            && !self.admits(requester)
    }

    fn admits(&self, requester: &Self) -> bool {
        self.0.admits.as_ref().is_some_and(|name| requester.lineage().any(|it| it.name() == name))
    }

    fn is_open_to(&self, requester: &Self, hold: Hold) -> bool {
        let limit = || self.nesting().nth(hold.open_levels.into());
        hold.open_levels > 0
            && requester.0.passes_open_claims
            && !requester.is_within(self)
            && !self.is_within(requester)
            && limit().is_none_or(|ancestor| requester.is_within(ancestor))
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
