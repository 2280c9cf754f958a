//! What locks are taken on.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

use tenure_types::Name;

use super::{Hold, Mode};

/// The part of a target that a claim is on. Every facet but `Subtree` is a leaf below it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Facet {
    /// The target with everything below it.
    Subtree,
    /// The target's own text, props and kind.
    Content,
    /// The front of the target's children, used as a queue.
    Head,
    /// The back of that queue.
    Tail,
    /// The order of the target's children. No lock claims this facet: it is for conflicts that are
    /// found without locks.
    Order,
}

/// One facet of one target. Its name is a prefix of a shared string, so that the ancestors of a
/// path cost no copies.
#[derive(Clone, Debug)]
pub struct Resource {
    source: Name,
    length: usize,
    facet: Facet,
}

impl Resource {
    pub fn new(name: &Name, facet: Facet) -> Self {
        Self { source: name.clone(), length: name.len(), facet }
    }

    /// The subtree named by the first `length` bytes of `path`.
    pub fn prefix(path: &Name, length: usize) -> Self {
        Self { source: path.clone(), length, facet: Facet::Subtree }
    }

    pub fn name(&self) -> &str {
        self.source.get(..self.length).unwrap_or(&self.source)
    }

    pub fn facet(&self) -> Facet {
        self.facet
    }

    fn key(&self) -> (&str, Facet) {
        (self.name(), self.facet)
    }
}

impl PartialEq for Resource {
    fn eq(&self, other: &Self) -> bool {
        self.key() == other.key()
    }
}

impl Eq for Resource {}

impl Ord for Resource {
    fn cmp(&self, other: &Self) -> Ordering {
        self.key().cmp(&other.key())
    }
}

impl PartialOrd for Resource {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Hash for Resource {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write(self.name().as_bytes());
        state.write_u8(self.facet as u8);
    }
}

/// One mode on one resource.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Claim {
    pub resource: Resource,
    pub mode: Mode,
    pub hold: Hold,
}

impl Claim {
    pub fn new(resource: Resource, mode: Mode) -> Self {
        Self { resource, mode, hold: Hold::default() }
    }
}
