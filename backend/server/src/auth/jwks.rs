//! Public keys from a JWKS URL: cached, and fetched again when they age or a new one is named.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use serde::Deserialize;
use tenure_types::Error;
use tenure_types::ErrorCode::Unavailable;
use tokio::time::Instant;
use tokio_util::task::AbortOnDropHandle;

use super::keys::{Algorithm, Key};
use crate::outbound::Endpoint;

/// How long a withdrawn key may go on working.
const MAX_AGE: Duration = Duration::from_secs(5 * 60);
/// Tokens that name unknown keys cannot make the server fetch more often than this.
const MIN_INTERVAL: Duration = Duration::from_secs(1);
const TIMEOUT: Duration = Duration::from_secs(5);

pub struct Jwks {
    source: Arc<KeySource>,
    refreshing: Option<AbortOnDropHandle<()>>,
}

struct KeySource {
    endpoint: Endpoint,
    cache: Mutex<Cache>,
    /// When the last fetch began. Only the holder of this lock may fetch.
    fetched: tokio::sync::Mutex<Option<Instant>>,
}

#[derive(Default)]
struct Cache {
    keys: Vec<PublishedKey>,
    /// Whether the last fetch succeeded.
    reachable: bool,
}

struct PublishedKey {
    id: Option<String>,
    /// The error says why it cannot be used.
    key: Result<Key, String>,
}

impl Jwks {
    pub fn new(url: &str) -> Result<Self, String> {
        let endpoint = Endpoint::new(url, TIMEOUT).map_err(|cause| format!("--jwks: {cause}"))?;
        let source =
            Arc::new(KeySource { endpoint, cache: Mutex::default(), fetched: None.into() });
        Ok(Self { source, refreshing: None })
    }

    pub fn start(&mut self) {
        let refreshed = self.source.clone();
        let refreshing = tokio::spawn(async move {
            loop {
                refreshed.clone().refresh().await;
                tokio::time::sleep(MAX_AGE).await;
            }
        });
        self.refreshing = Some(AbortOnDropHandle::new(refreshing));
    }

    /// The cached keys that could have signed a token that names this key, or none.
    pub fn candidates(&self, id: Option<&str>, algorithm: Algorithm) -> Vec<Key> {
        let cache = self.source.cache.lock();
        let named = cache.keys.iter().filter(|it| id.is_none() || it.id.as_deref() == id);
        named.flat_map(|it| &it.key).filter(|key| key.suits(algorithm)).cloned().collect()
    }

    pub fn why_unusable(&self, id: &str) -> Option<String> {
        let cache = self.source.cache.lock();
        cache.keys.iter().find(|it| it.id.as_deref() == Some(id))?.key.as_ref().err().cloned()
    }

    /// While there are no keys, waits for the fetch that may be bringing them.
    pub async fn wait_for_first_keys(&self) {
        if self.source.cache.lock().keys.is_empty() {
            drop(self.source.fetched.lock().await);
        }
    }

    /// Fetches the keys again, for a token that none of them signed.
    pub async fn refresh(&self) -> Result<(), Error> {
        // As a task, so that a caller who hangs up does not cancel everyone's fetch.
        _ = tokio::spawn(self.source.clone().refresh()).await;
        if !self.source.cache.lock().reachable {
            return Err(Unavailable.because("the keys that check tokens cannot be fetched"));
        }
        Ok(())
    }
}

impl KeySource {
    /// Returns after a fetch that began no earlier than this call. A failed one keeps the old keys.
    async fn refresh(self: Arc<Self>) {
        let asked = Instant::now();
        let mut fetched = self.fetched.lock().await;
        match *fetched {
            Some(last) if last > asked => return,
            Some(last) => tokio::time::sleep_until(last + MIN_INTERVAL).await,
            None => {}
        }
        *fetched = Some(Instant::now());
        let outcome = self.fetch().await;
        let mut cache = self.cache.lock();
        cache.reachable = outcome.is_ok();
        match outcome {
            Ok(keys) => cache.replace(keys),
            Err(cause) => tracing::warn!(fault = cause, "cannot fetch the JWKS"),
        }
    }

    async fn fetch(&self) -> Result<Vec<PublishedKey>, String> {
        #[derive(Deserialize)]
        struct KeySet {
            keys: Vec<serde_json::Value>,
        }

        let set: KeySet = serde_json::from_slice(&self.endpoint.get().await?)
            .map_err(|_| "the answer is not a key set")?;
        let for_signing = set.keys.iter().filter(|jwk| jwk["use"] != "enc");
        let read = |jwk: &serde_json::Value| PublishedKey {
            id: jwk["kid"].as_str().map(String::from),
            key: Key::published(jwk),
        };
        Ok(for_signing.map(read).collect())
    }
}

impl Cache {
    /// Warns once of each key that cannot be used.
    fn replace(&mut self, keys: Vec<PublishedKey>) {
        for PublishedKey { id, key } in &keys {
            if let Err(cause) = key
                && !self.keys.iter().any(|old| old.id == *id && old.key.is_err())
            {
                tracing::warn!(kid = id, fault = cause, "a published key cannot be used");
            }
        }
        self.keys = keys;
    }
}
