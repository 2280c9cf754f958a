//! Observers: Rust code or webhooks that receive every stored event.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use bytes::Bytes;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use serde::Deserialize;
use serde_json::Value;
use sha2::{Digest, Sha256};
use tenure_types::{Json, Name};

use super::check_unique;
use super::webhook::Webhook;
use crate::outbound::CallError;
use crate::store::{StoreError, blocking_if_large};

/// Receives every stored event: for each session in order, at least once, across restarts.
pub trait Observer: Send + Sync + 'static {
    /// Takes the next events of one session, as clients see them. After an error or a panic they
    /// are offered again, so skip any `seq` that you have already handled.
    fn observe(
        &self,
        session: &str,
        events: &[Value],
    ) -> impl Future<Output = Result<(), Box<dyn std::error::Error + Send + Sync>>> + Send;
}

/// One `[[observer]]` of the configuration.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ObserverConfig {
    name: String,
    url: String,
    secret: Option<String>,
    timeout: Option<String>,
}

/// A configuration's observers. No two have one name.
pub struct Observers(Vec<Arc<NamedObserver>>);

impl Observers {
    pub fn new(
        configured: Vec<ObserverConfig>,
        embedded: Vec<Arc<NamedObserver>>,
    ) -> Result<Self, String> {
        let configured =
            configured.into_iter().map(|it| NamedObserver::configured(it).map(Arc::new));
        let all = Self(configured.chain(embedded.into_iter().map(Ok)).collect::<Result<_, _>>()?);
        check_unique("observer", all.names().map(|name| &**name))?;
        Ok(all)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Arc<NamedObserver>> {
        self.0.iter()
    }

    pub fn names(&self) -> impl Iterator<Item = &Name> {
        self.iter().map(|observer| &observer.name)
    }
}

type DeliveryFuture = BoxFuture<'static, Result<(), CallError>>;

pub struct NamedObserver {
    /// The observer's cursors are stored under this name.
    pub name: Name,
    deliver: Box<dyn Fn(Name, Bytes) -> DeliveryFuture + Send + Sync>,
}

impl NamedObserver {
    pub fn new(name: &str, observer: impl Observer) -> Self {
        let observer = Arc::new(observer);
        let deliver = move |session, lines| call(observer.clone(), session, lines).boxed();
        Self { name: name.into(), deliver: Box::new(deliver) }
    }

    fn configured(
        ObserverConfig { name, url, secret, timeout }: ObserverConfig,
    ) -> Result<Self, String> {
        let webhook = Webhook::new(&url, secret.as_deref(), timeout.as_deref().unwrap_or("10s"));
        let webhook = Arc::new(webhook.map_err(|cause| format!("observer {name:?}: {cause}"))?);
        let deliver = move |session, lines| post(webhook.clone(), session, lines).boxed();
        Ok(Self { name: name.into(), deliver: Box::new(deliver) })
    }

    /// `lines` are events as they are stored, one a line.
    pub fn deliver(&self, session: &Name, lines: Bytes) -> DeliveryFuture {
        (self.deliver)(session.clone(), lines)
    }
}

async fn call(observer: Arc<impl Observer>, session: Name, lines: Bytes) -> Result<(), CallError> {
    let bytes = lines.len();
    let parse = move || {
        let events = serde_json::Deserializer::from_slice(&lines).into_iter();
        let events = events.map(|event| event.map(|Json(event)| event));
        events.collect::<Result<Vec<_>, _>>().map_err(StoreError::damaged)
    };
    let events = blocking_if_large(bytes, parse).await.map_err(|error| error.0)?;
    let observing =
        async { observer.observe(&session, &events).await.map_err(|error| error.to_string()) };
    let outcome = AssertUnwindSafe(observing).catch_unwind().await;
    // Freeing a large tree of values takes about as long as building it.
    let free = move || {
        drop(events);
        Ok(())
    };
    _ = blocking_if_large(bytes, free).await;
    Ok(outcome.unwrap_or(Err("it panicked".into()))?)
}

async fn post(webhook: Arc<Webhook>, session: Name, lines: Bytes) -> Result<(), CallError> {
    let signer = webhook.clone();
    let message = blocking_if_large(lines.len(), move || {
        let body = body(&session, &lines);
        // The same events get the same id, so a receiver can recognize a plain repeat.
        let id = format!("msg_{}", hex::encode(&Sha256::digest(&body)[..16]));
        Ok(signer.sign(id, body))
    });
    webhook.post(message.await.map_err(|error| error.0)?).await.map(drop)
}

/// The events are copied and not parsed: as values they would take many times the memory.
fn body(session: &str, lines: &[u8]) -> Vec<u8> {
    let mut body = format!(r#"{{"session":{},"events":["#, Value::from(session)).into_bytes();
    body.reserve_exact(lines.len() + 2);
    body.extend(lines.trim_ascii_end().iter().map(|&byte| if byte == b'\n' { b',' } else { byte }));
    body.extend(b"]}");
    body
}
