//! `tenure history`.

use std::num::NonZeroUsize;

use serde::Deserialize;
use serde_json::json;
use tenure_types::AcceptedSuggestion;

use super::{Output, list, read};
use crate::cli::remote::RemoteSession;
use crate::cli::table::print_table;
use crate::cli::{print, utc_time, warn};

const NODES_SHOWN: usize = 5;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    session: RemoteSession,
    /// Only the revisions that changed this node, or anything in it
    #[arg(long, env = "TENURE_NODE", value_name = "ID")]
    node: Option<String>,
    /// Only the revisions that this user made or suggested
    #[arg(long, env = "TENURE_USER", value_name = "ID")]
    user: Option<String>,
    /// The most to show
    #[arg(long, env = "TENURE_LIMIT", default_value = "50")]
    limit: NonZeroUsize,
    #[command(flatten)]
    output: Output,
}

#[derive(Deserialize)]
struct Revision {
    from: u64,
    to: u64,
    user: String,
    ended: u64,
    nodes: Vec<String>,
    restored_to: Option<u64>,
    suggested_by: Option<AcceptedSuggestion>,
}

pub async fn run(args: Args) -> Result<(), String> {
    let is_for_a_user = args.user.is_some();
    let query = [("node", args.node), ("user", args.user)];
    let (revisions, has_more) =
        list(&args.session, "history", "revisions", &query, args.limit.get()).await?;
    if is_for_a_user && revisions.is_empty() {
        warn("no revision is by that user; --user takes an id, which may differ from the name");
    }
    match args.output.json {
        true => print(&json!({ "revisions": revisions }).to_string())?,
        false => print_table(
            ["FROM", "TO", "ENDED", "USER", "NODES"],
            read::<Vec<Revision>>(revisions.into())?.into_iter().map(row),
        )?,
    }
    if has_more {
        warn("there are older revisions: see --limit");
    }
    Ok(())
}

fn row(revision: Revision) -> [String; 5] {
    let Revision { from, to, mut user, ended, mut nodes, restored_to, suggested_by } = revision;
    user.extend(suggested_by.map(|author| format!(" (suggested by {})", author.user)));
    if nodes.len() > NODES_SHOWN {
        nodes.splice(NODES_SHOWN.., ["…".into()]);
    }
    let restored = restored_to.map(|seq| format!(" (restored to {seq})")).unwrap_or_default();
    let nodes = nodes.join(", ") + &restored;
    [from.to_string(), to.to_string(), utc_time(ended).unwrap_or_default(), user, nodes]
}
