//! Turns an edit that comes from no client into a plain edit.

use std::borrow::Cow;
use std::collections::HashSet;

use tenure_types::ErrorCode::{BadRequest, Exists};
use tenure_types::{DeltaOp, Done, EditRequest, Error, Limits, Name, Node, Op, Position, ROOT};

use super::{Source, acceptance};
use crate::document::Document;
use crate::input::{ExternalChange, ExternalEdit};
use crate::locking::leases;
use crate::replica::Replica;

pub enum Interpretation<'a> {
    /// There is nothing to do, or an edit with the same idempotency key has had this result.
    Answered(Done),
    New {
        source: Source<'a>,
        request: EditRequest,
        /// For the result of a rewrite.
        changed: Option<Vec<Name>>,
    },
}

/// Takes the edit's operations or nodes out of it, unless it `may_be_retried` after a verdict.
pub fn interpret<'a>(
    replica: &Replica,
    limits: &Limits,
    edit: &'a mut ExternalEdit,
    may_be_retried: bool,
) -> Result<Interpretation<'a>, Error> {
    let ExternalEdit { user, work, base, idempotency, lease, .. } = edit;
    if let Some(first) = replica.idempotency_keys().first_use(idempotency.as_ref())? {
        return Ok(Interpretation::Answered(Done { seq: Some(first.seq), ..Done::default() }));
    }
    if let Some(lease) = lease {
        leases::require(replica, limits, user, lease)?;
    }
    let work = match may_be_retried {
        true => work.clone(),
        false => std::mem::replace(work, ExternalChange::Ops(Vec::new())),
    };
    let is_bulk = !matches!(work, ExternalChange::Ops(_));
    let is_rewrite = matches!(work, ExternalChange::Rewrite(_) | ExternalChange::Planned(_));
    let mut request = EditRequest { base: *base, ..EditRequest::default() };
    let ops = match work {
        ExternalChange::Ops(ops) | ExternalChange::Rewrite(ops) => ops,
        ExternalChange::Import { nodes, replace } => {
            request.undo = (replace && replica.annotations().count() > 0).then_some(true);
            import_ops(replica.document(), nodes, replace)?
        }
        ExternalChange::Accept(accept) => {
            request = acceptance::request(replica, user, accept)?;
            std::mem::take(&mut request.ops)
        }
        ExternalChange::Planned(planner) => {
            request.restored_to = planner.restored_to();
            planner.plan(replica)?
        }
    };
    let changed = is_rewrite.then(|| Op::nodes_of(&ops));
    if is_bulk && ops.is_empty() {
        let done = Done { seq: Some(replica.seq()), changed, ..Done::default() };
        return Ok(Interpretation::Answered(done));
    }
    let (idempotency, lease) = (idempotency.as_ref(), lease.as_ref());
    let source = Source::External { user, idempotency, is_bulk, lease };
    Ok(Interpretation::New { source, request: EditRequest { ops, ..request }, changed })
}

fn import_ops(document: &Document, nodes: Vec<Node>, replace: bool) -> Result<Vec<Op>, Error> {
    let root = document.require(ROOT)?;
    if !replace && (document.node_count() > 1 || !root.props.is_empty() || root.text.units() > 0) {
        return Err(Exists.because("the session is not empty: ask to replace its content"));
    }
    let mut ops: Vec<Op> =
        document.children(ROOT).map(|child| Op::Remove { node: child.id.clone() }).collect();
    let mut has_root = false;
    ops.reserve_exact(nodes.len() + 1);
    for Node { id: node, parent, kind, props, text } in nodes {
        match parent {
            Some(parent) => {
                ops.push(Op::Insert { node, parent, kind, at: Position::End, props, text })
            }
            None if *node == *ROOT && std::mem::replace(&mut has_root, true) => {
                return Err(Exists.because("the root is listed twice"));
            }
            None if *node == *ROOT => {
                let kept: HashSet<_> = props.entries().map(|(key, _)| key).collect();
                let old_keys = root.props.entries().map(|(key, _)| key);
                let unset =
                    old_keys.filter(|key| !kept.contains(key)).map(Cow::into_owned).collect();
                ops.push(Op::Set { node: node.clone(), props, unset, kind: Some(kind) });
                if text != root.text.to_delta() {
                    let delta =
                        text.into_iter().chain([DeltaOp::Delete { delete: root.text.units() }]);
                    ops.push(Op::Text { node, delta: delta.collect() });
                }
            }
            None => return Err(BadRequest.because(format!("node {node:?} has no `parent`"))),
        }
    }
    Ok(ops)
}
