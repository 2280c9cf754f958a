//! `tenure diff`.

use std::collections::BTreeSet;
use std::time::Duration;

use serde::Deserialize;
use similar::{ChangeTag, TextDiff};
use tenure_types::{Content, DeltaOp, Name, Node};

use super::Output;
use super::versions::seq_of;
use crate::cli::remote::RemoteSession;
use crate::cli::{print, printable};

/// After this, a node's difference is still right, but may not be the smallest.
const COMPARING: Duration = Duration::from_secs(1);

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    session: RemoteSession,
    /// A seq, or a version's name
    from: String,
    /// Likewise [default: now]
    to: Option<String>,
    /// Compare only this node, with all that is in it
    #[arg(long, env = "TENURE_NODE", value_name = "ID")]
    node: Option<String>,
    #[command(flatten)]
    output: Output,
}

#[derive(Deserialize)]
struct Diff {
    changes: Vec<NodeChange>,
}

#[derive(Deserialize)]
struct NodeChange {
    node: Name,
    before: Option<Node>,
    after: Option<Node>,
    #[serde(default)]
    moved: bool,
}

pub async fn run(Args { session, from, to, node, output }: Args) -> Result<(), String> {
    let from = seq_of(&session, &from).await?.to_string();
    let to = match to {
        Some(to) => Some(seq_of(&session, &to).await?.to_string()),
        None => None,
    };
    let answer =
        session.get(&["diff"], &[("from", Some(from)), ("to", to), ("node", node)]).await?;
    if output.json {
        return print(answer.text()?);
    }
    let Diff { changes } = answer.json()?;
    changes.iter().flat_map(lines).try_for_each(|line| print(&printable(&line)))
}

fn lines(NodeChange { node, before, after, moved }: &NodeChange) -> Vec<String> {
    let (before, after) = (before.as_ref(), after.as_ref());
    let (old_text, new_text) = (plain_text(before), plain_text(after));
    let mut lines = vec![match (before, after) {
        (Some(before), Some(after)) => {
            let notes = [
                (before.kind != after.kind).then(|| format!(", was {}", before.kind)),
                (*moved || before.parent != after.parent).then(|| ", moved".into()),
                (before.text != after.text && old_text == new_text).then(|| ", formatting".into()),
            ];
            format!("~ {node} ({}{})", after.kind, notes.into_iter().flatten().collect::<String>())
        }
        (Some(before), None) => format!("- {node} ({})", before.kind),
        (None, after) => format!("+ {node} ({})", after.map_or("", |it| &it.kind)),
    }];
    let words = marked_words(&old_text, &new_text);
    lines.extend(words.lines().map(|line| format!("    {line}")));
    let sides = [before, after].into_iter().flatten();
    let keys: BTreeSet<_> = sides.flat_map(|side| side.props.entries().map(|it| it.0)).collect();
    for key in keys {
        let [old, new] = [before, after].map(|side| Some(side?.props.get(&key)?.text()));
        if old != new {
            let old = old.map(|old| marked(ChangeTag::Delete, old)).unwrap_or_default();
            let new = new.map(|new| marked(ChangeTag::Insert, new)).unwrap_or_default();
            lines.push(format!("    {key}: {old}{new}"));
        }
    }
    lines
}

/// An embed is written as its JSON.
fn plain_text(node: Option<&Node>) -> String {
    let steps = node.iter().flat_map(|node| &node.text);
    let texts = steps.filter_map(|step| match step {
        DeltaOp::Insert { insert: Content::Text(text), .. } => Some(&**text),
        DeltaOp::Insert { insert: Content::Embed(embed), .. } => Some(embed.text()),
        _ => None,
    });
    texts.collect()
}

fn marked_words(old: &str, new: &str) -> String {
    let diff = TextDiff::configure().timeout(COMPARING).diff_words(old, new);
    let changes: Vec<_> = diff.iter_all_changes().collect();
    let runs = changes.chunk_by(|one, next| one.tag() == next.tag());
    runs.map(|run| marked(run[0].tag(), &run.iter().map(|it| it.value()).collect::<String>()))
        .collect()
}

/// As `git diff --word-diff` writes it.
fn marked(tag: ChangeTag, text: &str) -> String {
    match tag {
        ChangeTag::Equal => text.into(),
        ChangeTag::Delete => format!("[-{text}-]"),
        ChangeTag::Insert => format!("{{+{text}+}}"),
    }
}
