//! Adds the comments and suggestions of an export, under their own ids and authors.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use tenure_types::ErrorCode::{BadRequest, Forbidden};
use tenure_types::{
    Change, Comment, Done, Error, Limits, Name, RequestOrigin, Role, Suggestion, SuggestionState,
    TextRange, User, json_len,
};

use super::{Growth, check_id, comments, imported_ids, quota, rebase, suggestions};
use crate::checks::{check_name, check_size};
use crate::edit;
use crate::log::Log;
use crate::replica::{Anchor, QUOTE_UNITS, Replica, quote, to_range, to_text_range};
use crate::vetoes::Undecided;

/// All are added, or none. A comment that the session has stays, and only gets its range back. A suggestion
/// that it has is replaced, unless it has been amended since the export. A range that does not fit the
/// document is detached, and a suggestion that does not apply is stale.
pub fn import(
    log: &mut Log,
    limits: &Limits,
    user: &User,
    (comments, suggestions): (&[Comment], &[Suggestion]),
    base: u64,
) -> Result<Done, Undecided> {
    let (replica, origin) = (log.replica(), RequestOrigin::default);
    let is_admin = user.role >= Role::Admin;
    if !is_admin {
        require_own(user, comments, suggestions)?;
    }
    let (mut comments, mut suggestions) = (comments.to_vec(), suggestions.to_vec());
    imported_ids::make_distinct(replica.annotations(), &mut comments, &mut suggestions);
    let name = |given: Name| if is_admin { given } else { user.name.clone() };
    let returning =
        Vec::from_iter(comments.iter().filter_map(|it| reattachment(replica, it, base)));
    let comments = new_comments(replica, limits, &comments, base)?;
    let mut suggestions = new_suggestions(replica, limits, &suggestions, base)?;
    let bytes = comments.iter().map(json_len).chain(suggestions.iter().map(json_len)).sum();
    let mut growth = Growth { count: comments.len() + suggestions.len(), bytes };
    // The oldest finished suggestions make room here too.
    suggestions.retain(|it| {
        let is_left_out = it.state.is_finished()
            && (growth.count > limits.annotations || growth.bytes > limits.annotations_bytes);
        if is_left_out {
            growth = Growth { count: growth.count - 1, bytes: growth.bytes - json_len(it) };
        }
        !is_left_out
    });
    let forgetting = quota::make_room(replica.annotations(), limits, growth)?;
    forgetting.into_iter().chain(returning).try_for_each(|change| log.append(change))?;
    for comment in comments {
        let comment =
            Box::new(Comment { seq: log.next_seq(), name: name(comment.name), ..comment });
        log.append(Change::Comment { comment, origin: origin() })?;
    }
    for suggestion in suggestions {
        let seq = log.next_seq();
        let suggestion =
            Box::new(Suggestion { seq, revised: seq, name: name(suggestion.name), ..suggestion });
        log.append(Change::Suggestion { suggestion, origin: origin() })?;
    }
    Ok(Done { seq: Some(log.replica().seq()), ..Done::default() })
}

fn require_own(user: &User, comments: &[Comment], suggestions: &[Suggestion]) -> Result<(), Error> {
    let commenters = comments.iter().map(|it| Some(&it.user));
    let suggesters = suggestions.iter().flat_map(|it| [Some(&it.user), it.by.as_ref()]);
    if commenters.chain(suggesters).flatten().any(|named| *named != user.id) {
        return Err(Forbidden.because("only an admin may import them in others' names"));
    }
    Ok(())
}

fn new_comments(
    replica: &Replica,
    limits: &Limits,
    given: &[Comment],
    base: u64,
) -> Result<Vec<Comment>, Error> {
    let (annotations, mut new) = (replica.annotations(), Vec::<Comment>::new());
    let mut places: HashMap<&Name, usize> = HashMap::new();
    for comment in given {
        let id = &comment.comment;
        check_author(id, &comment.user, &comment.name, limits)?;
        check_name("a node id", &comment.node, limits)?;
        comments::check_text(&comment.text, limits)?;
        check_size(
            "bytes in a quote",
            comment.quote.as_ref().map_or(0, |it| it.len()),
            4 * QUOTE_UNITS,
        )?;
        if annotations.comment(id).is_some() || places.contains_key(id) {
            continue;
        }
        let mut comment = comment.clone();
        if let Some(other) = &comment.reply_to {
            let known = annotations.comment(other).map(|it| &**it);
            let other = known.or_else(|| new.get(*places.get(other)?)).ok_or_else(|| {
                BadRequest
                    .because(format!("comment {id:?} answers one that does not come before it"))
            })?;
            let reply_to = Some(other.reply_to.as_ref().unwrap_or(&other.comment).clone());
            let (node, range, quote) = (other.node.clone(), None, None);
            comment = Comment {
                reply_to,
                node,
                range,
                quote,
                detached: false,
                resolved: false,
                ..comment
            };
        } else if comment.range.is_some() {
            let (node, range) = present_range(replica, &comment, base).unzip();
            (comment.node, comment.range, comment.detached) =
                (node.unwrap_or(comment.node), range, range.is_none());
        }
        places.insert(id, new.len());
        new.push(comment);
    }
    Ok(new)
}

fn present_range(replica: &Replica, comment: &Comment, base: u64) -> Option<(Name, TextRange)> {
    let range = Some(to_range(comment.range?)).filter(|range| !range.is_empty())?;
    let anchor = Anchor { node: comment.node.clone(), range: Some(range) };
    let Anchor { node, range } = rebase::anchor(replica, anchor, base).ok()?;
    let range = to_text_range(&range?);
    quote(replica.document(), &node, range).map(|_| (node, range))
}

fn reattachment(replica: &Replica, given: &Comment, base: u64) -> Option<Change> {
    let known = replica.annotations().comment(&given.comment)?;
    let (node, range) = present_range(replica, given, base)?;
    let has_range = known.range.is_some() || known.detached;
    (has_range && known.node == node && known.range != Some(range))
        .then(|| Change::CommentReattached { comment: given.comment.clone(), range })
}

fn new_suggestions(
    replica: &Replica,
    limits: &Limits,
    given: &[Suggestion],
    base: u64,
) -> Result<Vec<Suggestion>, Error> {
    let (mut ids, mut new, mut removed) = (HashSet::new(), Vec::new(), 0);
    for suggestion in given {
        let Suggestion { suggestion: id, user, name, ops, note, by, .. } = suggestion;
        check_author(id, user, name, limits)?;
        by.iter().try_for_each(|by| check_name("a user", by, limits))?;
        check_size("bytes in a suggestion", json_len(ops), limits.suggestion_bytes)?;
        edit::request::check_ops(ops, limits)?;
        let note = suggestions::checked_note(note.as_ref(), limits)?;
        // One that was written after `base` is from an earlier try of this same import.
        let is_newer =
            |known: &Arc<Suggestion>| known.revision > suggestion.revision || known.revised > base;
        if !ids.insert(id) || replica.annotations().suggestion(id).is_some_and(is_newer) {
            continue;
        }
        let revision = suggestion.revision.clamp(1, u32::MAX.into());
        let mut suggestion = Suggestion { note, revision, ..suggestion.clone() };
        if suggestion.state == SuggestionState::Open {
            match suggestions::check(replica, limits, ops, base) {
                Ok(checked) => {
                    (suggestion.ops, removed) = (checked.ops, removed + checked.removed.len())
                }
                Err(_) => suggestion.state = SuggestionState::Stale,
            }
            check_size("nodes that the suggestions remove", removed, limits.nodes)?;
        }
        new.push(suggestion);
    }
    Ok(new)
}

fn check_author(id: &str, user: &str, name: &str, limits: &Limits) -> Result<(), Error> {
    check_id(id, limits)?;
    check_name("a user", user, limits)?;
    check_size("bytes in a name", name.len(), limits.name_bytes)
}
