//! Public keys from a JWKS URL: cached, and fetched again when they age or a new one is named.

use std::sync::Arc;
use std::time::Duration;

use jsonwebtoken::jwk::{Jwk, PublicKeyUse};
use jsonwebtoken::{Algorithm, AlgorithmFamily, DecodingKey};
use parking_lot::Mutex;
use serde::Deserialize;
use tenure_types::Error;
use tenure_types::ErrorCode::Unavailable;
use tokio::time::Instant;

use crate::outbound::Endpoint;

/// How long a withdrawn key may go on working.
const MAX_AGE: Duration = Duration::from_secs(5 * 60);
/// Tokens that name unknown keys cannot make the server fetch more often than this.
const MIN_INTERVAL: Duration = Duration::from_secs(1);
const TIMEOUT: Duration = Duration::from_secs(5);

pub struct Jwks(Arc<Source>);

struct Source {
    endpoint: Endpoint,
    cache: Mutex<Cache>,
    /// When the last fetch began. Holding it is the right to fetch.
    fetched: tokio::sync::Mutex<Option<Instant>>,
}

struct Cache {
    keys: Vec<(Option<String>, DecodingKey)>,
    reachable: bool,
    refresh_at: Instant,
}

impl Jwks {
    pub fn new(url: &str) -> Result<Self, String> {
        let endpoint = Endpoint::new(url, TIMEOUT).map_err(|fault| format!("--jwks: {fault}"))?;
        let cache =
            Cache { keys: Vec::new(), reachable: false, refresh_at: Instant::now() + MAX_AGE };
        let source = Arc::new(Source { endpoint, cache: Mutex::new(cache), fetched: None.into() });
        tokio::spawn(source.clone().refresh());
        Ok(Self(source))
    }

    /// The keys that could have signed a token with this header.
    pub async fn candidates(
        &self,
        id: Option<&str>,
        algorithm: Algorithm,
    ) -> Result<Vec<DecodingKey>, Error> {
        let matching = |cache: &Cache| -> Vec<DecodingKey> {
            let named = cache.keys.iter().filter(|(own, _)| id.is_none() || own.as_deref() == id);
            named
                .map(|(_, key)| key)
                .filter(|key| key.family().algorithms().contains(&algorithm))
                .cloned()
                .collect()
        };
        {
            let mut cache = self.0.cache.lock();
            if cache.refresh_at < Instant::now() {
                cache.refresh_at = Instant::now() + MAX_AGE;
                tokio::spawn(self.0.clone().refresh());
            }
            let keys = matching(&cache);
            if !keys.is_empty() {
                return Ok(keys);
            }
        }
        // As a task, so that a caller who hangs up does not cancel everyone's fetch.
        _ = tokio::spawn(self.0.clone().refresh()).await;
        let cache = self.0.cache.lock();
        if !cache.reachable {
            return Err(Unavailable.because("the keys that check tokens cannot be fetched"));
        }
        Ok(matching(&cache))
    }
}

impl Source {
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
            Ok(keys) => cache.keys = keys,
            Err(fault) => tracing::warn!(fault, "cannot fetch the JWKS"),
        }
    }

    /// A key of an unknown type is passed over, and so is a shared secret: anyone could sign with it.
    async fn fetch(&self) -> Result<Vec<(Option<String>, DecodingKey)>, String> {
        #[derive(Deserialize)]
        struct KeySet {
            keys: Vec<serde_json::Value>,
        }

        let set: KeySet = serde_json::from_slice(&self.endpoint.get().await?)
            .map_err(|_| "the answer is not a key set")?;
        let usable = set.keys.into_iter().filter_map(|key| {
            let jwk: Jwk = serde_json::from_value(key).ok()?;
            let key = DecodingKey::from_jwk(&jwk)
                .ok()
                .filter(|key| key.family() != AlgorithmFamily::Hmac)?;
            (jwk.common.public_key_use != Some(PublicKeyUse::Encryption))
                .then_some((jwk.common.key_id, key))
        });
        Ok(usable.collect())
    }
}
