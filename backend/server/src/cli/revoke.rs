//! `tenure revoke`.

use std::time::{Duration, UNIX_EPOCH};

use reqwest::Method;
use serde::Deserialize;
use serde_json::json;

use super::print;
use super::remote::RemoteServer;
use super::table::print_table;

#[derive(clap::Args)]
pub struct Args {
    /// The user's id. With none, the revocations are listed.
    user: Option<String>,
    /// Let the user's old tokens work again
    #[arg(long, requires = "user")]
    lift: bool,
    #[command(flatten)]
    server: RemoteServer,
}

#[derive(Deserialize)]
struct Revocation {
    user: String,
    time: u64,
    by: String,
}

pub async fn run(Args { user, lift, server }: Args) -> Result<(), String> {
    let Some(user) = user else { return list(&server).await };
    if lift {
        server.send(Method::DELETE, &["revocations", &user], &[], Vec::new()).await?;
        return print(&format!("{user:?} is no longer revoked"));
    }
    server.send(Method::POST, &["revocations"], &[], json!({ "user": user }).to_string()).await?;
    print(&format!(
        "{user:?} is revoked. A new token would work, so disable the user where tokens are made, too."
    ))
}

async fn list(server: &RemoteServer) -> Result<(), String> {
    #[derive(Deserialize)]
    struct Page {
        revocations: Vec<Revocation>,
        next: Option<String>,
    }

    let (mut all, mut after) = (Vec::new(), Some(String::new()));
    while after.is_some() {
        let query = [("after", after)];
        let page: Page =
            server.send(Method::GET, &["revocations"], &query, Vec::new()).await?.json()?;
        all.extend(page.revocations);
        after = page.next;
    }
    let row = |Revocation { user, time, by }| {
        let time = humantime::format_rfc3339_seconds(UNIX_EPOCH + Duration::from_millis(time));
        [user, time.to_string(), by]
    };
    print_table(["USER", "SINCE", "BY"], all.into_iter().map(row))
}
