//! Making, amending, withdrawing and rejecting suggestions.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use tenure_types::ErrorCode::{BadRequest, Forbidden};
use tenure_types::{
    AmendRequest, Change, Error, Limits, Name, Op, RequestOrigin, SuggestRequest, Suggestion,
    SuggestionRef, SuggestionState, json_len,
};

use super::{Context, Decision, Growth, rebase};
use crate::checks::{check_size, require_editor};
use crate::document::compose;
use crate::edit::{self, Conditions, DryRun, PreparedEdit, acceptance};
use crate::proposal::Annotation;
use crate::replica::{Author, Replica};

/// Joining a node's `text` operations costs the square of their number.
const MOST_TEXT_OPS_ON_A_NODE: usize = 64;

/// Operations that apply to the document as it is, in the form that a suggestion keeps.
pub struct Checked {
    pub ops: Vec<Op>,
    pub removed: Vec<Name>,
}

pub fn add(context: Context, request: &SuggestRequest) -> Result<Decision, Error> {
    let Context { replica, limits, user, seq, now, .. } = context;
    let is_taken = |id: &str| replica.annotations().suggestion(id).is_some();
    let id = context.new_id(request.suggestion.as_ref(), 's', is_taken)?;
    let note = checked_note(request.note.as_ref(), limits)?;
    let Checked { ops, removed } = check(replica, limits, &request.ops, request.base)?;
    let suggestion = Suggestion {
        suggestion: id,
        revision: 1,
        user: user.id.clone(),
        name: user.name.clone(),
        ops,
        note,
        state: SuggestionState::Open,
        by: None,
        seq,
        revised: seq,
        time: now,
    };
    let growth = Growth::of_new(json_len(&suggestion));
    Ok(written(suggestion, removed, growth, context.origin))
}

pub fn amend(context: Context, request: &AmendRequest) -> Result<Decision, Error> {
    let Context { replica, limits, seq, .. } = context;
    require_author(&context, &request.suggestion, "amend")?;
    let old = acceptance::require_open(replica, &request.suggestion, None)?;
    let Checked { ops, removed } = match (&request.ops, request.base, &request.note) {
        (Some(ops), Some(base), _) => check(replica, limits, ops, base)?,
        (Some(_), None, _) => return Err(BadRequest.because("`ops` need a `base`")),
        (None, _, Some(_)) => Checked { ops: old.ops.clone(), removed: Vec::new() },
        (None, _, None) => return Err(BadRequest.because("give `ops`, `note` or both")),
    };
    let note = checked_note(request.note.as_ref().or(old.note.as_ref()), limits)?;
    let revision = old.revision.saturating_add(1);
    let new = Suggestion { ops, note, revision, revised: seq, ..Suggestion::clone(old) };
    let growth =
        Growth::between(json_len(&(&old.ops, &old.note)), json_len(&(&new.ops, &new.note)));
    Ok(written(new, removed, growth, context.origin))
}

pub fn withdraw(context: Context, named: &SuggestionRef) -> Result<Decision, Error> {
    require_author(&context, &named.suggestion, "withdraw")?;
    close(context, named, SuggestionState::Withdrawn)
}

pub fn reject(context: Context, named: &SuggestionRef) -> Result<Decision, Error> {
    require_editor(context.user)
        .map_err(|_| Forbidden.because("only an editor may reject a suggestion"))?;
    close(context, named, SuggestionState::Rejected)
}

/// Makes every check of an edit that does not concern locks.
pub fn check(replica: &Replica, limits: &Limits, ops: &[Op], base: u64) -> Result<Checked, Error> {
    edit::request::check_op_count(ops, limits)?;
    check_size("bytes in a suggestion", json_len(ops), limits.suggestion_bytes)?;
    edit::request::check_ops(ops, limits)?;
    let ops = rebase::ops(replica, normal_form(ops)?, base)?;
    let (document, anyone) = (replica.document(), Author(None));
    edit::check_tables(document, replica, &ops, &anyone, base)?;
    let run = DryRun::new(document, replica, limits, ops);
    let prepared = PreparedEdit::new(run, replica, limits, Conditions::default())?;
    let removed = Vec::from_iter(prepared.removed().cloned());
    if removed.iter().any(|node| replica.history().touched(node, base, &anyone)) {
        return Err(rebase::changed_since(base));
    }
    // Such a node is not below the one that is removed, so a change to it would not make the suggestion stale.
    let moves = prepared.ops().iter().filter(|op| matches!(op, Op::Move { .. }));
    let moved: HashSet<&Name> = moves.map(Op::node).collect();
    if let Some(node) = removed.iter().find(|node| moved.contains(node)) {
        return Err(
            BadRequest.because(format!("a suggestion cannot both move and remove node {node:?}"))
        );
    }
    Ok(Checked { ops: prepared.into_ops(), removed })
}

/// Gives each node one `text` operation at most, and drops those that change nothing.
fn normal_form(ops: &[Op]) -> Result<Vec<Op>, Error> {
    let (mut normal, mut named) = (Vec::<Op>::new(), HashSet::new());
    // By node: where its operation is, and how many it stands for.
    let mut texts: HashMap<&Name, (usize, usize)> = HashMap::new();
    for op in ops {
        if !named.insert(op.node()) && matches!(op, Op::Insert { .. }) {
            let node = op.node();
            return Err(BadRequest
                .because(format!("a suggestion cannot insert node {node:?} after changing it")));
        }
        let Op::Text { node, delta } = op else {
            normal.push(op.clone());
            continue;
        };
        let (index, count) = texts.entry(node).or_insert_with(|| {
            normal.push(Op::Text { node: node.clone(), delta: Vec::new() });
            (normal.len() - 1, 0)
        });
        *count += 1;
        check_size("`text` operations on one node", *count, MOST_TEXT_OPS_ON_A_NODE)?;
        if let Op::Text { delta: joined, .. } = &mut normal[*index] {
            *joined = compose(std::mem::take(joined), delta)?;
        }
    }
    normal.retain(|op| !matches!(op, Op::Text { delta, .. } if delta.is_empty()));
    if normal.is_empty() {
        return Err(BadRequest.because("a suggestion's `ops` must change something"));
    }
    Ok(normal)
}

pub fn checked_note(note: Option<&Name>, limits: &Limits) -> Result<Option<Name>, Error> {
    check_size("bytes in a note", note.map_or(0, |note| note.len()), limits.note_bytes)?;
    Ok(note.filter(|note| !note.is_empty()).cloned())
}

fn require_author(context: &Context, id: &str, verb: &str) -> Result<(), Error> {
    if acceptance::require(context.replica, id)?.user != context.user.id {
        return Err(Forbidden.because(format!("only a suggestion's author may {verb} it")));
    }
    Ok(())
}

fn close(
    context: Context,
    named: &SuggestionRef,
    state: SuggestionState,
) -> Result<Decision, Error> {
    let Context { replica, user, origin, .. } = context;
    let suggestion = acceptance::require_unfinished(replica, &named.suggestion, named.revision)?;
    let (id, by) = (named.suggestion.clone(), user.id.clone());
    let change = Change::SuggestionClosed { suggestion: id, state, by, origin };
    Ok(decision(change, suggestion.clone(), Vec::new(), Growth::default()))
}

fn written(
    suggestion: Suggestion,
    removed: Vec<Name>,
    growth: Growth,
    origin: RequestOrigin,
) -> Decision {
    let change = Change::Suggestion { suggestion: Box::new(suggestion.clone()), origin };
    decision(change, Arc::new(suggestion), removed, growth)
}

fn decision(
    change: Change,
    suggestion: Arc<Suggestion>,
    removed: Vec<Name>,
    growth: Growth,
) -> Decision {
    let nodes = Op::nodes_of(&suggestion.ops).into_iter().chain(removed).collect();
    let destinations = suggestion.ops.iter().filter_map(Op::parent).cloned().collect();
    Decision { change, annotation: Annotation::Suggestion(suggestion), nodes, destinations, growth }
}
