//! A restore, on its way to the session's master. The server that was called has read the past, so
//! the master never waits for the store.

use serde::{Deserialize, Serialize};
use tenure_engine::document::Document;
use tenure_types::{Name, User};

#[derive(Serialize, Deserialize)]
pub struct RestoreCall {
    pub user: User,
    /// Digests of the caller's idempotency key and of its request.
    pub idempotency: Option<(Name, Name)>,
    pub wanted: WantedRestore,
}

#[derive(Serialize, Deserialize)]
pub struct WantedRestore {
    /// The `seq` of `past`.
    pub to: u64,
    #[serde(with = "nodes")]
    pub past: Document,
    /// The root, for a restore of everything.
    pub nodes: Vec<Name>,
    pub keep: Vec<Name>,
    pub base: Option<SeenState>,
}

/// The state that the caller was shown.
#[derive(Serialize, Deserialize)]
pub struct SeenState(#[serde(with = "nodes")] pub Document);

impl WantedRestore {
    pub fn bytes(&self) -> usize {
        self.past.bytes() + self.base.as_ref().map_or(0, |base| base.0.bytes())
    }
}

mod nodes {
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};
    use tenure_engine::document::Document;

    pub fn serialize<S: Serializer>(document: &Document, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(document.nodes())
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Document, D::Error> {
        Document::from_nodes(Vec::deserialize(deserializer)?).map_err(D::Error::custom)
    }
}
