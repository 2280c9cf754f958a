//! Reads the parts of a request, and refuses bad ones in the API's own form.

use std::sync::Arc;

use axum::extract::{FromRequest, FromRequestParts, Path, Request};
use axum::http::StatusCode;
use axum::http::request::Parts;
use bytes::Bytes;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use tenure_types::ErrorCode::{BadRequest, TooLarge};
use tenure_types::{Name, parse_json};

use super::Refusal;
use crate::session::{Hub, session_name};
use crate::text_file;

/// The `{session}` of the route.
pub struct Session(pub Name);

#[derive(Deserialize)]
pub struct SessionSegment {
    pub session: String,
}

impl<S: Send + Sync> FromRequestParts<S> for Session {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Refusal> {
        let segment = Path::<SessionSegment>::from_request_parts(parts, state).await;
        Ok(Self(session_name(
            &segment.map_err(|error| BadRequest.because(error.body_text()))?.session,
        )?))
    }
}

/// A JSON body, whatever content type it claims, and however the file that it came from was saved.
pub struct Body<T>(pub T);

impl<T: DeserializeOwned> FromRequest<Arc<Hub>> for Body<T> {
    type Rejection = Refusal;

    async fn from_request(request: Request, hub: &Arc<Hub>) -> Result<Self, Refusal> {
        let bytes =
            Bytes::from_request(request, hub).await.map_err(|error| match error.status() {
                StatusCode::PAYLOAD_TOO_LARGE => TooLarge.because(format!(
                    "the body passes the limit of {} bytes",
                    hub.limits().message_bytes
                )),
                _ => BadRequest.because(error.body_text()),
            })?;
        let text = text_file::decode(&bytes).map_err(|fault| BadRequest.because(fault))?;
        Ok(Self(parse_json(&text, hub.limits())?))
    }
}
