//! The nodes in a reply, which may be too many to hold as a list.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::Node;

/// Consecutive parts of one JSON text. Each is made only when it is asked for.
pub type JsonParts = Box<dyn Iterator<Item = Vec<u8>> + Send + Sync>;

/// Nodes in document order. On the wire they are a list.
#[derive(Clone)]
pub struct Nodes(pub Arc<dyn NodeSource>);

pub trait NodeSource: Send + Sync {
    fn to_vec(&self) -> Vec<Node>;

    fn json_parts(&self) -> JsonParts;

    /// Their size as JSON. A source may stop counting once they are known to be large.
    fn bytes(&self) -> usize;
}

impl NodeSource for Vec<Node> {
    fn to_vec(&self) -> Vec<Node> {
        self.clone()
    }

    fn json_parts(&self) -> JsonParts {
        Box::new(serde_json::to_vec(self).ok().into_iter())
    }

    fn bytes(&self) -> usize {
        crate::json_len(self)
    }
}

impl Nodes {
    pub fn to_vec(&self) -> Vec<Node> {
        self.0.to_vec()
    }
}

impl From<Vec<Node>> for Nodes {
    fn from(nodes: Vec<Node>) -> Self {
        Self(Arc::new(nodes))
    }
}

impl PartialEq for Nodes {
    fn eq(&self, other: &Self) -> bool {
        self.to_vec() == other.to_vec()
    }
}

impl fmt::Debug for Nodes {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.to_vec().fmt(formatter)
    }
}

impl Serialize for Nodes {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.to_vec().serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Nodes {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Vec::deserialize(deserializer).map(Self::from)
    }
}
