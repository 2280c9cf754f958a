//! Checks an edit that accepts a suggestion. From there on the edit is like any other.

use std::collections::BTreeMap;
use std::sync::Arc;

use tenure_types::ErrorCode::{Conflict, Missing, Stale};
use tenure_types::{
    Acceptance, Delta, DeltaOp, EditRequest, Error, Name, Op, Position, Suggestion,
    SuggestionState, User,
};

use super::staleness;
use crate::checks::require_editor;
use crate::document::{compose, is_plain_retain};
use crate::replica::{Author, Replica};

/// The edit that accepts the suggestion as it stands.
pub fn request(replica: &Replica, user: &User, accept: Acceptance) -> Result<EditRequest, Error> {
    require_editor(user)?;
    let ops = require_open(replica, &accept.suggestion, Some(accept.revision))?.ops.clone();
    Ok(EditRequest { ops, accept: Some(Box::new(accept)), ..EditRequest::default() })
}

/// The accepter's `ops` are counted in the accepter's own text, so their offsets and places may differ
/// from the suggestion's. The edit's `base` answers for those.
pub fn check<'a>(
    replica: &'a Replica,
    accept: &Acceptance,
    ops: &[Op],
) -> Result<&'a Arc<Suggestion>, Error> {
    let suggestion = require_open(replica, &accept.suggestion, Some(accept.revision))?;
    if ops != suggestion.ops && Substance::of(ops)? != Substance::of(&suggestion.ops)? {
        let id = &suggestion.suggestion;
        return Err(Stale.because(format!("`ops` are not those that suggestion {id:?} has now")));
    }
    staleness::check_tables(replica.document(), replica, ops, &Author(None), suggestion.revised)?;
    Ok(suggestion)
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

/// What operations do, apart from where they do it.
#[derive(Default, PartialEq)]
struct Substance {
    /// By node: the inserts, and the other steps.
    text: BTreeMap<Name, [Delta; 2]>,
    others: Vec<Op>,
}

impl Substance {
    fn of(ops: &[Op]) -> Result<Self, Error> {
        let mut substance = Self::default();
        for mut op in ops.iter().cloned() {
            if let Op::Text { node, delta } = op {
                let parts = substance.text.entry(node).or_default();
                for step in delta.into_iter().filter(|step| !is_plain_retain(step)) {
                    parts[usize::from(!matches!(step, DeltaOp::Insert { .. }))].push(step);
                }
                continue;
            }
            if let Op::Insert { at, text, .. } = &mut op {
                (*at, *text) = (Position::End, compose(std::mem::take(text), &[])?);
            } else if let Op::Move { at, .. } = &mut op {
                *at = Position::End;
            }
            substance.others.push(op);
        }
        for steps in substance.text.values_mut().flatten() {
            *steps = compose(std::mem::take(steps), &[])?;
        }
        Ok(substance)
    }
}
