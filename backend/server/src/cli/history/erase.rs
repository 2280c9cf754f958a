//! `tenure erase`.

use reqwest::Method;

use super::versions::seq_of;
use crate::cli::print;
use crate::cli::remote::RemoteSession;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    session: RemoteSession,
    /// A seq, or a version's name. The state at that point stays.
    before: String,
    /// Confirm that the past is to go for good
    #[arg(long)]
    yes: bool,
    /// Also erase events that an observer has not been given
    #[arg(long)]
    force: bool,
}

pub async fn run(Args { session, before, yes, force }: Args) -> Result<(), String> {
    let before = seq_of(&session, &before).await?;
    if !yes {
        return Err(format!(
            "this would erase the history and the versions before seq {before} for good: add --yes"
        ));
    }
    let query = [("before", Some(before.to_string())), ("force", force.then(|| "true".into()))];
    print(session.send(Method::DELETE, &["history"], &query, Vec::new()).await?.text()?)
}
