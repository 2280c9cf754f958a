//! A node's children as a queue. Its two ends are locked apart, so one transaction can add an element
//! while another takes one.

use tenure_types::{DequeueRequest, Done, EditRequest, EnqueueRequest, Node, Op, Position, Scope};

use crate::document::Document;
use crate::edit::Need;
use crate::locks::{Facet, Mode, Modes};
use crate::transactions::controls::Context;
use crate::transactions::current::Stop;
use crate::transactions::transaction::Size;

/// An ordinary edit that also locks one end of a queue.
pub struct QueueChange {
    pub edit: EditRequest,
    pub end: Need,
    pub dequeued: Option<Node>,
}

pub fn enqueue(view: &Document, modes: &Modes, request: &EnqueueRequest) -> QueueChange {
    let EnqueueRequest { txn, parent, node, kind, props, text, wait } = request.clone();
    let end = Need::new(view, modes, &parent, Facet::Tail, Mode::X);
    let insert = Op::Insert {
        node,
        parent,
        kind,
        at: Position::End,
        props: props.unwrap_or_default(),
        text,
    };
    let edit = EditRequest { ops: vec![insert], txn: Some(txn), wait, ..EditRequest::default() };
    QueueChange { edit, end, dequeued: None }
}

/// Returns nothing if the queue is empty. An element that is not yet committed is locked by its id, so
/// removing it waits for its transaction's outcome.
pub fn dequeue(view: &Document, modes: &Modes, request: &DequeueRequest) -> Option<QueueChange> {
    let DequeueRequest { txn, parent, wait } = request;
    let first = view.children(parent).next()?;
    let ops = vec![Op::Remove { node: first.id.clone() }];
    Some(QueueChange {
        edit: EditRequest { ops, txn: Some(*txn), wait: *wait, ..EditRequest::default() },
        end: Need::new(view, modes, parent, Facet::Head, Mode::X),
        dequeued: Some(first.to_node()),
    })
}

/// A dequeue that finds no element is a read of the whole queue.
pub fn keep_empty(
    context: &mut Context,
    view: &Document,
    request: &DequeueRequest,
) -> Result<Done, Stop> {
    let whole = vec![context.need_to_read(view, &request.parent, Scope::Subtree)];
    context.check_room(Size::items(1))?;
    context.check_declared(&whole)?;
    let lock = context.locks().check_needs(&whole, request.wait)?;
    view.require(&request.parent)?;
    context.locks().take(lock)?;
    context.note_reads(whole)?;
    Ok(Done { node: Some(None), ..Done::default() })
}
