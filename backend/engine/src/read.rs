//! Reading nodes.

use std::sync::Arc;

use tenure_types::ErrorCode::BadRequest;
use tenure_types::{Done, Error, Limits, NodeSource, Nodes, ReadRequest};

use crate::checks::{check_name, refuse_assumption};
use crate::claims::is_path;
use crate::document::{COUNTED_BYTES, Document, Selection};

/// A plain read takes no locks, and sees the document as it is.
pub fn read_plain(
    document: &Document,
    limits: &Limits,
    request: &ReadRequest,
) -> Result<Done, Error> {
    check_request(request, limits)?;
    refuse_assumption(request.assume.as_ref())?;
    Ok(Done { nodes: Some(nodes(document, request)), ..Done::default() })
}

pub fn check_request(request: &ReadRequest, limits: &Limits) -> Result<(), Error> {
    if is_path(&request.target) {
        return Err(BadRequest.because("a path has nothing to read"));
    }
    check_name("a node id", &request.target, limits)
}

/// The nodes that the request asks for. There are none if its target does not exist.
pub fn select(document: &Document, request: &ReadRequest) -> Selection {
    Selection::new(document, &request.target, request.scope.unwrap_or_default())
}

/// The same, for a reply. A few nodes are copied, so that their reply does not keep a whole version
/// of the document in memory. Many are not, and count as a long reply.
pub fn nodes(document: &Document, request: &ReadRequest) -> Nodes {
    let selection = select(document, request);
    match selection.bytes() < COUNTED_BYTES {
        true => selection.to_vec().into(),
        false => Nodes(Arc::new(selection)),
    }
}
