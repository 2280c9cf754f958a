//! Making, changing and deleting comments.

use std::sync::Arc;

use tenure_types::ErrorCode::{BadRequest, Forbidden, Missing};
use tenure_types::{
    Change, ChangeCommentRequest, Comment, CommentRequest, Error, Limits, Name, Role, escaped_len,
    json_len,
};

use super::{Context, Decision, Growth, rebase};
use crate::checks::{check_name, check_size};
use crate::proposal::Annotation;
use crate::replica::{Anchor, quote, to_range, to_text_range};

pub fn add(context: Context, request: &CommentRequest) -> Result<Decision, Error> {
    let Context { replica, limits, user, seq, now, .. } = context;
    check_text(&request.text, limits)?;
    let is_taken = |id: &str| replica.annotations().comment(id).is_some();
    let id = context.new_id(request.comment.as_ref(), 'c', is_taken)?;
    let (anchor, reply_to) = match (&request.node, &request.reply_to, request.range) {
        (Some(node), None, _) => (anchor(&context, node, request)?, None),
        (None, Some(other), None) => {
            let other = require(&context, other)?;
            let thread = other.reply_to.as_ref().unwrap_or(&other.comment);
            (Anchor { node: other.node.clone(), range: None }, Some(thread.clone()))
        }
        _ => {
            return Err(BadRequest
                .because("a comment has a `node` and maybe a `range`, or else `reply_to`"));
        }
    };
    let (node, range) = (anchor.node, anchor.range.as_ref().map(to_text_range));
    let quoted = range.map(|range| {
        quote(replica.document(), &node, range).ok_or_else(|| {
            let units = replica.document().get(&node).map_or(0, |entry| entry.text.units());
            BadRequest.because(format!(
                "`range` passes the end of the {units} units of text in node {node:?}, or splits a surrogate pair"
            ))
        })
    });
    let comment = Comment {
        comment: id,
        quote: quoted.transpose()?,
        node,
        range,
        detached: false,
        user: user.id.clone(),
        name: user.name.clone(),
        text: request.text.as_str().into(),
        reply_to,
        resolved: false,
        seq,
        time: now,
    };
    let growth = Growth::of_new(json_len(&comment));
    let change = Change::Comment { comment: Box::new(comment.clone()), origin: context.origin };
    Ok(decision(change, Arc::new(comment), growth))
}

pub fn change(context: Context, request: &ChangeCommentRequest) -> Result<Decision, Error> {
    let (comment, ChangeCommentRequest { text, resolved, .. }) =
        (require(&context, &request.comment)?, request);
    if text.is_none() && resolved.is_none() {
        return Err(BadRequest.because("give `text`, `resolved` or both"));
    }
    if text.is_some() && comment.user != context.user.id {
        return Err(Forbidden.because("only a comment's author may rewrite it"));
    }
    text.iter().try_for_each(|text| check_text(text, context.limits))?;
    let growth =
        Growth::between(escaped_len(&comment.text), text.as_deref().map_or(0, escaped_len));
    let change = Change::CommentChanged {
        comment: comment.comment.clone(),
        text: text.as_deref().map(Name::from),
        resolved: *resolved,
        by: context.user.id.clone(),
        origin: context.origin,
    };
    Ok(decision(change, comment, growth))
}

pub fn delete(context: Context, id: &Name) -> Result<Decision, Error> {
    let (comment, Context { user, origin, .. }) = (require(&context, id)?, context);
    if comment.user != user.id && user.role < Role::Admin {
        return Err(Forbidden.because("only a comment's author or an admin may delete it"));
    }
    let change = Change::CommentDeleted { comment: id.clone(), by: user.id.clone(), origin };
    Ok(decision(change, comment, Growth::default()))
}

fn anchor(context: &Context, node: &Name, request: &CommentRequest) -> Result<Anchor, Error> {
    check_name("a node id", node, context.limits)?;
    let range = request.range.map(to_range);
    if range.as_ref().is_some_and(|range| range.is_empty()) {
        return Err(BadRequest.because("the start of `range` must be below its end"));
    }
    let (replica, anchor) = (context.replica, Anchor { node: node.clone(), range });
    let anchor = rebase::anchor(replica, anchor, request.base.unwrap_or(replica.seq()))?;
    replica.document().require(&anchor.node).map(|_| anchor)
}

fn decision(change: Change, comment: Arc<Comment>, growth: Growth) -> Decision {
    let (nodes, destinations) = (vec![comment.node.clone()], Vec::new());
    Decision { change, annotation: Annotation::Comment(comment), nodes, destinations, growth }
}

fn require(context: &Context, id: &str) -> Result<Arc<Comment>, Error> {
    check_name("an id", id, context.limits)?;
    let comment = context.replica.annotations().comment(id).cloned();
    comment.ok_or_else(|| Missing.because(format!("there is no comment {id:?}")))
}

pub fn check_text(text: &str, limits: &Limits) -> Result<(), Error> {
    if text.is_empty() {
        return Err(BadRequest.because("a comment's `text` cannot be empty"));
    }
    check_size("bytes in a comment", text.len(), limits.comment_bytes)
}
