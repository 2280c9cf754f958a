//! Lists the sessions that a token covers.

use std::ops::Range;
use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tenure_types::ErrorCode::BadRequest;
use tenure_types::{Name, Role};

use super::extract::{Authorized, PageQuery, Query, page_size};
use crate::hub::Hub;
use crate::refusal::Refusal;
use crate::store::SessionSummary;
use crate::threads::make_way;

const KNOWN_PARAMETERS: [&str; 7] =
    ["mine", "overridden", "contains", "limit", "after", "next", "cursor"];

#[derive(Deserialize, JsonSchema)]
pub struct ListQuery {
    /// Lets a viewer or an editor list the sessions that the token covers.
    #[serde(default)]
    mine: bool,
    /// Lists only the sessions whose policy an admin has overridden.
    #[serde(default)]
    overridden: bool,
    /// Lists only the names that contain this text, in any case.
    contains: Option<String>,
}

#[derive(Serialize, JsonSchema)]
pub struct Sessions {
    /// Those that the token covers, by name.
    sessions: Vec<SessionSummary>,
    next: Option<Name>,
}

pub async fn list(
    State(hub): State<Arc<Hub>>,
    Authorized(permissions): Authorized,
    Query(ListQuery { mine, overridden, contains }): Query<ListQuery>,
    Query(parameters): Query<Vec<(String, String)>>,
    Query(page): Query<PageQuery>,
) -> Result<Json<Sessions>, Refusal> {
    if !mine {
        permissions.require(Role::Admin)?;
    } else if let Some((key, _)) = parameters.iter().find(|it| !KNOWN_PARAMETERS.contains(&&*it.0))
    {
        return Err(BadRequest.because(format!("there is no query parameter {key:?}")).into());
    }
    let size = page_size(page.limit)?;
    let (mut sessions, batch) = (Vec::new(), (size + 1).max(256));
    let contains = contains.map(|text| text.to_lowercase());
    let is_wanted = |session: &SessionSummary| {
        (session.overridden || !overridden)
            && contains.as_ref().is_none_or(|text| session.name.to_lowercase().contains(text))
    };
    let ranges = permissions.name_ranges();
    let mut after = Some(Name::from(page.after.unwrap_or_default().replace('\0', "")));
    while let Some(from) = after.filter(|_| sessions.len() <= size) {
        let listed = match &ranges {
            Some(ranges) => hub.store.list_within(&parts_after(ranges, &from), batch).await?,
            None => hub.store.list(&from, batch).await?,
        };
        after = listed.get(batch - 1).map(|last| last.name.clone());
        for session in listed {
            make_way(false).await;
            if is_wanted(&session) && permissions.covers(&session.name) {
                sessions.push(session);
            }
        }
    }
    let next = (sessions.len() > size).then(|| sessions[size - 1].name.clone());
    sessions.truncate(size);
    Ok(Json(Sessions { sessions, next }))
}

fn parts_after(ranges: &[Range<String>], name: &str) -> Vec<Range<String>> {
    // No name holds a NUL, so no name lies between the two.
    let least = format!("{name}\u{1}");
    let later = ranges.iter().filter(|range| range.end > least);
    later.map(|range| (&range.start).max(&least).clone()..range.end.clone()).collect()
}
