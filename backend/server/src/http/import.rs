//! `PUT /v1/sessions/{session}`: the nodes as one edit, and then any comments and suggestions.

use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::State;
use axum::http::HeaderMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use sha2::{Digest, Sha256};
use tenure_engine::{ExternalChange, ExternalEdit};
use tenure_types::{Comment, Error, Node, Suggestion};

use super::annotations::transfer::{ImportedAnnotations, Unusable, left_out};
use super::body::{self, Received};
use super::extract::{AuthorizedSession, Query};
use super::sessions::{digest, idempotency_key};
use crate::hub::Hub;
use crate::messages::{HttpCall, unavailable};
use crate::refusal::Refusal;
use crate::threads::{is_heavy, make_way, movable};

#[derive(Deserialize, JsonSchema)]
pub struct ImportQuery {
    /// Whether a session that has content may lose it.
    #[serde(default)]
    replace: bool,
    /// With false, `comments` and `suggestions` are passed over. With true, the import is refused if they
    /// cannot be read or are not the caller's to import. By default they are then left out.
    annotations: Option<bool>,
}

#[derive(Deserialize, JsonSchema)]
pub struct Import {
    /// Every parent before its children.
    nodes: Vec<Node>,
    // These two are parsed apart, since another program's field may have the name.
    /// As an export has them. Only an admin may import those of others.
    #[schemars(with = "Option<Vec<Comment>>")]
    comments: Option<Box<RawValue>>,
    /// As an export has them. Only an admin may import those of others.
    #[schemars(with = "Option<Vec<Suggestion>>")]
    suggestions: Option<Box<RawValue>>,
}

#[derive(Serialize, JsonSchema)]
pub struct Imported {
    /// That of the edit.
    seq: u64,
    /// Given if the comments and suggestions were not imported: a sentence that says why.
    #[serde(skip_serializing_if = "Option::is_none")]
    left_out: Option<Vec<String>>,
}

pub async fn import(
    State(hub): State<Arc<Hub>>,
    AuthorizedSession { name, user }: AuthorizedSession,
    Query(ImportQuery { replace, annotations: is_asked }): Query<ImportQuery>,
    headers: HeaderMap,
    body: Body,
) -> Result<Json<Imported>, Refusal> {
    let Received { bytes, held } =
        body::receive(&hub, &name, body, hub.limits().import_bytes).await?;
    let importing = hub.budgets.import(bytes.len()).await;
    make_way(is_heavy(bytes.len())).await;
    let idempotency = idempotency_key(&user, &headers)
        .map(|key| (key, digest(&(replace, is_asked, hex::encode(Sha256::digest(&bytes))))));
    let Import { nodes, comments, suggestions } = body::parse(&hub, bytes)?;
    let checked = match is_asked {
        Some(false) => Ok(None),
        _ => ImportedAnnotations::check(&hub, &user, comments, suggestions),
    };
    let (annotations, mut omission) = match checked {
        Ok(annotations) => (annotations, None),
        Err(Unusable::PassedOver(error)) if is_asked.is_none() => (None, Some(left_out(&error))),
        Err(Unusable::PassedOver(error) | Unusable::Faulty(error)) => return Err(error.into()),
    };
    let work = ExternalChange::Import { nodes, replace };
    let edit =
        ExternalEdit { call: 0, user: user.clone(), work, base: None, idempotency, lease: None };
    // A caller that hangs up does not stop the import between its two steps.
    let steps = tokio::spawn(movable(async move {
        let _kept = (held, importing);
        let seq = hub.call(&name, HttpCall::Edit(edit)).await?.seq.unwrap_or_default();
        if let Some(annotations) = annotations {
            omission = annotations.add(&hub, &name, user, seq).await?;
        }
        Ok::<_, Error>(Imported { seq, left_out: omission.map(|sentence| vec![sentence]) })
    }));
    Ok(Json(steps.await.map_err(|_| unavailable())??))
}
