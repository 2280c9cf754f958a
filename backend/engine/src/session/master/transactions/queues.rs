//! A node's children as a queue. Its two ends are locked apart, so one transaction can add while
//! another takes.

use tenure_types::ErrorCode::BadRequest;
use tenure_types::{
    Control, DequeueRequest, Done, EditRequest, EnqueueRequest, Error, Op, Position, Scope,
};

use super::lane::{Step, Turn};
use crate::document::{Document, missing};
use crate::locks::{Facet, Mode};
use crate::session::claims::Need;
use crate::session::master::Master;

impl Master {
    pub(super) fn enqueue_element(&mut self, turn: &Turn, request: &EnqueueRequest) -> Step {
        let view = self.queue_view(turn)?;
        let EnqueueRequest { txn, parent, node, kind, props, text, wait } = request.clone();
        let tail =
            Need::new(&view, self.replica.locks.table.modes(), &parent, Facet::Tail, Mode::X);
        let insert = Op::Insert {
            node,
            parent,
            kind,
            at: Position::End,
            props: props.unwrap_or_default(),
            text,
        };
        let edit =
            EditRequest { ops: vec![insert], txn: Some(txn), wait, ..EditRequest::default() };
        self.check_edit(turn, &edit)?;
        self.edit_under_locks(turn, &edit, Some(tail))
    }

    /// An element that is not yet committed is locked by its id, so taking it waits for the outcome.
    pub(super) fn dequeue_element(
        &mut self,
        turn: &Turn,
        DequeueRequest { txn, parent, wait }: &DequeueRequest,
    ) -> Step {
        let view = self.queue_view(turn)?;
        let Some(first) = view.children(parent).next() else {
            let emptiness = [self.need_to_read(&view, parent, Scope::Subtree)];
            self.check_room(turn, 1, 0)?;
            self.check_declared(turn, &emptiness)?;
            let cleared = self.clear(turn, &emptiness, *wait)?;
            view.get(parent).ok_or_else(|| missing(parent))?;
            self.take(turn, cleared);
            self.note_reads(turn, emptiness)?;
            return Ok(Done { node: Some(None), ..Done::default() });
        };
        let head = Need::new(&view, self.replica.locks.table.modes(), parent, Facet::Head, Mode::X);
        let remove = Op::Remove { node: first.id.clone() };
        let edit = EditRequest {
            ops: vec![remove],
            txn: Some(*txn),
            wait: *wait,
            ..EditRequest::default()
        };
        self.check_edit(turn, &edit)?;
        let done = self.edit_under_locks(turn, &edit, Some(head))?;
        Ok(Done { node: Some(Some(Box::new(first.to_node()))), ..done })
    }

    fn queue_view(&mut self, turn: &Turn) -> Result<Document, Error> {
        let txn = self.transactions.get(&turn.txn)?;
        if txn.control != Control::Locking || txn.speculation.enabled {
            return Err(
                BadRequest.because("a queue needs a `locking` transaction that is not speculative")
            );
        }
        self.shared_view(&turn.txn)
    }
}
