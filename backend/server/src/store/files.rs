//! A session's files, each named by the SHA-256 of its bytes.
//!
//! Files stand beside the log, so any server of a cluster stores and reads them with no master
//! involved. A session's files form one *set*, which counts their bytes. Deleting the session ends the
//! set, and no later set has the same id. An upload names the set that it began under, and so cannot
//! land in a later session of the same name.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use sha2::{Digest, Sha256};
use tenure_types::Name;

use super::{Result, Store, StoreError, blocking_if_large};

/// A file is read in parts of this size.
pub const FILE_PART_BYTES: usize = 512 << 10;
/// As many as a session remembers for its edits.
pub(super) const UPLOAD_KEYS_KEPT: i64 = 10_000;

/// Its text is 64 lower-case hexadecimal digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct FileHash([u8; 32]);

impl FileHash {
    pub fn of(bytes: &[u8]) -> Self {
        Self(Sha256::digest(bytes).into())
    }

    pub(super) fn from_stored(text: &str) -> Result<Self> {
        text.parse().map_err(StoreError::damaged)
    }
}

impl FromStr for FileHash {
    type Err = &'static str;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        let hash = hex::FromHex::from_hex(text).ok().map(Self);
        hash.filter(|hash| hash.to_string() == text)
            .ok_or("a file's name is its SHA-256, as 64 lower-case hexadecimal digits")
    }
}

impl fmt::Display for FileHash {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&hex::encode(self.0))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FileSetId(pub(super) i64);

#[derive(Clone)]
pub struct NewFile {
    pub(super) hash: FileHash,
    pub(super) bytes: Bytes,
}

impl NewFile {
    pub async fn new(bytes: Bytes) -> Result<Self> {
        blocking_if_large(bytes.len(), || Ok(Self { hash: FileHash::of(&bytes), bytes })).await
    }

    pub fn hash(&self) -> FileHash {
        self.hash
    }

    pub fn size(&self) -> usize {
        self.bytes.len()
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum PutOutcome {
    /// The file is durable.
    Stored,
    OverQuota,
    SessionDeleted,
}

pub struct FilePart {
    /// The size of the whole file.
    pub(super) file_bytes: usize,
    pub(super) bytes: Bytes,
}

#[async_trait]
pub trait FileStore: Send + Sync {
    /// The session's set, which is made if there is none. The session need have no events.
    async fn open_set(&self, session: &Name) -> Result<FileSetId>;

    async fn has_any(&self, session: &Name) -> Result<bool>;

    /// Adds the file, unless that takes the set past `quota` bytes. A file that the set has already
    /// costs nothing, replaces a damaged copy, and counts as uploaded now. The future must not be dropped half-way.
    async fn put(&self, set: FileSetId, file: &NewFile, quota: u64) -> Result<PutOutcome>;

    /// The part with this number, counted from 0, unchecked: [`FileReader`] checks.
    async fn part(&self, session: &Name, hash: FileHash, number: usize)
    -> Result<Option<FilePart>>;

    /// The file that was uploaded with this idempotency key.
    async fn uploaded_with(&self, set: FileSetId, key: &str) -> Result<Option<FileHash>>;

    /// Notes the key's file unless the key has one, and returns the file that the key then has.
    async fn remember_key(&self, set: FileSetId, key: &str, hash: FileHash) -> Result<FileHash>;
}

/// Reads a file a part at a time. It gives the last part only if the whole file matches its hash.
pub struct FileReader {
    store: Arc<dyn Store>,
    session: Name,
    hash: FileHash,
    size: usize,
    first_part: Option<Bytes>,
    parts_given: usize,
    hasher: Sha256,
}

impl FileReader {
    /// `None` if the session has no such file.
    pub async fn open(
        store: &Arc<dyn Store>,
        session: &Name,
        hash: FileHash,
    ) -> Result<Option<Self>> {
        Ok(store.files().part(session, hash, 0).await?.map(|first| Self {
            store: store.clone(),
            session: session.clone(),
            hash,
            size: first.file_bytes,
            first_part: Some(first.bytes),
            parts_given: 0,
            hasher: Sha256::new(),
        }))
    }

    pub fn size(&self) -> usize {
        self.size
    }

    /// `None` after the last part. Do not call it again after an error.
    pub async fn next_part(&mut self) -> Result<Option<Bytes>> {
        let offset = self.parts_given * FILE_PART_BYTES;
        let part = match self.first_part.take() {
            Some(first) => first,
            None if offset >= self.size => return Ok(None),
            None => {
                let part = self.store.files().part(&self.session, self.hash, self.parts_given);
                let gone = || StoreError("a file was deleted while it was being read".into());
                part.await?.ok_or_else(gone)?.bytes
            }
        };
        self.parts_given += 1;
        let (hasher, bytes) = (self.hasher.clone(), part.clone());
        self.hasher = blocking_if_large(part.len(), || Ok(hasher.chain_update(bytes))).await?;
        let left = self.size - offset;
        if part.len() != left.min(FILE_PART_BYTES)
            || (part.len() == left && FileHash(self.hasher.clone().finalize().into()) != self.hash)
        {
            return Err(StoreError::damaged(format!(
                "the file {} of session {:?} does not match its hash; uploading it again repairs it",
                self.hash, self.session
            )));
        }
        Ok(Some(part))
    }

    /// The caller answers for the memory: see [`Self::size`].
    pub async fn read_to_end(mut self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        while let Some(part) = self.next_part().await? {
            bytes.extend_from_slice(&part);
        }
        Ok(bytes)
    }
}
