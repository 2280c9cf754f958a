//! Checks an edit that accepts a suggestion. From there on the edit is like any other.

use std::collections::BTreeMap;
use std::sync::Arc;

use tenure_types::ErrorCode::{Conflict, Missing, Stale};
use tenure_types::{
    Acceptance, Delta, EditRequest, Error, Name, Op, Position, Suggestion, SuggestionState, User,
};

use crate::checks::require_editor;
use crate::document::compose;
use crate::replica::Replica;

/// The edit that accepts the suggestion as it stands.
pub fn request(replica: &Replica, user: &User, accept: Acceptance) -> Result<EditRequest, Error> {
    require_editor(user)?;
    let ops = require_open(replica, &accept.suggestion, Some(accept.revision))?.ops.clone();
    Ok(EditRequest { ops, accept: Some(Box::new(accept)), ..EditRequest::default() })
}

/// The accepter counts `ops` in the accepter's own text. By now, with any merge made, they must be the
/// suggestion's. Only a node's place may be named by another sibling.
pub fn check(suggestion: &Suggestion, ops: &[Op]) -> Result<(), Error> {
    if ops != suggestion.ops && comparable(ops)? != comparable(&suggestion.ops)? {
        let id = &suggestion.suggestion;
        return Err(Stale.because(format!("`ops` are not those that suggestion {id:?} has now")));
    }
    Ok(())
}

pub fn require_open<'a>(
    replica: &'a Replica,
    id: &str,
    revision: Option<u64>,
) -> Result<&'a Arc<Suggestion>, Error> {
    let suggestion = require_unfinished(replica, id, revision)?;
    if suggestion.state == SuggestionState::Stale {
        return Err(Stale
            .because(format!("suggestion {id:?} is stale: someone has changed what it changes")));
    }
    Ok(suggestion)
}

pub fn require_unfinished<'a>(
    replica: &'a Replica,
    id: &str,
    revision: Option<u64>,
) -> Result<&'a Arc<Suggestion>, Error> {
    let suggestion = require(replica, id)?;
    let outcome = match suggestion.state {
        SuggestionState::Accepted => "accepted",
        SuggestionState::Rejected => "rejected",
        SuggestionState::Withdrawn => "withdrawn",
        SuggestionState::Open | SuggestionState::Stale => {
            let latest = suggestion.revision;
            return revision.filter(|revision| *revision != latest).map_or(
                Ok(suggestion),
                |seen| {
                    Err(Stale
                        .because(format!("suggestion {id:?} is at revision {latest}, not {seen}")))
                },
            );
        }
    };
    Err(Conflict.because(format!("suggestion {id:?} has already been {outcome}")))
}

pub fn require<'a>(replica: &'a Replica, id: &str) -> Result<&'a Arc<Suggestion>, Error> {
    let shown = || String::from_iter(id.chars().take(100));
    let suggestion = replica.annotations().suggestion(id);
    suggestion.ok_or_else(|| Missing.because(format!("there is no suggestion {:?}", shown())))
}

/// Each node's change of text in normal form, and the other operations without their `at`.
fn comparable(ops: &[Op]) -> Result<(BTreeMap<Name, Delta>, Vec<Op>), Error> {
    let (mut texts, mut others) = (BTreeMap::new(), Vec::new());
    for mut op in ops.iter().cloned() {
        match &mut op {
            Op::Text { node, delta } if !texts.contains_key(node) => {
                texts.insert(node.clone(), compose(std::mem::take(delta), &[])?);
                continue;
            }
            Op::Insert { at, text, .. } => {
                (*at, *text) = (Position::End, compose(std::mem::take(text), &[])?)
            }
            Op::Move { at, .. } => *at = Position::End,
            _ => {}
        }
        others.push(op);
    }
    Ok((texts, others))
}
