//! Edits that come from no client, such as those made over HTTP.

use serde::{Deserialize, Serialize};
use tenure_types::ErrorCode::{BadRequest, Conflict, Exists};
use tenure_types::{DeltaOp, Done, EditRequest, Error, Name, Node, Op, Position, ROOT, User};

use super::Master;
use super::edit::Author;
use super::vetting::{Halt, Subject};
use crate::document::Document;

/// It obeys every lock, and counts as holding what it needs for that instant.
#[derive(Clone, Serialize, Deserialize)]
pub struct ExternalEdit {
    /// Names its [`super::Output::ExternalReply`].
    pub call: u64,
    pub user: User,
    pub work: ExternalChange,
    pub base: Option<u64>,
    /// Digests of the caller's idempotency key and of its request.
    pub idempotency: Option<(Name, Name)>,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum ExternalChange {
    Ops(Vec<Op>),
    /// Makes the document equal to `nodes`, however many they are.
    Import {
        nodes: Vec<Node>,
        replace: bool,
    },
}

impl Master {
    /// Returns nothing if the edit awaits a verdict.
    pub fn external_edit(&mut self, edit: ExternalEdit, now: u64) -> Option<Result<Done, Error>> {
        self.advance(now);
        self.attempt_outside(edit)
    }

    pub(super) fn attempt_outside(&mut self, edit: ExternalEdit) -> Option<Result<Done, Error>> {
        let outcome = match self.decide_outside(&edit) {
            Ok(done) => Ok(done),
            Err(Halt::Refused(error)) => Err(error),
            Err(Halt::Consult(proposal)) => {
                self.consult(Subject::Outside(Box::new(edit)), proposal);
                return None;
            }
        };
        self.forget_verdicts();
        self.settle();
        Some(outcome)
    }

    fn decide_outside(&mut self, edit: &ExternalEdit) -> Result<Done, Halt> {
        if let Some((key, request)) = &edit.idempotency
            && let Some((first_request, seq)) = self.replica.receipts.find(key)
        {
            if request != first_request {
                return Err(Conflict
                    .because("this Idempotency-Key was used for another request")
                    .into());
            }
            return Ok(Done { seq: Some(*seq), ..Done::default() });
        }
        let (ops, import) = match &edit.work {
            ExternalChange::Ops(ops) => (ops.clone(), false),
            ExternalChange::Import { nodes, replace } => {
                (import_ops(&self.replica.document, nodes, *replace)?, true)
            }
        };
        let author =
            Author::Outside { user: &edit.user, idempotency: edit.idempotency.as_ref(), import };
        self.edit(author, EditRequest { ops, base: edit.base, ..EditRequest::default() })
    }
}

fn import_ops(document: &Document, nodes: &[Node], replace: bool) -> Result<Vec<Op>, Error> {
    let root = document.require(ROOT)?;
    if !replace && (document.node_count() > 1 || !root.props.is_empty() || root.text.units() > 0) {
        return Err(Exists.because("the session is not empty: ask to replace its content"));
    }
    let mut ops: Vec<Op> =
        document.children(ROOT).map(|child| Op::Remove { node: child.id.clone() }).collect();
    for Node { id: node, parent, kind, props, text } in nodes.iter().cloned() {
        match parent {
            Some(parent) => {
                ops.push(Op::Insert { node, parent, kind, at: Position::End, props, text })
            }
            None if *node == *ROOT => {
                let unset =
                    root.props.keys().filter(|key| !props.contains_key(*key)).cloned().collect();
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
