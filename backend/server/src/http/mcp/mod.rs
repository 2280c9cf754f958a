//! `POST /v1/mcp`: a Model Context Protocol server, on rmcp.
//!
//! It keeps nothing between requests, so any server of a cluster can answer any of them, and each is
//! checked against its own token. The tools make the same calls as the other routes.

mod annotate;
mod arguments;
mod call;
mod changes;
mod describe;
mod leases;
mod omissions;
mod outcome;
mod pages;
mod placeholders;
mod read;
mod refusals;
mod repeats;
mod replace;
mod report;
mod review;
mod tools;
mod write;

use std::pin::pin;
use std::sync::Arc;

use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::header::{ACCEPT, CONTENT_TYPE, HOST};
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode};
use axum::response::Response;
use futures_util::FutureExt;
use rmcp::transport::streamable_http_server::session::never::NeverSessionManager;
use rmcp::transport::{StreamableHttpServerConfig, StreamableHttpService};
use tenure_types::ErrorCode::{BadRequest, TooLarge};

use super::body::{self, Received};
use super::extract::{Authorized, NoQuery, Query};
use crate::hub::Hub;
use crate::messages::unavailable;
use crate::refusal::Refusal;
use tools::Tools;

/// A body is held as itself, and as the message that is parsed from it.
const COPIES_OF_BODY: usize = 2;
const JSON: HeaderValue = HeaderValue::from_static("application/json");
/// Room for a result in which JSON escapes every character.
const RESPONSE_BYTES: usize = 7 * report::MOST_BYTES;
/// A message may have this many values besides a lock's targets. rmcp takes up to a kilobyte to parse one.
const OTHER_VALUES: usize = 1000;

pub async fn mcp(
    State(hub): State<Arc<Hub>>,
    Authorized(permissions): Authorized,
    Query(NoQuery {}): Query<NoQuery>,
    headers: HeaderMap,
    body: Body,
) -> Result<Response, Refusal> {
    // The session is not known yet, so each user has a session's share. No session's name has a slash.
    let share = format!("/mcp/{}", permissions.user.id).into();
    let limit = hub.limits().message_bytes;
    let Received { bytes, mut held } = body::receive(&hub, &share, body, limit).await?;
    held.cover(COPIES_OF_BODY * bytes.len())?;

    // The guard has checked the host and the origin, and knows of proxies.
    let config = StreamableHttpServerConfig::default()
        .disable_allowed_hosts()
        .disable_allowed_origins()
        .with_legacy_session_mode(false)
        .with_json_response(true)
        .with_max_request_body_bytes(limit);
    let tools = Tools { hub: hub.clone(), permissions };
    let sessions = Arc::new(NeverSessionManager::default());
    let service = StreamableHttpService::new(move || Ok(tools.clone()), sessions, config);

    let turn = hub.budgets.parse(bytes.len()).await;
    let most_values = hub.limits().targets_per_lock.saturating_add(OTHER_VALUES);
    if count_values(&bytes) > most_values {
        return Err(TooLarge.because(format!("the message has over {most_values} values")).into());
    }
    let mut answering = pin!(service.handle(request_for_rmcp(&headers, bytes)));
    // The first poll parses the body. The turn must end there, since a tool takes turns of its own.
    let at_once = answering.as_mut().now_or_never();
    drop(turn);
    let response = match at_once {
        Some(response) => response,
        None => answering.await,
    };
    as_bounded_json(response.map(Body::new)).await
}

/// It has only the protocol's own headers, and so no token. As on the other routes, the body is read as
/// JSON whatever it claims to be, and the answer is JSON whatever the caller accepts.
fn request_for_rmcp(headers: &HeaderMap, bytes: Vec<u8>) -> Request {
    let mut request = Request::new(Body::from(bytes));
    *request.method_mut() = Method::POST;
    let own = headers.iter().filter(|(name, _)| name.as_str().starts_with("mcp-"));
    request.headers_mut().extend(own.map(|(name, value)| (name.clone(), value.clone())));
    request.headers_mut().extend([
        (HOST, HeaderValue::from_static("localhost")),
        (CONTENT_TYPE, JSON),
        (ACCEPT, HeaderValue::from_static("application/json, text/event-stream")),
    ]);
    request
}

/// Counts brackets, braces and commas outside strings. The JSON need not be valid.
fn count_values(json: &[u8]) -> usize {
    let (mut count, mut in_string, mut bytes) = (0, false, json.iter());
    while let Some(byte) = bytes.next() {
        match byte {
            b'\\' if in_string => _ = bytes.next(),
            b'"' => in_string = !in_string,
            b'[' | b'{' | b',' => count += usize::from(!in_string),
            _ => {}
        }
    }
    count
}

/// rmcp words some refusals as plain text, and quotes a bad request at any length.
async fn as_bounded_json(response: Response) -> Result<Response, Refusal> {
    let (parts, body) = response.into_parts();
    let Ok(bytes) = axum::body::to_bytes(body, RESPONSE_BYTES).await else {
        return Err(BadRequest.because("this is no request of the protocol").into());
    };
    match parts.status {
        status if status.is_success() || parts.headers.get(CONTENT_TYPE) == Some(&JSON) => {
            Ok(Response::from_parts(parts, bytes.into()))
        }
        StatusCode::INTERNAL_SERVER_ERROR => Err(unavailable().into()),
        _ => Err(BadRequest.because(String::from_utf8_lossy(&bytes)).into()),
    }
}
