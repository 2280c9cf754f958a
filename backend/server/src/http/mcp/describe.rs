//! Nodes and locks as lines of JSON, each of bounded size.

use serde_json::{Value, json};
use tenure_engine::document::Document;
use tenure_formats::{Block, Format, write};
use tenure_types::{LockRecord, LockState, Name, User};

use super::report::{Report, clipped};
use crate::content;

/// By default, no id is longer.
pub const ID_BYTES: usize = 1024;
const NAME_BYTES: usize = 100;
const NOTE_BYTES: usize = 300;
const TARGETS_NAMED: usize = 5;
/// The room for one list of locks or of nodes.
pub const LIST_BYTES: usize = 6000;
/// How much of a block is shown where its present text is given, and the longest that is converted for that.
pub const TEXT_BYTES: usize = 2000;
const CONVERTED_UNITS: usize = 10_000;
pub const BLOCKS_SHOWN: usize = 5;

pub fn name(name: &str) -> Value {
    clipped(name, NAME_BYTES).into()
}

/// Its id and, if it exists, its kind and its first words.
pub fn node(document: &Document, id: &str) -> Value {
    let mut node = json!({ "id": clipped(id, ID_BYTES) });
    if let Some(entry) = document.get(id) {
        node["kind"] = name(&entry.kind);
        node["words"] = content::words(document, entry).into();
    }
    node
}

pub fn lock(document: &Document, lock: &LockRecord, caller: &User) -> String {
    let targets = lock.targets.iter().take(TARGETS_NAMED).map(|id| node(document, id));
    let mut line =
        json!({ "name": name(&lock.name), "mode": name(&lock.mode), "state": lock.state });
    line["targets"] = targets.collect();
    if let Some(more @ 1..) = lock.targets.len().checked_sub(TARGETS_NAMED) {
        line["targets_not_listed"] = more.into();
    }
    if let Some(note) = &lock.note {
        line["note"] = clipped(note, NOTE_BYTES).into();
    }
    if is_own_lease(lock, caller) {
        line["your_lease"] = name(&lock.client);
    }
    if is_unfinished(lock) {
        line["unfinished"] = true.into();
    }
    line.to_string()
}

/// A record does not say whether its transaction is live, so each that can write counts.
fn is_unfinished(lock: &LockRecord) -> bool {
    let is_writing = lock.txn.is_some() && lock.state != LockState::Waiting && &*lock.mode != "S";
    lock.is_atomic_lease() || is_writing
}

pub fn warn_if_unfinished<'a>(
    locks: impl IntoIterator<Item = &'a LockRecord>,
    report: &mut Report,
) {
    if locks.into_iter().any(is_unfinished) {
        report.say("Text under a lock marked `unfinished` may be half-written, and may yet be undone. Do not rely on it or copy it: read it again when that lock has gone.");
    }
}

pub fn is_own_lease(lock: &LockRecord, caller: &User) -> bool {
    lock.lease.is_some() && lock.user == caller.id && lock.state != LockState::Waiting
}

/// Reports the Markdown of the first few of these nodes that have text.
pub fn present_texts<'a>(
    document: &Document,
    nodes: impl IntoIterator<Item = &'a Name>,
    report: &mut Report,
) {
    let entries = nodes.into_iter().filter_map(|id| document.get(id));
    for entry in entries.filter(|entry| entry.text.units() > 0).take(BLOCKS_SHOWN) {
        let text = match entry.text.units() > CONVERTED_UNITS {
            true => entry.text.beginning(CONVERTED_UNITS),
            false => {
                let (props, text) = (entry.props.to_object(), entry.text.to_delta());
                write(Format::Markdown, &[Block { props, text, ..Block::new(entry.kind.clone()) }])
            }
        };
        let about = json!({ "id": clipped(&entry.id, ID_BYTES) });
        report.data("block_now", format!("{about}\n{}\n", clipped(text.trim_end(), TEXT_BYTES)));
    }
}
