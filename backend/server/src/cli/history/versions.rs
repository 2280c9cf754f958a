//! `tenure versions`, and the use of a version's name in place of a `seq`.

use reqwest::Method;
use serde::Deserialize;
use serde_json::json;

use super::{Output, list, read};
use crate::cli::remote::RemoteSession;
use crate::cli::table::print_table;
use crate::cli::{print, utc_time};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    session: RemoteSession,
    /// Name the present state, or the one that --at gives
    #[arg(long, value_name = "NAME", conflicts_with = "delete")]
    add: Option<String>,
    /// The seq to name
    #[arg(long, value_name = "SEQ", requires = "add")]
    at: Option<u64>,
    /// Delete this version; the document stays as it is
    #[arg(long, value_name = "NAME")]
    delete: Option<String>,
    #[command(flatten)]
    output: Output,
}

#[derive(Deserialize)]
pub struct Version {
    pub name: String,
    pub seq: u64,
    user: String,
    time: u64,
}

pub async fn run(Args { session, add, at, delete, output }: Args) -> Result<(), String> {
    if let Some(name) = add {
        let body = json!({ "name": name, "at": at }).to_string();
        return print(session.send(Method::POST, &["versions"], &[], body).await?.text()?);
    }
    if let Some(name) = delete {
        // No version has such a name, and in a URL it would lead to another route.
        if matches!(&*name, "" | "." | "..") {
            return Err(format!("there is no version {name:?}"));
        }
        session.send(Method::DELETE, &["versions", &name], &[], Vec::new()).await?;
        return Ok(());
    }
    let (versions, _) = list(&session, "versions", "versions", &[], usize::MAX).await?;
    if output.json {
        return print(&json!({ "versions": versions }).to_string());
    }
    let rows = read::<Vec<Version>>(versions.into())?.into_iter().map(|version| {
        let time = utc_time(version.time).unwrap_or_default();
        [version.seq.to_string(), time, version.user, version.name]
    });
    print_table(["SEQ", "NAMED", "BY", "NAME"], rows)
}

pub async fn versions(session: &RemoteSession) -> Result<Vec<Version>, String> {
    read(list(session, "versions", "versions", &[], usize::MAX).await?.0.into())
}

/// `point` is a `seq` or a version's name. `seq:` or `version:` before it says which.
pub async fn seq_of(session: &RemoteSession, point: &str) -> Result<u64, String> {
    if let Some(Ok(seq)) = point.strip_prefix("seq:").map(str::parse) {
        return Ok(seq);
    }
    let name = point.strip_prefix("version:").unwrap_or(point);
    let named = versions(session).await?.into_iter().find(|it| it.name == name);
    match (named.map(|version| version.seq), point.parse().ok()) {
        (Some(named), Some(seq)) if named != seq => {
            Err(format!("{point} is also a version's name: write seq:{point} or version:{point}"))
        }
        (named, seq) => named.or(seq).ok_or_else(|| format!("there is no version {name:?}")),
    }
}
