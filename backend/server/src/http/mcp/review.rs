//! Open comments and suggestions as lines of JSON, each of bounded size.

use std::collections::{HashMap, HashSet};

use serde_json::{Value, json};
use tenure_engine::document::Document;
use tenure_types::{
    Comment, Content, DeltaOp, Name, Op, Position, Suggestion, SuggestionState, TextRange, User,
};

use super::describe::{self, ID_BYTES};
use super::report::{Report, clipped};
use crate::http::annotations::Visible;

/// The room for the list of comments, and for that of suggestions.
pub const ROOM: usize = 5000;
const TEXT_BYTES: usize = 1000;
const WORDS_BYTES: usize = 200;
/// Of one suggestion's operations, and of one operation's changes of text.
const CHANGES_NAMED: usize = 3;
/// How much of the text before an insertion says where it is.
const UNITS_BEFORE: usize = 30;

/// Lists the unresolved threads and the open suggestions on the nodes that `is_near` picks, and counts the rest.
pub fn report_open(
    visible: &Visible,
    is_near: impl Fn(&Name) -> bool,
    caller: &User,
    report: &mut Report,
) {
    let document = &visible.document;
    let mut comments =
        Vec::from_iter(visible.comments_after(0).filter(|it| !visible.is_resolved(it)));
    let open = visible.suggestions_after(0).filter(|it| it.state == SuggestionState::Open);
    let mut suggestions = Vec::from_iter(open);
    let threads = comments.iter().filter(|it| it.reply_to.is_none());
    let ages = HashMap::<Name, u64>::from_iter(threads.map(|it| (it.comment.clone(), it.seq)));
    if ages.is_empty() && suggestions.is_empty() {
        return;
    }
    report.say(format!("open_threads: {}\nopen_suggestions: {}", ages.len(), suggestions.len()));
    report.say("Those are in the whole document as it is now. The ones on this page's blocks are listed below. The Markdown has no suggestion in it.");

    comments.retain(|it| is_near(&it.node) || document.get(&it.node).is_none());
    comments.sort_by_key(|it| ages.get(it.reply_to.as_ref().unwrap_or(&it.comment)).copied());
    report.list("comments", comments.iter().map(|it| comment(document, it, caller)), ROOM);
    let is_shown = |op: &Op| match op {
        Op::Insert { at: Position::After(sibling) | Position::Before(sibling), .. } => {
            is_near(sibling)
        }
        Op::Insert { parent, .. } => is_near(parent),
        _ => is_near(op.node()),
    };
    suggestions.retain(|it| it.ops.iter().any(is_shown));
    report.list("suggestions", suggestions.iter().map(|it| suggestion(document, it, caller)), ROOM);
}

fn comment(document: &Document, comment: &Comment, caller: &User) -> String {
    let mut line = match &comment.reply_to {
        Some(first) => json!({ "reply_to": clipped(first, ID_BYTES) }),
        None => place(document, &comment.node, comment.range),
    };
    if comment.detached {
        line["text_has_gone"] = true.into();
    }
    line["comment"] = clipped(&comment.comment, ID_BYTES).into();
    line["text"] = clipped(&comment.text, TEXT_BYTES).into();
    with_author(line, &comment.user, &comment.name, caller)
}

fn suggestion(document: &Document, it: &Suggestion, caller: &User) -> String {
    let mut line = json!({ "suggestion": clipped(&it.suggestion, ID_BYTES) });
    let parents = HashSet::<&Name>::from_iter(it.ops.iter().filter_map(|op| match op {
        Op::Insert { parent, .. } => Some(parent),
        _ => None,
    }));
    // A new list or table says less than the blocks in it.
    let is_frame = |op: &&Op| matches!(op, Op::Insert { node, .. } if parents.contains(node));
    let mut changes = it.ops.iter().filter(|op| !is_frame(op));
    line["changes"] = changes.by_ref().take(CHANGES_NAMED).map(|op| change(document, op)).collect();
    if let more @ 1.. = changes.count() {
        line["changes_not_listed"] = more.into();
    }
    if let Some(note) = &it.note {
        line["note"] = clipped(note, WORDS_BYTES).into();
    }
    with_author(line, &it.user, &it.name, caller)
}

fn with_author(mut line: Value, user: &Name, name: &str, caller: &User) -> String {
    line["name"] = describe::name(name);
    if *user == caller.id {
        line["yours"] = true.into();
    }
    line.to_string()
}

/// The node, and the present text of the range.
pub fn place(document: &Document, node: &str, range: Option<TextRange>) -> Value {
    let mut place = json!({ "id": clipped(node, ID_BYTES) });
    if let Some((start, end)) = range {
        place["quote"] = words(&stored_units(document, node), start as usize, end as usize);
    }
    place
}

pub fn change(document: &Document, op: &Op) -> Value {
    let (action, mut change) = match op {
        Op::Text { node, delta } => {
            let text = text_changes(&stored_units(document, node), delta);
            ("edit_text", json!({ "id": clipped(node, ID_BYTES), "text": text }))
        }
        Op::Insert { kind, text, .. } => {
            let words = words(&inserted_units(text), 0, usize::MAX);
            ("add_block", json!({ "kind": describe::name(kind), "words": words }))
        }
        Op::Remove { node } => ("remove_block", describe::node(document, node)),
        Op::Move { node, .. } => ("move_block", describe::node(document, node)),
        Op::Set { .. } | Op::Add { .. } => ("change_block", describe::node(document, op.node())),
    };
    change["action"] = action.into();
    change
}

fn text_changes(text: &[u16], delta: &[DeltaOp]) -> Vec<Value> {
    let is_plain = |step: &DeltaOp| matches!(step, DeltaOp::Retain { attributes, .. } if attributes.is_empty());
    let (mut changes, mut end) = (Vec::new(), 0);
    for steps in delta.chunk_by(|one, next| is_plain(one) == is_plain(next)) {
        let start = end;
        let passed = steps.iter().filter(|step| !matches!(step, DeltaOp::Insert { .. }));
        end += passed.map(DeltaOp::units).sum::<usize>();
        if is_plain(&steps[0]) {
            continue;
        }
        if changes.len() == CHANGES_NAMED {
            changes.push("…".into());
            break;
        }
        let (old, new) = (words(text, start, end), words(&inserted_units(steps), 0, usize::MAX));
        changes.push(match steps.iter().any(|step| matches!(step, DeltaOp::Retain { .. })) {
            true => json!({ "reformats": old }),
            false if start < end => json!({ "old": old, "new": new }),
            false => json!({ "after": words(text, start.saturating_sub(UNITS_BEFORE), start), "new": new }),
        });
    }
    changes
}

fn stored_units(document: &Document, node: &str) -> Vec<u16> {
    document.get(node).map(|entry| inserted_units(&entry.text.to_delta())).unwrap_or_default()
}

/// With U+FFFC for each embed.
fn inserted_units(delta: &[DeltaOp]) -> Vec<u16> {
    let pieces = delta.iter().filter_map(|step| match step {
        DeltaOp::Insert { insert: Content::Text(text), .. } => Some(text.as_str()),
        DeltaOp::Insert { .. } => Some("\u{fffc}"),
        _ => None,
    });
    pieces.flat_map(str::encode_utf16).collect()
}

fn words(text: &[u16], start: usize, end: usize) -> Value {
    let end = end.min(text.len()).min(start + WORDS_BYTES + 1);
    clipped(&String::from_utf16_lossy(text.get(start..end).unwrap_or_default()), WORDS_BYTES).into()
}
