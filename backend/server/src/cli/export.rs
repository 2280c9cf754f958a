//! `tenure export`.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use base64::prelude::{BASE64_STANDARD, Engine};
use serde::{Deserialize, Serialize};
use tenure_types::ErrorCode;

use super::format::{Format, refuse_content_flags};
use super::remote::RemoteSession;
use super::{print, warn};
use crate::store::files::FileHash;

/// What follows the nodes in an export that has files.
pub const FILES_FIELD: &str = ",\"files\":{";
const ADDRESS_SCHEME: &str = "tenure-file:";
const HASH_DIGITS: usize = 64;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    session: RemoteSession,
    /// The file to write, whose extension gives the format [default: standard output]
    file: Option<PathBuf>,
    /// The format, whatever the extension [default: tenure]
    #[arg(long, env = "TENURE_FORMAT")]
    format: Option<Format>,
    /// Export the document as it was at this seq
    #[arg(long, env = "TENURE_AT", value_name = "SEQ")]
    at: Option<u64>,
    /// Export only the blocks in this node, such as one of several windows
    #[arg(long, env = "TENURE_NODE", value_name = "ID")]
    node: Option<String>,
    /// Whether the export holds the session's images, or only their addresses
    #[arg(long, env = "TENURE_FILES", default_value = "inline", value_parser = ["inline", "address"])]
    files: String,
}

#[derive(Deserialize, Serialize)]
struct Exported {
    seq: Option<u64>,
}

pub async fn run(args: Args) -> Result<(), String> {
    let file = args.file.as_deref().filter(|file| file.as_os_str() != "-");
    let format = match (args.format, file.filter(|file| file.extension().is_some())) {
        (Some(format), _) => format,
        (None, None) => Format::Tenure,
        (None, Some(file)) => Format::of_extension(file).ok_or_else(|| {
            format!("{}: name it .md, .html, .txt or .json, or give --format", file.display())
        })?,
    };
    let Some(file) = file else { return export(&args, format, &mut io::stdout()).await.map(drop) };
    if is_stream(file) {
        let stream = File::options().append(true).open(file);
        let mut stream = stream.map_err(|error| format!("{}: {error}", file.display()))?;
        return export(&args, format, &mut stream).await.map(drop);
    }
    let exported = write_whole(file, async |output| export(&args, format, output).await).await?;
    print(&serde_json::to_string(&exported).map_err(|error| error.to_string())?)
}

async fn export(args: &Args, format: Format, output: &mut impl Write) -> Result<Exported, String> {
    let at = ("at", args.at.map(|at| at.to_string()));
    if format == Format::Tenure {
        refuse_content_flags(&[("--node", args.node.is_some())])?;
        let answer = args.session.get(&[], &[at, ("annotations", Some("true".into()))]).await?;
        let (document, exported) = (answer.text()?, answer.json()?);
        let hashes = if args.files == "inline" { named_files(document) } else { BTreeSet::new() };
        return write_with_files(&args.session, document, hashes, output).await.map(|()| exported);
    }
    let query = [
        at,
        ("format", Some(format.name().into())),
        ("node", args.node.clone()),
        ("files", (format != Format::Text).then(|| args.files.clone())),
    ];
    let answer =
        args.session.get(&["content"], &query).await.map_err(|failure| match failure.code {
            Some(ErrorCode::TooLarge) => format!("{} (see --files)", failure.message),
            _ => failure.into(),
        })?;
    write(output, &[answer.text()?, if format == Format::Prosemirror { "\n" } else { "" }])?;
    let seq = answer.headers.get("tenure-seq").and_then(|seq| seq.to_str().ok()?.parse().ok());
    Ok(Exported { seq })
}

/// The server's JSON escapes no character of an address.
fn named_files(document: &str) -> BTreeSet<FileHash> {
    let after_schemes = document.split(ADDRESS_SCHEME).skip(1);
    after_schemes.filter_map(|rest| rest.get(..HASH_DIGITS)?.parse().ok()).collect()
}

/// Adds the field `files` to the document's JSON if any file is found. It holds one file at a time.
async fn write_with_files(
    session: &RemoteSession,
    document: &str,
    hashes: BTreeSet<FileHash>,
    output: &mut impl Write,
) -> Result<(), String> {
    let fields =
        document.trim_end().strip_suffix('}').ok_or("the server's answer is no document")?;
    let mut has_files = false;
    for hash in hashes.iter().map(FileHash::to_string) {
        let bytes = match session.get(&["files", &hash], &[]).await {
            Ok(answer) => answer.body,
            Err(failure) if failure.code == Some(ErrorCode::Missing) => {
                warn(&format!("left out: the session has no file {ADDRESS_SCHEME}{hash}"));
                continue;
            }
            Err(failure) => return Err(format!("the file {hash}: {}", String::from(failure))),
        };
        write(output, &if has_files { ["", ","] } else { [fields, FILES_FIELD] })?;
        write(output, &["\n\"", &hash, "\":\"", &BASE64_STANDARD.encode(bytes), "\""])?;
        has_files = true;
    }
    write(output, &[if has_files { "\n}}" } else { document }, "\n"])
}

fn write(output: &mut impl Write, texts: &[&str]) -> Result<(), String> {
    let written = texts.iter().try_for_each(|text| output.write_all(text.as_bytes()));
    written
        .and_then(|()| output.flush())
        .map_err(|error| format!("cannot write the output: {error}"))
}

/// A device, a pipe, or a name such as `/dev/stdout`, which may lead to a file that is not ours to replace.
fn is_stream(path: &Path) -> bool {
    (path.starts_with("/dev") && path.is_symlink()) || (path.exists() && !path.is_file())
}

/// A file that is there is replaced only by a whole export.
async fn write_whole<T>(
    path: &Path,
    fill: impl AsyncFnOnce(&mut File) -> Result<T, String>,
) -> Result<T, String> {
    let failed = |error: io::Error| format!("{}: {error}", path.display());
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.into());
    let mut partial = target.clone().into_os_string();
    partial.push(format!(".{}.partial", std::process::id()));
    let mut file = File::create_new(&partial).map_err(failed)?;
    let written = async {
        if let Ok(existing) = fs::metadata(&target) {
            file.set_permissions(existing.permissions()).map_err(failed)?;
        }
        let outcome = fill(&mut file).await?;
        file.sync_all().and_then(|()| fs::rename(&partial, &target)).map_err(failed)?;
        Ok(outcome)
    };
    written.await.inspect_err(|_| _ = fs::remove_file(&partial))
}
