//! A scenario's words for comments and suggestions.

use serde_json::{Value, json};
use tenure_engine::Replica;
use tenure_types::{Change, Done, Name, RequestOrigin};

use super::request::{self, first_word};
use super::runner::Runner;
use super::words::word;

impl Runner {
    /// Nothing, if the line is some other request.
    pub fn annotation_message(&mut self, name: &Name, line: &str) -> Option<Value> {
        let (verb, rest) = first_word(line);
        let (id, rest) = first_word(rest);
        let mut message = match verb {
            "comment" => {
                let mut comment = request::with_options(json!({ "text": "?" }), rest);
                if let Some(mark) = comment["base"].as_str() {
                    comment["base"] = self.marks[mark].into();
                }
                comment
            }
            "change_comment" | "delete_comment" | "withdraw" | "reject" => {
                request::with_options(json!({}), rest)
            }
            "accept" => request::with_options(json!({ "revision": 1 }), rest),
            "suggest" | "amend" => {
                let mut edit = self.edit(name, rest);
                edit["base"] = edit["base"].as_u64().unwrap_or(self.master.replica().seq()).into();
                edit
            }
            "apply" => {
                let mut edit = self.edit(name, rest);
                edit["accept"] = json!({ "suggestion": id, "revision": 1 });
                return Some(edit);
            }
            _ => return None,
        };
        message["type"] = verb.into();
        message[if verb.ends_with("comment") { "comment" } else { "suggestion" }] = id.into();
        Some(message)
    }
}

/// For an event about an annotation: the request behind it, and the reply that the request has earned.
pub fn earned(change: &Change, seq: u64) -> Option<((Name, u64), Done)> {
    let (comment, suggestion, revision, RequestOrigin { client, id, .. }) = match change.clone() {
        Change::Comment { comment, origin } => (Some(comment.comment), None, None, origin),
        Change::CommentChanged { comment, origin, .. }
        | Change::CommentDeleted { comment, origin, .. } => (Some(comment), None, None, origin),
        Change::Suggestion { suggestion: it, origin } => {
            (None, Some(it.suggestion), Some(it.revision), origin)
        }
        Change::SuggestionClosed { suggestion, origin, .. } => {
            (None, Some(suggestion), None, origin)
        }
        _ => return None,
    };
    Some((
        client.zip(id)?,
        Done { seq: Some(seq), comment, suggestion, revision, ..Done::default() },
    ))
}

/// One line for each, oldest first.
pub fn describe(replica: &Replica) -> Vec<String> {
    let lists = replica.annotations().lists();
    let comments = lists.comments_after(0).map(|it| {
        let place = match (&it.reply_to, it.range) {
            (Some(thread), _) => format!("answers {thread} on {}", it.node),
            (_, Some((start, end))) => format!("on {} {start}..{end}", it.node),
            _ => format!("{} {}", if it.detached { "detached from" } else { "on" }, it.node),
        };
        let quote = it.quote.as_ref().map(|quote| format!(" {quote:?}")).unwrap_or_default();
        let resolved = if it.resolved { ", resolved" } else { "" };
        format!("{} by {} {place}{quote}{resolved}: {}", it.comment, it.user, it.text)
    });
    let suggestions = lists.suggestions_after(0).map(|it| {
        let by = it.by.as_ref().map(|by| format!(" by {by}")).unwrap_or_default();
        let (state, ops) = (word(&it.state), word(&it.ops));
        format!("{} by {}, revision {}, {state}{by}: {ops}", it.suggestion, it.user, it.revision)
    });
    let lines = Vec::from_iter(comments.chain(suggestions));
    if lines.is_empty() { vec!["none".into()] } else { lines }
}
