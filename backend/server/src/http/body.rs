//! Reads a request's body and writes a response's, in bounded memory.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::http::HeaderMap;
use axum::http::header::{CONTENT_LENGTH, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use serde::de::DeserializeOwned;
use tenure_types::ErrorCode::{BadRequest, TooLarge};
use tenure_types::{Done, Error, JsonParts, Name, parse_json};
use tokio::sync::OwnedSemaphorePermit;

use crate::hub::Hub;
use crate::memory_pool::HeldMemory;
use crate::messages::long::{LongJson, Part};
use crate::messages::{HttpCall, unavailable};
use crate::threads::movable;

/// A body may pause for this many times `hello_ms`.
const PAUSE_IN_HELLOS: u64 = 3;

/// A whole body. Keep `held` for as long as anything that is made from the bytes.
pub struct Received {
    pub bytes: Vec<u8>,
    pub held: HeldMemory,
}

pub async fn receive(
    hub: &Hub,
    session: &Name,
    body: Body,
    limit: usize,
) -> Result<Received, Error> {
    receive_into(hub, hub.budgets.bodies.holder(session), body, limit).await
}

pub async fn receive_into(
    hub: &Hub,
    mut held: HeldMemory,
    body: Body,
    limit: usize,
) -> Result<Received, Error> {
    let pause_ms = hub.limits().hello_ms.saturating_mul(PAUSE_IN_HELLOS);
    let stalled = |_| BadRequest.because(format!("nothing of the body came for {pause_ms} ms"));
    let (mut chunks, mut bytes) = (body.into_data_stream(), Vec::new());
    while let Some(chunk) = tokio::time::timeout(Duration::from_millis(pause_ms), chunks.next())
        .await
        .map_err(stalled)?
    {
        let chunk = chunk.map_err(|_| BadRequest.because("the body was cut short"))?;
        if bytes.len() + chunk.len() > limit {
            return Err(TooLarge.because(format!("the body passes the limit of {limit} bytes")));
        }
        held.cover(bytes.len() + chunk.len())?;
        bytes.extend_from_slice(&chunk);
    }
    Ok(Received { bytes, held })
}

pub fn declared_length(headers: &HeaderMap) -> Option<usize> {
    headers.get(CONTENT_LENGTH)?.to_str().ok()?.parse().ok()
}

/// Reads JSON, whatever content type it claims, and however the file that it came from was saved.
pub fn parse<T: DeserializeOwned>(hub: &Hub, bytes: Vec<u8>) -> Result<T, Error> {
    parse_json(&tenure_formats::decode(&bytes)?, &hub.limits())
}

/// For a body of at most one message's size.
pub async fn json<T: DeserializeOwned>(
    hub: &Hub,
    session: &Name,
    body: Body,
) -> Result<(T, HeldMemory), Error> {
    let Received { bytes, held } = receive(hub, session, body, hub.limits().message_bytes).await?;
    let _parsing = hub.budgets.parse(bytes.len()).await;
    Ok((parse(hub, bytes)?, held))
}

/// Keeps `held` and `permit` until the call is decided. A caller that hangs up does not take its call
/// out of the session's queue, and so must not give them back.
pub async fn call(
    hub: &Arc<Hub>,
    session: &Name,
    call: HttpCall,
    held: HeldMemory,
    permit: Option<OwnedSemaphorePermit>,
) -> Result<Done, Error> {
    if held.is_empty() {
        return hub.call(session, call).await;
    }
    let (hub, session) = (hub.clone(), session.clone());
    let calling = tokio::spawn(movable(async move {
        let _kept = (held, permit);
        hub.call(&session, call).await
    }));
    calling.await.map_err(|_| unavailable())?
}

/// A long response is made as its caller reads it. `held` is kept until then.
pub async fn respond(pieces: JsonParts, held: Option<HeldMemory>) -> Response {
    let mut json = LongJson::new(pieces).with_notice(held);
    let body = match json.next().await {
        Some(Part { bytes, is_last: false }) => {
            let rest = stream::unfold(json, |mut json| async {
                tokio::task::yield_now().await;
                Some((json.next().await?.bytes, json))
            });
            Body::from_stream(stream::iter([bytes]).chain(rest).map(Ok::<_, Infallible>))
        }
        whole => whole.map(|part| part.bytes).unwrap_or_default().into(),
    };
    ([(CONTENT_TYPE, "application/json")], body).into_response()
}
