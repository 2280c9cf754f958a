//! Reading nodes.

use tenure_types::ErrorCode::BadRequest;
use tenure_types::{Done, Error, Limits, Node, ReadRequest, Scope};

use crate::checks::{check_name, refuse_assumption};
use crate::claims::is_path;
use crate::document::{Document, Entry};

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
pub fn nodes(document: &Document, request: &ReadRequest) -> Vec<Node> {
    let count = if request.scope == Some(Scope::Node) { 1 } else { usize::MAX };
    document.subtree(&request.target).take(count).map(Entry::to_node).collect()
}
