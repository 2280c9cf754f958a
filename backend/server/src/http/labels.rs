//! `GET /labels`.

use std::collections::HashSet;
use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use schemars::JsonSchema;
use serde::Serialize;
use tenure_types::ErrorCode::BadRequest;
use tenure_types::{Error, Name};

use super::extract::{AuthorizedSession, Query};
use super::history;
use crate::content::{self, Label};
use crate::hub::Hub;
use crate::refusal::Refusal;

const MOST_NODES: usize = 100;

#[derive(Default, JsonSchema)]
pub struct LabelsQuery {
    /// Given once for each node, up to 100 times.
    #[schemars(with = "Vec<Name>", length(min = 1, max = MOST_NODES))]
    node: HashSet<Name>,
    /// A past `seq`.
    at: Option<u64>,
}

#[derive(Serialize, JsonSchema)]
pub struct Labels {
    seq: u64,
    /// In document order. A node that does not exist is left out.
    labels: Vec<Label>,
}

pub async fn labels(
    State(hub): State<Arc<Hub>>,
    session: AuthorizedSession,
    Query(parameters): Query<Vec<(String, String)>>,
) -> Result<Json<Labels>, Refusal> {
    let LabelsQuery { node: nodes, at } = LabelsQuery::read(parameters)?;
    let mut held = hub.budgets.responses.holder(&session.name);
    let (seq, document) = history::document(&hub, &session, at, &mut held).await?;
    let _turn = hub.budgets.convert(document.bytes()).await;
    Ok(Json(Labels { seq, labels: content::labels(&document, &nodes) }))
}

impl LabelsQuery {
    fn read(parameters: Vec<(String, String)>) -> Result<Self, Error> {
        let mut query = Self::default();
        for (key, value) in parameters {
            match &*key {
                "node" => _ = query.node.insert(value.into()),
                "at" => {
                    let at = value.parse().map_err(|_| BadRequest.because("`at` must be a seq"));
                    query.at = Some(at?);
                }
                _ => return Err(BadRequest.because(format!("there is no query parameter {key:?}"))),
            }
        }
        if !(1..=MOST_NODES).contains(&query.node.len()) {
            return Err(BadRequest.because(format!("give `node` from 1 to {MOST_NODES} times")));
        }
        Ok(query)
    }
}
