//! Observers: Rust code or webhooks that receive every stored event.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use serde::Deserialize;
use serde_json::Value;
use sha2::{Digest, Sha256};
use tenure_types::Name;

use super::webhook::Webhook;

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

type DeliveryFuture = BoxFuture<'static, Result<(), String>>;

pub struct NamedObserver {
    /// The observer's cursors are stored under this name.
    pub name: Name,
    deliver: Box<dyn Fn(Name, Vec<Value>) -> DeliveryFuture + Send + Sync>,
}

impl NamedObserver {
    pub fn new(name: &str, observer: impl Observer) -> Self {
        let observer = Arc::new(observer);
        let deliver = move |session: Name, events: Vec<Value>| {
            let observer = observer.clone();
            let observing = async move {
                observer.observe(&session, &events).await.map_err(|error| error.to_string())
            };
            AssertUnwindSafe(observing)
                .catch_unwind()
                .map(|outcome| outcome.unwrap_or(Err("it panicked".into())))
                .boxed()
        };
        Self { name: name.into(), deliver: Box::new(deliver) }
    }

    pub fn configured(
        ObserverConfig { name, url, secret, timeout }: ObserverConfig,
    ) -> Result<Self, String> {
        let webhook = Webhook::new(&url, secret.as_deref(), timeout.as_deref().unwrap_or("10s"));
        Ok(Self::new(&name, webhook.map_err(|cause| format!("observer {name:?}: {cause}"))?))
    }

    pub fn deliver(&self, session: &Name, events: Vec<Value>) -> DeliveryFuture {
        (self.deliver)(session.clone(), events)
    }
}

impl Observer for Webhook {
    async fn observe(
        &self,
        session: &str,
        events: &[Value],
    ) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
        let body =
            serde_json::to_vec(&serde_json::json!({ "session": session, "events": events }))?;
        // The same events get the same id, so a receiver can recognize a plain repeat.
        let id = format!("msg_{}", hex::encode(&Sha256::digest(&body)[..16]));
        self.post(id, body).await?;
        Ok(())
    }
}
