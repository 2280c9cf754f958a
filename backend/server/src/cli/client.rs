//! The commands that talk to a running server: `locks`, `export` and `import`.

use std::io::{Read, Write};
use std::path::PathBuf;
use std::time::Duration;

use clap::builder::BoolishValueParser;
use reqwest::Method;
use serde::Deserialize;
use tenure_types::{Error, ErrorCode, LockRecord, LockState};

use crate::clock::wall_ms;
use crate::messages::session_name;
use crate::{outbound, text_file};

/// The query string of an import that must not replace any content.
const NO_REPLACE: &str = "replace=false";

#[derive(clap::Args)]
pub struct RemoteSession {
    /// The session's name
    session: String,
    /// The server's address
    #[arg(long, env = "TENURE_URL", default_value = "http://127.0.0.1:7700")]
    url: String,
    /// A token, if the server needs one
    #[arg(long, env = "TENURE_TOKEN", hide_env_values = true)]
    token: Option<String>,
}

#[derive(clap::Args)]
pub struct LocksArgs {
    #[command(flatten)]
    session: RemoteSession,
    /// Print the lock records as JSON
    #[arg(long, env = "TENURE_JSON", value_parser = BoolishValueParser::new())]
    json: bool,
}

#[derive(clap::Args)]
pub struct ExportArgs {
    #[command(flatten)]
    session: RemoteSession,
    /// Export the document as it was at this seq
    #[arg(long, env = "TENURE_AT", value_name = "SEQ")]
    at: Option<u64>,
}

#[derive(clap::Args)]
pub struct ImportArgs {
    #[command(flatten)]
    session: RemoteSession,
    /// What `tenure export` printed, or - for standard input
    file: PathBuf,
    /// Replace what the session holds now; without this it must be empty
    #[arg(long, env = "TENURE_REPLACE", value_parser = BoolishValueParser::new())]
    replace: bool,
}

pub async fn locks(args: LocksArgs) -> Result<(), String> {
    #[derive(Deserialize)]
    struct Locks {
        locks: Vec<LockRecord>,
    }

    let body = args.session.request(Method::GET, Some("locks"), None, String::new()).await?;
    if args.json {
        return print(&body);
    }
    let Locks { locks } =
        serde_json::from_str(&body).map_err(|error| format!("the server's answer: {error}"))?;
    let header = ["STATE", "MODE", "FOR", "USER", "LOCK", "TARGETS", "NOTE"].map(String::from);
    let rows: Vec<_> = [header].into_iter().chain(locks.iter().map(row)).collect();
    let width =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..7).map(|column| width(column).min(48)).collect();
    let line = |row: &[String; 7]| {
        let cells: Vec<_> =
            row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}")).collect();
        cells.join("  ").trim_end().to_owned()
    };
    print(&rows.iter().map(line).collect::<Vec<_>>().join("\n"))
}

fn row(lock: &LockRecord) -> [String; 7] {
    let state = match lock.state {
        LockState::Waiting => "waiting",
        LockState::Held => "held",
        LockState::Idle => "idle",
        LockState::Retained => "retained",
    };
    let age = humantime::format_duration(Duration::from_secs(
        wall_ms().saturating_sub(lock.since) / 1000,
    ));
    let (name, note) =
        (format!("{}/{}", lock.client, lock.id), lock.note.as_deref().unwrap_or_default());
    [state, &lock.mode, &age.to_string(), &lock.user, &name, &lock.targets.join(", "), note]
        .map(super::printable)
}

pub async fn export(args: ExportArgs) -> Result<(), String> {
    print(
        &args
            .session
            .request(Method::GET, None, args.at.map(|at| format!("at={at}")), String::new())
            .await?,
    )
}

pub async fn import(args: ImportArgs) -> Result<(), String> {
    let text = if args.file.as_os_str() == "-" {
        let mut bytes = Vec::new();
        std::io::stdin()
            .read_to_end(&mut bytes)
            .map_err(|error| error.to_string())
            .and_then(|_| text_file::decode(bytes))
    } else {
        text_file::read(&args.file)
    };
    let text = text.map_err(|cause| format!("{}: {cause}", args.file.display()))?;
    let query = if args.replace { "replace=true" } else { NO_REPLACE };
    print(&args.session.request(Method::PUT, None, Some(query.into()), text).await?)
}

impl RemoteSession {
    async fn request(
        &self,
        method: Method,
        part: Option<&str>,
        query: Option<String>,
        body: String,
    ) -> Result<String, String> {
        let session = session_name(&self.session).map_err(|error| error.message)?;
        let mut url = outbound::parse_url(&self.url).map_err(|cause| format!("--url: {cause}"))?;
        let server = url.origin().ascii_serialization();
        if let Ok(mut path) = url.path_segments_mut() {
            path.pop_if_empty().extend(["v1", "sessions", &session]).extend(part);
        }
        url.set_query(query.as_deref());
        let mut request = outbound::client()?.request(method, url).body(body);
        if let Some(token) = &self.token {
            request = request.bearer_auth(token.trim());
        }
        let unreachable = |error| format!("cannot reach {server}: {}", outbound::describe(error));
        let response = request.send().await.map_err(unreachable)?;
        let (status, body) = (response.status(), response.text().await.map_err(unreachable)?);
        match serde_json::from_str::<Error>(&body) {
            _ if status.is_success() => Ok(body),
            Ok(error) if error.code == ErrorCode::Unauthorized => {
                Err(format!("{error} (see --token)"))
            }
            Ok(error)
                if error.code == ErrorCode::Exists && query.as_deref() == Some(NO_REPLACE) =>
            {
                Err(format!("{error} (see --replace)"))
            }
            Ok(error) => Err(error.to_string()),
            Err(_) => Err(format!("{server} answered {status}")),
        }
    }
}

pub fn print(text: &str) -> Result<(), String> {
    writeln!(std::io::stdout(), "{text}")
        .map_err(|error| format!("cannot write the output: {error}"))
}
