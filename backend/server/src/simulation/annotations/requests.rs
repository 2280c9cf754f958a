//! What reviewers ask for, and the splits and joins that move their text.

use fastrand::Rng;
use serde_json::{Value, json};
use tenure_engine::Replica;
use tenure_engine::document::Entry;
use tenure_types::SuggestionState;

use crate::simulation::workload::{any_id, operations, pick};

/// `user` is the sender's. An edit that counts offsets itself is made only if the sender `is_settled`: it has
/// no unanswered edits.
pub fn request(rng: &mut Rng, replica: &Replica, user: &str, is_settled: bool) -> Option<Value> {
    let (lists, base) = (replica.annotations().lists(), replica.seq());
    let (any_state, roll) = (rng.u8(..6) == 0, rng.u8(..28));
    let comments = lists.comments_after(0).filter(|it| roll != 5 || any_state || *it.user == *user);
    let comment = rng.choice(Vec::from_iter(comments)).map(|it| &it.comment);
    let any_author = rng.u8(..6) == 0 || roll > 14;
    let suggestions = lists.suggestions_after(0).filter(|it| {
        (any_state || it.state == SuggestionState::Open) && (any_author || *it.user == *user)
    });
    let suggestion = rng.choice(Vec::from_iter(suggestions));
    let named = suggestion.map(|it| json!({"suggestion": it.suggestion, "revision": it.revision}));
    let about = |kind: &str| {
        let mut request = named.clone()?;
        request["type"] = kind.into();
        Some(request)
    };
    Some(match roll {
        0..3 | 6 => {
            let node = with_text(rng, replica)?;
            let range = (rng.u8(..5) > 0).then(|| range(rng, node));
            json!({"type": "comment", "node": node.id, "range": range, "base": base, "text": "?"})
        }
        3 => json!({"type": "comment", "reply_to": comment?, "text": "!"}),
        4 => json!({"type": "change_comment", "comment": comment?, "resolved": rng.bool()}),
        5 => json!({"type": "delete_comment", "comment": comment?}),
        7..12 => json!({"type": "suggest", "ops": suggested(rng, replica)?, "base": base}),
        12..14 => {
            let (id, ops) = (&suggestion?.suggestion, suggested(rng, replica)?);
            json!({"type": "amend", "suggestion": id, "ops": ops, "base": base})
        }
        14 => about("withdraw")?,
        15 => about("reject")?,
        16..18 => about("accept")?,
        _ if !is_settled => return None,
        18 | 19 => json!({"type": "edit", "ops": suggestion?.ops, "accept": named, "base": base}),
        20..26 => carrying(rng, replica)?,
        _ => {
            let detached = lists.comments_after(0).filter(|it| it.detached && it.quote.is_some());
            let comment = rng.choice(Vec::from_iter(detached))?;
            let op =
                json!({"op": "text", "node": comment.node, "delta": [{"insert": comment.quote}]});
            json!({"type": "edit", "ops": [op], "undo": true})
        }
    })
}

fn suggested(rng: &mut Rng, replica: &Replica) -> Option<Value> {
    if rng.bool() {
        return Some(operations(rng, replica));
    }
    let node = with_text(rng, replica)?;
    let [start, end] = range(rng, node);
    let step = pick(
        rng,
        json!([{"delete": end - start}, {"retain": end - start, "attributes": {"i": 1}}]),
    );
    let delta = json!([{"retain": start}, {"insert": "suggested"}, step]);
    Some(json!([{"op": "text", "node": node.id, "delta": delta}]))
}

/// Splits a node, or joins one to the end of another.
fn carrying(rng: &mut Rng, replica: &Replica) -> Option<Value> {
    let (from, other) = (with_text(rng, replica)?, with_text(rng, replica)?);
    let (is_join, units) = (from.id != other.id && rng.bool(), from.text.units());
    let start = if is_join { 0 } else { range(rng, from)[0] };
    let text = from.text.excerpt(start..units, units)?;
    let (to, at) =
        if is_join { (other.id.to_string(), other.text.units()) } else { (any_id(rng), 0) };
    let ops = match is_join {
        true => json!([
            {"op": "text", "node": to, "delta": [{"retain": at}, {"insert": text}]},
            {"op": "remove", "node": from.id},
        ]),
        false => json!([
            {"op": "text", "node": from.id, "delta": [{"retain": start}, {"delete": units - start}]},
            {"op": "insert", "node": to, "parent": "root", "kind": "paragraph", "text": text},
        ]),
    };
    let carried = json!([{"from": from.id, "range": [start, units], "to": to, "at": at}]);
    Some(json!({"type": "edit", "ops": ops, "carried": carried, "base": replica.seq()}))
}

fn with_text<'a>(rng: &mut Rng, replica: &'a Replica) -> Option<&'a Entry> {
    rng.choice(Vec::from_iter(replica.document().subtree("root").filter(|it| it.text.units() > 0)))
}

/// It may split a surrogate pair.
fn range(rng: &mut Rng, node: &Entry) -> [usize; 2] {
    let (start, units) = (rng.usize(..node.text.units()), node.text.units());
    [start, rng.usize(start + 1..=units.min(start + 4))]
}
