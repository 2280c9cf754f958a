//! What load balancers and monitors ask. None of it needs a token, and none names a session.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use axum::response::IntoResponse;
use tenure_types::ErrorCode::Unavailable;

use crate::hub::Hub;
use crate::refusal::Refusal;

pub const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";
const READINESS_TIMEOUT: Duration = Duration::from_secs(2);

pub async fn health() -> &'static str {
    "ok\n"
}

pub async fn readiness(State(hub): State<Arc<Hub>>) -> Result<&'static str, Refusal> {
    if hub.stopping.is_cancelled() {
        return Err(Unavailable.because("the server is stopping").into());
    }
    // One at a time, so that callers with no token cannot delay the sessions' writes.
    let check = async {
        let _only_check = hub.readiness_check.lock().await;
        hub.store.check().await
    };
    let checked = tokio::time::timeout(READINESS_TIMEOUT, check).await;
    checked.map_err(|_| Unavailable.because("the store does not answer"))??;
    Ok("ready\n")
}

pub async fn metrics(State(hub): State<Arc<Hub>>) -> impl IntoResponse {
    ([("content-type", OPEN_METRICS)], hub.metrics.render())
}
