//! The long replies that each client has not been sent yet.
//!
//! A small request can have a large reply, and such a reply keeps its version of the document in
//! memory until it is sent. So a client that is owed many bytes has no more requests decided until it has
//! taken them. Short replies need no counting here: there is at most one for each request in flight.

use std::collections::HashMap;

use tenure_types::{Done, Error, Name, Nodes, json_len};

use crate::document::COUNTED_BYTES;

/// A reply above this size is long.
pub const SHORT_REPLY_BYTES: usize = 4 << 10;
/// A client that is owed this much is behind.
const BEHIND_AT_BYTES: usize = 4 << 20;
/// What a read counts for at least, if its nodes were too many to measure.
const UNMEASURED_BYTES: usize = 1 << 20;

#[derive(Default)]
pub struct UnsentReplies(HashMap<Name, usize>);

/// What a long reply counts for, or `None` for a short one.
pub fn long_reply_bytes(outcome: &Result<Done, Error>) -> Option<usize> {
    let of_nodes = |nodes: &Nodes| match nodes.0.bytes() {
        bytes if bytes < COUNTED_BYTES => bytes,
        bytes => bytes.max(UNMEASURED_BYTES),
    };
    let bytes = match outcome {
        Ok(Done { nodes, versions, node, .. }) => {
            let versions = versions.iter().flatten().map(|version| &version.nodes);
            let dequeued = node.iter().flatten().map(json_len);
            nodes.iter().chain(versions).map(of_nodes).chain(dequeued).sum()
        }
        Err(error) => {
            let blockers = error.blockers.iter().map(|lock| lock.bytes_up_to(usize::MAX));
            error.message.len() + blockers.sum::<usize>()
        }
    };
    (bytes > SHORT_REPLY_BYTES).then_some(bytes)
}

impl UnsentReplies {
    pub fn is_behind(&self, client: &str) -> bool {
        !self.0.is_empty() && self.0.get(client).is_some_and(|bytes| *bytes >= BEHIND_AT_BYTES)
    }

    pub fn add(&mut self, client: &Name, outcome: &Result<Done, Error>) {
        if let Some(bytes) = long_reply_bytes(outcome) {
            *self.0.entry(client.clone()).or_default() += bytes;
        }
    }

    /// Returns whether the client was behind, and no longer is.
    pub fn remove(&mut self, client: &str, bytes: usize) -> bool {
        let was_behind = self.is_behind(client);
        match self.0.get_mut(client) {
            Some(owed) if *owed > bytes => *owed -= bytes,
            _ => _ = self.0.remove(client),
        }
        was_behind && !self.is_behind(client)
    }

    /// The client's connection has ended, and its replies with it.
    pub fn forget(&mut self, client: &str) {
        self.0.remove(client);
    }
}
