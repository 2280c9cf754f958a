//! The HTTP API.

mod assets;
mod extract;
mod guard;
mod refusal;
mod sessions;

use std::sync::Arc;

use axum::Router;
use axum::extract::DefaultBodyLimit;
use axum::http::StatusCode;
use axum::middleware::from_fn_with_state;
use axum::routing::{get, post};
use tenure_types::ErrorCode::{BadRequest, Missing};

use crate::session::Hub;
use refusal::Refusal;

pub fn router(hub: Arc<Hub>) -> Router {
    Router::new()
        .route("/v1/sessions/{session}", get(sessions::read))
        .route("/v1/sessions/{session}/locks", get(sessions::locks))
        .route("/v1/sessions/{session}/edits", post(sessions::edit))
        .route("/v1/sessions/{session}/ws", get(sessions::socket))
        .merge(assets::routes())
        .fallback(async || Refusal(Missing.because("there is no such route")))
        .method_not_allowed_fallback(async || {
            (
                StatusCode::METHOD_NOT_ALLOWED,
                Refusal(BadRequest.because("this route does not take that method")),
            )
        })
        .layer(DefaultBodyLimit::max(hub.limits().message_bytes))
        .layer(from_fn_with_state(hub.clone(), guard::admit))
        .with_state(hub)
}
