//! Keeps a server with no authentication to its own machine.
//!
//! Listening on loopback is not enough: a web page can reach loopback through its visitor's browser,
//! directly or by rebinding its own name, and so can the world through a proxy.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use axum::extract::{ConnectInfo, Request, State};
use axum::http::Uri;
use axum::http::header::{HOST, ORIGIN};
use axum::middleware::Next;
use axum::response::Response;
use tenure_types::ErrorCode::Forbidden;

use super::Refusal;
use crate::session::Hub;

pub async fn admit(
    State(hub): State<Arc<Hub>>,
    request: Request,
    next: Next,
) -> Result<Response, Refusal> {
    if let Some(fault) = stranger(&request).filter(|_| !hub.options.insecure) {
        let message =
            format!("this server has no authentication, so without --insecure it refuses {fault}");
        return Err(Forbidden.because(message).into());
    }
    Ok(next.run(request).await)
}

fn stranger(request: &Request) -> Option<&'static str> {
    let headers = request.headers();
    let foreign =
        |name| headers.get_all(name).iter().any(|value| !value.to_str().is_ok_and(is_loopback));
    let forwarded = headers.keys().map(|name| name.as_str()).any(|name| {
        name.starts_with("x-forwarded-")
            || matches!(name, "forwarded" | "via" | "x-real-ip" | "cf-connecting-ip")
    });
    let peer = request.extensions().get::<ConnectInfo<SocketAddr>>();
    if peer.is_some_and(|peer| !peer.ip().to_canonical().is_loopback()) {
        Some("a caller that is not on loopback")
    } else if forwarded {
        Some("a request that a proxy forwarded")
    } else if foreign(HOST) || request.uri().host().is_some_and(|host| !is_loopback(host)) {
        Some("a host that is not loopback")
    } else if foreign(ORIGIN) {
        Some("an origin that is not loopback")
    } else {
        None
    }
}

/// For a `Host` or an `Origin`.
pub fn is_loopback(address: &str) -> bool {
    let Ok(uri) = address.parse::<Uri>() else { return false };
    let host = uri.host().unwrap_or_default().trim_matches(['[', ']']).to_ascii_lowercase();
    host == "localhost"
        || host.ends_with(".localhost")
        || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
}
