//! Named versions. Each has its own copy of the document, so retention need not know of them, and
//! naming one cannot race with it. The copy has the nodes only: no locks, and no text for merging.
//!
//! A session's versions belong to its *archive*, which also says how much of the past has been erased.
//! Deleting the session ends the archive, and no later one has the same id. So work that opens the
//! archive and then reads the session cannot land in a later session of the same name.

use async_trait::async_trait;
use schemars::JsonSchema;
use serde::Serialize;
use tenure_engine::document::Document;
use tenure_types::Name;

use super::{Checksummed, Result, Store, StoreError, blocking_if_large, from_json, to_json};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ArchiveId(pub(super) i64);

#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
pub struct Version {
    pub name: Name,
    pub seq: u64,
    /// The id of the user who named it.
    pub user: Name,
    /// When it was named, in Unix milliseconds.
    pub time: u64,
    /// Digests of the `Idempotency-Key` that it was named with, and of that request.
    #[serde(skip)]
    pub idempotency: Option<(Name, Name)>,
}

/// The most that one session's versions may be.
#[derive(Clone, Copy)]
pub struct VersionQuota {
    pub count: u64,
    pub bytes: u64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum VersionRefusal {
    NameTaken,
    TooMany,
    TooLarge,
    /// The state has been erased, or the session deleted.
    Erased,
}

/// What decides whether an archive takes a version.
pub(super) struct ArchiveUsage {
    pub erased_before: u64,
    pub count: u64,
    pub bytes: u64,
    pub has_name: bool,
}

impl ArchiveUsage {
    pub fn refusal(&self, seq: u64, bytes: usize, quota: VersionQuota) -> Option<VersionRefusal> {
        if seq < self.erased_before {
            Some(VersionRefusal::Erased)
        } else if self.has_name {
            Some(VersionRefusal::NameTaken)
        } else if self.count >= quota.count {
            Some(VersionRefusal::TooMany)
        } else {
            (self.bytes + bytes as u64 > quota.bytes).then_some(VersionRefusal::TooLarge)
        }
    }
}

#[async_trait]
pub trait VersionStore: Send + Sync {
    /// The session's archive, which is made if there is none. `None` if the session does not exist.
    async fn open_archive(&self, session: &Name) -> Result<Option<ArchiveId>>;

    /// Returns `None` once the version is durable. The future must not be dropped half-way.
    async fn add(
        &self,
        archive: ArchiveId,
        version: &Version,
        state: Checksummed,
        quota: VersionQuota,
    ) -> Result<Option<VersionRefusal>>;

    /// All of them, by `seq` from the newest, and then by the bytes of their names.
    async fn all(&self, session: &Name) -> Result<Vec<Version>>;

    /// The state of any version at this `seq`.
    async fn state(&self, session: &Name, seq: u64) -> Result<Option<Checksummed>>;

    /// Returns whether there was such a version.
    async fn remove(&self, session: &Name, name: &Name) -> Result<bool>;
}

/// A version's state: the document's nodes in order, one a line.
pub async fn encode_state(document: Document) -> Result<Checksummed> {
    blocking_if_large(document.bytes(), move || {
        let mut lines = String::with_capacity(document.bytes() + document.node_count());
        for node in document.nodes() {
            lines.extend([&to_json(&node)?, "\n"]);
        }
        Ok(Checksummed::new(lines))
    })
    .await
}

/// The document of a version at `seq`, if there is one.
pub async fn document_at(store: &dyn Store, session: &Name, seq: u64) -> Result<Option<Document>> {
    let Some(state) = store.versions().state(session, seq).await? else { return Ok(None) };
    blocking_if_large(state.bytes.len(), move || decode_state(state, seq).map(Some)).await
}

fn decode_state(state: Checksummed, seq: u64) -> Result<Document> {
    let what = format!("the version at {seq}");
    let lines = state.verified();
    let lines = lines.ok_or_else(|| StoreError::damaged(format!("{what} fails its checksum")))?;
    let mut unreadable = Ok(());
    let nodes = super::log::lines(&lines)
        .map_while(|line| from_json(&what, line).map_err(|error| unreadable = Err(error)).ok());
    let document = Document::from_nodes(nodes);
    unreadable?;
    document.map_err(|error| StoreError::damaged(format!("{what}: {}", error.message)))
}
