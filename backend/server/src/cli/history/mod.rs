//! The commands for a session's past: `history`, `diff`, `versions`, `restore` and `erase`.

pub mod diff;
pub mod erase;
pub mod restore;
pub mod revisions;
pub mod versions;

use clap::builder::BoolishValueParser;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::remote::{Query, RemoteSession};

#[derive(clap::Args)]
pub struct Output {
    /// Print JSON
    #[arg(long, env = "TENURE_JSON", value_parser = BoolishValueParser::new())]
    json: bool,
}

/// Up to `limit` items of the list that the route gives in `field`, from as many pages as that takes.
/// Also returns whether there are more.
async fn list(
    session: &RemoteSession,
    route: &str,
    field: &str,
    query: Query<'_>,
    limit: usize,
) -> Result<(Vec<Value>, bool), String> {
    let (mut items, mut after) = (Vec::new(), None);
    loop {
        let paging = [("after", after), ("limit", Some((limit - items.len()).to_string()))];
        let mut page: Value = session.get(&[route], &[query, &paging].concat()).await?.json()?;
        let listed = page.get_mut(field).map(Value::take).unwrap_or_default();
        items.extend(read::<Vec<Value>>(listed)?);
        after = match &page["next"] {
            Value::Null => return Ok((items, false)),
            _ if items.len() >= limit => return Ok((items, true)),
            Value::String(next) => Some(next.clone()),
            next => Some(next.to_string()),
        };
    }
}

fn read<T: DeserializeOwned>(answer: Value) -> Result<T, String> {
    serde_json::from_value(answer).map_err(|error| format!("the server's answer: {error}"))
}
