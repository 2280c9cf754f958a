//! `tenure restore`.

use reqwest::Method;
use serde_json::json;
use tenure_types::ErrorCode;

use super::versions::seq_of;
use crate::cli::print;
use crate::cli::remote::RemoteSession;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    session: RemoteSession,
    /// A seq, or a version's name
    to: String,
    /// Restore only this node, with all that is in it
    #[arg(long, env = "TENURE_NODE", value_name = "ID")]
    node: Option<String>,
    /// Leave this node as it is now, such as `board`, the app's whiteboard; it may be repeated
    #[arg(long, value_name = "ID")]
    keep: Vec<String>,
    /// Print the operations, and change nothing
    #[arg(long)]
    dry_run: bool,
}

pub async fn run(Args { session, to, node, keep, dry_run }: Args) -> Result<(), String> {
    let to = seq_of(&session, &to).await?;
    // The server passes over an unknown id, so a misspelt one would keep nothing. `diff` refuses it.
    for id in &keep {
        let query = [("from", Some(to.to_string())), ("node", Some(id.clone()))];
        session.get(&["diff"], &query).await.map_err(|failure| match failure.code {
            Some(ErrorCode::Missing) => {
                format!("--keep: there is no node {id:?}, and was none then")
            }
            _ => failure.into(),
        })?;
    }
    let body = json!({ "to": to, "node": node, "keep": keep, "dry_run": dry_run });
    print(session.send(Method::POST, &["restore"], &[], body.to_string()).await?.text()?)
}
