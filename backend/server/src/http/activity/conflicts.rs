//! Lists the stored conflicts of all the sessions that a token covers.

use std::sync::Arc;

use axum::extract::State;
use axum::response::Response;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::json;
use tenure_types::Name;

use super::{PAGE_BYTES, READ_BYTES, cursor, since_or_an_hour_ago};
use crate::http::body;
use crate::http::extract::{Authorized, Query, page_size};
use crate::hub::Hub;
use crate::messages::{Conflict, long};
use crate::refusal::Refusal;
use crate::store::conflicts::ConflictPlace;
use crate::threads::step_aside;

const RECORDS_PER_READ: usize = 200;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ConflictsQuery {
    /// Unix milliseconds. By default, an hour ago.
    since: Option<u64>,
    /// Keeps the records that name this user's id, on either side.
    user: Option<Name>,
    /// The most to return.
    #[schemars(range(min = 1))]
    limit: Option<usize>,
    /// The `next` of the page before.
    #[serde(alias = "next", alias = "cursor")]
    after: Option<String>,
}

#[derive(JsonSchema)]
#[expect(dead_code, reason = "it describes a response that is written in parts")]
pub struct Conflicts {
    /// By `last`, the latest first.
    conflicts: Vec<Conflict>,
    /// Null on the last page. A short or empty page may have one.
    next: Option<String>,
}

pub async fn list_conflicts(
    State(hub): State<Arc<Hub>>,
    Authorized(permissions): Authorized,
    Query(query): Query<ConflictsQuery>,
) -> Result<Response, Refusal> {
    let (limit, since) = (page_size(query.limit)?, since_or_an_hour_ago(&hub, query.since));
    let start = query.after.as_deref().map(cursor::read).transpose()?;
    let ([last], key) = start.unwrap_or_else(|| ([cursor::HIGHEST], "".into()));
    let mut place = ConflictPlace { last, key };
    // Within a JSON string a quote is escaped, so only a field can match.
    let mentions = query.user.map(|id| ["user", "by"].map(|it| format!("\"{it}\":{}", json!(id))));
    hub.conflicts.flush().await?;

    let (mut lines, mut count, mut read_bytes) = (Vec::new(), 0, 0);
    let has_more = 'reading: loop {
        let records = hub.store.conflicts().latest(&place, since, RECORDS_PER_READ).await?;
        step_aside().await;
        for (session, record) in &records {
            let is_wanted = permissions.covers(session)
                && mentions
                    .as_ref()
                    .is_none_or(|any| any.iter().any(|it| record.json.contains(it)));
            if (is_wanted && count == limit) || lines.len() > PAGE_BYTES || read_bytes > READ_BYTES
            {
                break 'reading true;
            }
            if is_wanted {
                lines.extend_from_slice(record.json.as_bytes());
                lines.push(b'\n');
                count += 1;
            }
            (place, read_bytes) = (record.place(), read_bytes + record.json.len());
        }
        if records.len() < RECORDS_PER_READ {
            break false;
        }
    };
    // No session has the empty name, so this takes from none's share.
    let mut held = hub.budgets.responses.holder(&"".into());
    held.cover(lines.len())?;
    let next = json!({ "next": has_more.then(|| cursor::write([place.last], &place.key)) });
    let list = long::list_of_lines(vec![lines.into()]);
    Ok(body::respond(long::object(&next, [("conflicts", list)]), Some(held)).await)
}
