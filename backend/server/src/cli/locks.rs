//! `tenure locks`.

use std::time::Duration;

use clap::builder::BoolishValueParser;
use serde::Deserialize;
use tenure_types::{LockRecord, LockState};

use super::print;
use super::remote::RemoteSession;
use super::table::print_table;
use crate::clock::wall_ms;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    session: RemoteSession,
    /// Print the lock records as JSON
    #[arg(long, env = "TENURE_JSON", value_parser = BoolishValueParser::new())]
    json: bool,
}

pub async fn run(args: Args) -> Result<(), String> {
    #[derive(Deserialize)]
    struct Locks {
        locks: Vec<LockRecord>,
    }

    let answer = args.session.get(&["locks"], &[]).await?;
    if args.json {
        return print(answer.text()?);
    }
    let Locks { locks } = answer.json()?;
    let header = ["STATE", "MODE", "FOR", "USER", "LOCK", "TARGETS", "KIND", "NOTE"];
    print_table(header, locks.iter().map(row))
}

fn row(lock: &LockRecord) -> [String; 8] {
    let state = match lock.state {
        LockState::Waiting => "waiting",
        LockState::Held => "held",
        LockState::Idle => "idle",
        LockState::Retained => "retained",
    };
    let kind = match (&lock.lease, lock.txn) {
        (Some(terms), _) if terms.atomic => "atomic-lease",
        (Some(_), _) => "lease",
        (None, Some(_)) => "transaction",
        (None, None) => "socket",
    };
    let age = humantime::format_duration(Duration::from_secs(
        wall_ms().saturating_sub(lock.since) / 1000,
    ));
    let (name, note) =
        (format!("{}/{}", lock.client, lock.id), lock.note.as_deref().unwrap_or_default());
    [state, &lock.mode, &age.to_string(), &lock.user, &name, &lock.targets.join(", "), kind, note]
        .map(String::from)
}
