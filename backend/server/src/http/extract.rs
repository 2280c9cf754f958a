//! Reads the parts of a request, and refuses bad ones in the API's own form.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::{self, FromRequestParts};
use axum::http::header::AUTHORIZATION;
use axum::http::request::Parts;
use futures_util::StreamExt;
use schemars::JsonSchema;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use tenure_types::ErrorCode::{BadRequest, TooLarge};
use tenure_types::{Error, Name, Role, User};

use super::Refusal;
use super::openapi::Needs;
use crate::auth::Grant;
use crate::session::{Hub, session_name};
use crate::text_file;

const DEFAULT_PAGE: usize = 1000;
const LARGEST_PAGE: usize = 10_000;

/// Someone with the role that the route was declared to need.
pub struct Caller(pub Grant);

impl FromRequestParts<Arc<Hub>> for Caller {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, hub: &Arc<Hub>) -> Result<Self, Refusal> {
        #[derive(Deserialize)]
        struct Named {
            name: Option<Name>,
        }

        let Query(Named { name }) = Query::from_request_parts(parts, hub).await?;
        let header =
            parts.headers.get(AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
        let token = header
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
            .map(|(_, token)| token.trim());
        let grant = hub.options.auth.grant(token, name, hub.limits()).await?;
        grant.require(parts.extensions.get().map_or(Role::Admin, |Needs(role)| *role))?;
        Ok(Self(grant))
    }
}

/// The route's `{session}`, and a [`Caller`] whose token covers it.
pub struct Session {
    pub name: Name,
    pub user: User,
}

#[derive(Deserialize)]
pub struct SessionSegment {
    pub session: String,
}

impl FromRequestParts<Arc<Hub>> for Session {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, hub: &Arc<Hub>) -> Result<Self, Refusal> {
        let Caller(grant) = Caller::from_request_parts(parts, hub).await?;
        let Path(SessionSegment { session }) = Path::from_request_parts(parts, hub).await?;
        let name = session_name(&session)?;
        grant.require_session(&name)?;
        Ok(Self { name, user: grant.user })
    }
}

pub struct Path<T>(pub T);

impl<T: DeserializeOwned + Send, S: Send + Sync> FromRequestParts<S> for Path<T> {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Refusal> {
        let path = extract::Path::from_request_parts(parts, state).await;
        Ok(Self(path.map_err(|error| BadRequest.because(error.body_text()))?.0))
    }
}

pub struct Query<T>(pub T);

impl<T: DeserializeOwned, S: Send + Sync> FromRequestParts<S> for Query<T> {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Refusal> {
        let query = extract::Query::try_from_uri(&parts.uri);
        Ok(Self(query.map_err(|error| BadRequest.because(error.body_text()))?.0))
    }
}

#[derive(Deserialize, JsonSchema)]
pub struct Page {
    /// The most to return.
    pub limit: Option<usize>,
    /// The `next` of the page before.
    #[serde(alias = "next", alias = "cursor")]
    pub after: Option<String>,
}

pub fn page_size(limit: Option<usize>) -> Result<usize, Error> {
    match limit {
        Some(0) => Err(BadRequest.because("`limit` must be at least 1")),
        _ => Ok(limit.unwrap_or(DEFAULT_PAGE).min(LARGEST_PAGE)),
    }
}

/// A body as text, whatever content type it claims, and however the file that it came from was saved.
pub async fn text(body: Body, limit: usize) -> Result<String, Error> {
    let (mut chunks, mut bytes) = (body.into_data_stream(), Vec::new());
    while let Some(chunk) = chunks.next().await {
        bytes.extend_from_slice(&chunk.map_err(|_| BadRequest.because("the body was cut short"))?);
        if bytes.len() > limit {
            return Err(TooLarge.because(format!("the body passes the limit of {limit} bytes")));
        }
    }
    text_file::decode(&bytes).map_err(|fault| BadRequest.because(fault))
}
