//! Who a lock belongs to.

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

#[derive(Debug)]
struct Lineage {
    name: Name,
    parent: Option<Owner>,
    /// Whether it may take what its parent holds.
    inherits: bool,
}

impl Owner {
    pub fn new(name: Name) -> Self {
        Self(Arc::new(Lineage { name, parent: None, inherits: false }))
    }

    pub fn child(&self, name: Name, inherits: bool) -> Self {
        Self(Arc::new(Lineage { name, parent: Some(self.clone()), inherits }))
    }

    pub fn name(&self) -> &Name {
        &self.0.name
    }

    pub fn parent(&self) -> Option<&Self> {
        self.0.parent.as_ref()
    }

    /// Itself, then each owner above it.
    pub fn lineage(&self) -> impl Iterator<Item = &Self> {
        successors(Some(self), |owner| owner.parent())
    }

    /// Whether a conflicting claim of this owner's keeps `requester` out.
    pub fn excludes(&self, requester: &Self, retained: bool) -> bool {
        let heir = || requester.lineage().find(|owner| owner.parent() == Some(self));
        self != requester && !heir().is_some_and(|heir| retained || heir.0.inherits)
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
