//! `tenure import`.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::{Path, PathBuf};

use base64::prelude::{BASE64_STANDARD, Engine};
use clap::builder::BoolishValueParser;
use reqwest::Method;
use serde::Deserialize;
use serde_json::value::RawValue;
use tenure_types::{Error, ErrorCode, Limits, Node, parse_json};

use super::export::FILES_FIELD;
use super::format::{Format, refuse_content_flags};
use super::remote::{Answer, Failure, RemoteSession};
use super::{print, warn};
use crate::config::MAX_JSON_DEPTH;
use crate::store::files::FileHash;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    session: RemoteSession,
    /// Markdown, Tiptap's JSON or what `tenure export` printed; - for standard input
    file: PathBuf,
    /// The file's format, if its extension and its JSON do not show it
    #[arg(long, env = "TENURE_FORMAT")]
    format: Option<Format>,
    /// Replace what the session holds now; without this or --base it must be empty
    #[arg(long, env = "TENURE_REPLACE", value_parser = BoolishValueParser::new())]
    replace: bool,
    /// The seq at which the file was exported; what others have changed since is kept
    #[arg(long, env = "TENURE_BASE", value_name = "SEQ")]
    base: Option<u64>,
    /// Put the blocks in this node, such as one of several windows
    #[arg(long, env = "TENURE_NODE", value_name = "ID")]
    node: Option<String>,
    /// Leave out an export's comments and suggestions
    #[arg(long, env = "TENURE_NO_ANNOTATIONS", value_parser = BoolishValueParser::new())]
    no_annotations: bool,
    /// Write under this lease; by default, that of a `tenure lock` on the session that runs this command
    #[arg(long, value_name = "ID")]
    lease: Option<String>,
}

impl Args {
    fn lease(&self) -> Option<String> {
        self.lease.clone().or_else(|| self.session.inherited_lease())
    }
}

/// An object's fields, each still as text.
type Fields<'a> = BTreeMap<String, &'a RawValue>;

#[derive(Deserialize)]
struct Document {
    nodes: Vec<Node>,
}

pub async fn run(args: Args) -> Result<(), String> {
    let in_file = |cause: String| format!("{}: {cause}", args.file.display());
    let bytes = read(&args.file).map_err(|error| in_file(error.to_string()))?;
    let by_name = args.format.or(Format::of_extension(&args.file));
    // An export is one whatever its file is called.
    if let Some(format) = by_name.filter(|format| *format != Format::Tenure)
        && (args.format.is_some() || !is_export(&bytes))
    {
        return import_content(&args, format, bytes).await;
    }
    let text = tenure_formats::decode(&bytes).map_err(|error| in_file(error.to_string()))?;
    let fields: Fields = match serde_json::from_str(&text) {
        // With its files still in it, the server might say only that the export is too large.
        Err(error) if !error.is_data() && text.contains(FILES_FIELD) => {
            return Err(in_file(format!("malformed JSON: {error}")));
        }
        parsed => parsed.unwrap_or_default(),
    };
    if args.format.is_none() && fields.contains_key("type") && !fields.contains_key("nodes") {
        return import_content(&args, Format::Prosemirror, text.into_owned().into()).await;
    }
    refuse_content_flags(&[
        ("--node", args.node.is_some()),
        ("--base", args.base.is_some()),
        ("a lease", args.lease().is_some()),
    ])?;
    let document = match fields.get("files") {
        Some(files) => {
            let document = without(&text, files);
            upload_files(&args, &document, serde_json::from_str(files.get()).unwrap_or_default())
                .await?;
            document
        }
        None => text.into_owned(),
    };
    let is_unknown = by_name.is_none() && !document.trim_start().starts_with('{');
    let query = [
        ("replace", Some(args.replace.to_string())),
        ("annotations", args.no_annotations.then(|| "false".into())),
    ];
    match args.session.send(Method::PUT, &[], &query, document).await {
        Ok(answer) => report(&answer),
        Err(Failure { code: Some(ErrorCode::BadRequest), message, .. }) if is_unknown => {
            Err(format!("{message} (see --format)"))
        }
        Err(failure) => Err(describe(&args, failure, "see --replace")),
    }
}

fn read(file: &Path) -> std::io::Result<Vec<u8>> {
    if file.as_os_str() != "-" {
        return std::fs::read(file);
    }
    let mut bytes = Vec::new();
    std::io::stdin().read_to_end(&mut bytes).map(|_| bytes)
}

fn is_export(bytes: &[u8]) -> bool {
    let text = tenure_formats::decode(bytes).unwrap_or_default();
    serde_json::from_str::<Fields>(&text).is_ok_and(|fields| fields.contains_key("nodes"))
}

fn describe(args: &Args, failure: Failure, hint_if_in_use: &str) -> String {
    if failure.code == Some(ErrorCode::Exists) && !args.replace {
        return format!("{} ({hint_if_in_use})", failure.message);
    }
    failure.into()
}

async fn import_content(args: &Args, format: Format, bytes: Vec<u8>) -> Result<(), String> {
    match format {
        Format::Html => {
            Err("HTML cannot be imported: convert it to Markdown, or paste it into the editor")
        }
        Format::Text => Err("plain text can be imported only as Markdown: give --format markdown"),
        _ => Ok(()),
    }?;
    let keeps_content = !args.replace && args.base.is_none();
    // A failed export leaves such a file.
    if !keeps_content && bytes.trim_ascii().is_empty() {
        return Err(format!("{}: it is empty, and would erase the document", args.file.display()));
    }
    let query = [
        ("format", Some(format.name().into())),
        ("files", Some("inline".into())),
        ("node", args.node.clone()),
        ("base", args.base.map(|base| base.to_string())),
        ("lease", args.lease()),
        ("if_empty", keeps_content.then(|| "true".into())),
    ];
    let answer = args.session.send(Method::PUT, &["content"], &query, bytes).await;
    let hint = "--base keeps what others have changed since your export, and --replace does not";
    report(&answer.map_err(|failure| describe(args, failure, hint))?)
}

fn report(answer: &Answer) -> Result<(), String> {
    #[derive(Deserialize)]
    struct Written {
        #[serde(default)]
        left_out: Vec<String>,
    }

    let Written { left_out } = answer.json()?;
    left_out.iter().for_each(|sentence| warn(sentence));
    print(answer.text()?)
}

/// `text` with `null` in place of `value`, which is a slice of it. Every line keeps its number.
fn without(text: &str, value: &RawValue) -> String {
    let (value, start) = (value.get(), value.get().as_ptr().addr() - text.as_ptr().addr());
    let line_ends = "\n".repeat(value.matches('\n').count());
    [&text[..start], "null", &line_ends, &text[start + value.len()..]].concat()
}

/// The files go first, so that nobody sees the document without them. Nothing takes a file back, so
/// whatever can be checked here is checked before the first is sent.
async fn upload_files(args: &Args, document: &str, files: Fields<'_>) -> Result<(), String> {
    // Another program's field of that name is passed over, as the server passes over it.
    if !files.keys().any(|hash| hash.parse::<FileHash>().is_ok()) {
        return Ok(());
    }
    let file_name = args.file.display();
    let any_server = Limits { json_depth: MAX_JSON_DEPTH, ..Limits::default() };
    let _: Document = parse_json(document, &any_server)
        .map_err(|error: Error| format!("{file_name}: {error}"))?;
    let decode = |(hash, base64): (&String, &&RawValue)| {
        let base64 = serde_json::from_str::<String>(base64.get()).ok();
        let bytes = base64.and_then(|base64| BASE64_STANDARD.decode(base64).ok());
        bytes.filter(|bytes| FileHash::of(bytes).to_string() == *hash).ok_or_else(|| {
            format!("{file_name}: files.{hash} is damaged: it is not that file's bytes in base64")
        })
    };
    files.iter().try_for_each(|file| decode(file).map(drop))?;
    if !args.replace && has_content(&args.session).await? {
        return Err("exists: the session is not empty (see --replace)".into());
    }
    for file in &files {
        let upload = args.session.send(Method::POST, &["files"], &[], decode(file)?).await;
        upload.map_err(|failure| format!("files.{}: {}", file.0, String::from(failure)))?;
    }
    Ok(())
}

async fn has_content(session: &RemoteSession) -> Result<bool, String> {
    let Document { nodes } = match session.get(&[], &[]).await {
        Err(failure) if failure.code == Some(ErrorCode::Missing) => return Ok(false),
        answer => answer?.json()?,
    };
    Ok(nodes.iter().any(|it| it.parent.is_some() || !it.props.is_empty() || !it.text.is_empty()))
}
