//! Refuses requests by where they come from, before any token is looked at.
//!
//! For a server with no authentication, listening on loopback is not enough. A web page can reach
//! loopback through its visitor's browser, directly or by rebinding its own name, and so can the
//! world through a proxy.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use axum::extract::{ConnectInfo, MatchedPath, Request, State};
use axum::http::header::{HOST, ORIGIN};
use axum::http::{HeaderMap, Uri};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use tenure_types::ErrorCode::Forbidden;
use tenure_types::{Error, ErrorCode};
use tower_http::cors::{AllowHeaders, AllowMethods, AllowOrigin, CorsLayer};
use tracing::Instrument;

use crate::hub::Hub;
use crate::options::Options;
use crate::refusal::Refusal;

pub async fn check_source(State(hub): State<Arc<Hub>>, request: Request, next: Next) -> Response {
    let route = request.extensions().get::<MatchedPath>().map(MatchedPath::as_str);
    let span = tracing::debug_span!("http", method = %request.method(), route);
    let response = match check(&hub.options, &request) {
        Ok(()) => next.run(request).instrument(span.clone()).await,
        Err(error) => Refusal(error).into_response(),
    };
    if let Some(code) = response.extensions().get::<ErrorCode>() {
        hub.metrics.refused(*code);
    }
    tracing::debug!(parent: &span, status = response.status().as_u16(), "answered");
    response
}

/// Allows every origin, because [`check_source`] has already refused those that are not allowed.
pub fn cors() -> CorsLayer {
    CorsLayer::new()
        .allow_origin(AllowOrigin::mirror_request())
        .allow_methods(AllowMethods::mirror_request())
        .allow_headers(AllowHeaders::mirror_request())
        .expose_headers([super::content::SEQ_HEADER])
        .max_age(Duration::from_secs(600))
}

/// An `--allow-origin`, spelt as a browser sends it.
pub fn parse_origin(origin: &str) -> Result<String, String> {
    if matches!(origin, "*" | "null") {
        return Ok(origin.into());
    }
    match reqwest::Url::parse(origin) {
        Ok(url) if url.has_host() && matches!(url.path(), "" | "/") && !origin.contains('*') => {
            Ok(format!("{}://{}", url.scheme(), url.authority()))
        }
        _ => Err(format!(
            "--allow-origin: {origin:?} is neither * nor an origin such as https://app.example.com"
        )),
    }
}

fn check(options: &Options, request: &Request) -> Result<(), Error> {
    let open = options.auth.is_open();
    if let Some(cause) = non_local_reason(request).filter(|_| open && !options.insecure) {
        return Err(Forbidden.because(format!(
            "this server has no authentication, so without --insecure it refuses {cause}"
        )));
    }
    // The SDK and the app are the same for everyone, so a page anywhere may load them.
    let path = request.uri().path();
    if !path.starts_with("/v1/") && !matches!(path, "/metrics" | "/healthz" | "/readyz") {
        return Ok(());
    }
    let headers = request.headers();
    let allowed = |origin: &str| {
        let by_default =
            if open { options.insecure || is_loopback(origin) } else { is_loopback(origin) };
        options.origins.iter().any(|listed| listed == "*" || listed == origin)
            || (options.origins.is_empty() && by_default)
            || is_own(origin, headers)
    };
    if !headers.get_all(ORIGIN).iter().all(|origin| origin.to_str().is_ok_and(allowed)) {
        return Err(
            Forbidden.because("pages from this origin may not use the server: see --allow-origin")
        );
    }
    Ok(())
}

/// Whether the page came from this server, perhaps through a proxy that passes its host on.
fn is_own(origin: &str, headers: &HeaderMap) -> bool {
    let hosts = [HOST.as_str(), "x-forwarded-host"]
        .into_iter()
        .filter_map(|name| headers.get(name)?.to_str().ok());
    origin
        .split_once("://")
        .is_some_and(|(_, own)| hosts.into_iter().any(|host| host.eq_ignore_ascii_case(own)))
}

/// Why the request does not count as coming from this machine, in words that follow "it refuses".
fn non_local_reason(request: &Request) -> Option<&'static str> {
    let headers = request.headers();
    let foreign_host =
        headers.get_all(HOST).iter().any(|value| !value.to_str().is_ok_and(is_loopback));
    let forwarded = headers.keys().map(|name| name.as_str()).any(|name| {
        name.starts_with("x-forwarded-")
            || matches!(name, "forwarded" | "via" | "x-real-ip" | "cf-connecting-ip")
    });
    let caller = request.extensions().get::<ConnectInfo<SocketAddr>>();
    if caller.is_some_and(|caller| !caller.ip().to_canonical().is_loopback()) {
        Some("a caller that is not on loopback")
    } else if forwarded {
        Some("a request that a proxy forwarded")
    } else if foreign_host || request.uri().host().is_some_and(|host| !is_loopback(host)) {
        Some("a host that is not loopback")
    } else {
        None
    }
}

/// `address` is the value of a `Host` or an `Origin` header.
fn is_loopback(address: &str) -> bool {
    let Ok(uri) = address.parse::<Uri>() else { return false };
    let host = uri.host().unwrap_or_default().trim_matches(['[', ']']).to_ascii_lowercase();
    host == "localhost"
        || host.ends_with(".localhost")
        || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
}
