//! Reads the parts of a request, and refuses bad ones in the API's own form.

use std::sync::Arc;

use axum::extract::{self, FromRequestParts};
use axum::http::Uri;
use axum::http::header::AUTHORIZATION;
use axum::http::request::Parts;
use schemars::JsonSchema;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use tenure_types::ErrorCode::BadRequest;
use tenure_types::{Error, Name, Role, User};

use super::cutoff::AcceptedUser;
use super::openapi::{NeedsHistory, RequiredRole};
use super::present_only::require_history;
use crate::auth::Permissions;
use crate::hub::Hub;
use crate::messages::session_name;
use crate::refusal::Refusal;

const DEFAULT_PAGE: usize = 1000;
const LARGEST_PAGE: usize = 10_000;

/// A caller who has the role that the route requires.
pub struct Authorized(pub Permissions);

impl FromRequestParts<Arc<Hub>> for Authorized {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, hub: &Arc<Hub>) -> Result<Self, Refusal> {
        #[derive(Deserialize)]
        struct Named {
            name: Option<Name>,
        }

        let Named { name } = read_query(&parts.uri)?;
        let header =
            parts.headers.get(AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
        let token = header
            .filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"))
            .map(|(_, token)| token.trim());
        let permissions = hub.authenticate(token, name).await?;
        if let Some(accepted) = parts.extensions.get::<AcceptedUser>() {
            accepted.set(&permissions.user);
        }
        permissions
            .require(parts.extensions.get().map_or(Role::Admin, |RequiredRole(role)| *role))?;
        if parts.extensions.get::<NeedsHistory>().is_some() {
            require_history(&permissions.user)?;
        }
        Ok(Self(permissions))
    }
}

/// The route's `{session}`, and an [`Authorized`] caller whose token covers it.
pub struct AuthorizedSession {
    pub name: Name,
    pub user: User,
}

#[derive(Deserialize)]
pub struct SessionPath {
    pub session: String,
}

impl FromRequestParts<Arc<Hub>> for AuthorizedSession {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, hub: &Arc<Hub>) -> Result<Self, Refusal> {
        let Authorized(permissions) = Authorized::from_request_parts(parts, hub).await?;
        let Path(SessionPath { session }) = Path::from_request_parts(parts, hub).await?;
        let name = session_name(&session)?;
        permissions.require_session(&name)?;
        Ok(Self { name, user: permissions.user })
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

/// The query's parameters but the caller's `name`, which every route takes and [`Authorized`] reads.
pub struct Query<T>(pub T);

impl<T: DeserializeOwned, S: Send + Sync> FromRequestParts<S> for Query<T> {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Refusal> {
        let pairs = parts.uri.query().unwrap_or_default().split('&');
        let own = Vec::from_iter(pairs.filter(|pair| pair.split('=').next() != Some("name")));
        let uri = format!("/?{}", own.join("&")).parse();
        Ok(Self(read_query(&uri.map_err(|_| BadRequest.because("the query cannot be read"))?)?))
    }
}

fn read_query<T: DeserializeOwned>(uri: &Uri) -> Result<T, Error> {
    let query = extract::Query::try_from_uri(uri);
    Ok(query.map_err(|error| BadRequest.because(error.body_text()))?.0)
}

/// Refuses every parameter.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NoQuery {}

#[derive(Deserialize, JsonSchema)]
pub struct PageQuery {
    /// The most to return.
    #[schemars(range(min = 1))]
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
