//! `tenure erase`.

use reqwest::Method;
use tenure_types::ErrorCode;

use super::versions::{seq_of, versions};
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
        // A point that is no longer kept can be erased up to, but one that is ahead cannot.
        let query = [("from", Some(before.to_string())), ("to", Some(before.to_string()))];
        if let Err(failure) = session.get(&["diff"], &query).await
            && failure.code != Some(ErrorCode::Stale)
        {
            return Err(failure.into());
        }
        let doomed = versions(&session).await?.into_iter().filter(|version| version.seq < before);
        let doomed: String = doomed.map(|it| format!(", and the version {:?}", it.name)).collect();
        return Err(format!(
            "this would erase for good the history before seq {before}{doomed}: add --yes"
        ));
    }
    let query = [("before", Some(before.to_string())), ("force", force.then(|| "true".into()))];
    print(session.send(Method::DELETE, &["history"], &query, Vec::new()).await?.text()?)
}
