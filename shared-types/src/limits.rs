//! Bounds on what a client may ask for.

use serde::{Deserialize, Serialize};

/// Limits apply to new requests only. What is already stored always loads.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(ts_rs::TS))]
#[serde(default, deny_unknown_fields)]
pub struct Limits {
    /// Bytes in one WebSocket message or HTTP body.
    pub message_bytes: usize,
    /// Bytes in the body of an import.
    pub import_bytes: usize,
    pub ops_per_edit: usize,
    pub targets_per_lock: usize,
    /// Held and awaited locks together.
    pub locks_per_client: usize,
    /// Open transactions, children included.
    pub transactions_per_client: usize,
    /// Levels of nesting, the top one included.
    pub transaction_depth: usize,
    /// Operations, reads and savepoints in a transaction with all its children.
    pub ops_per_transaction: usize,
    /// Bytes of operations in a transaction with all its children.
    pub transaction_bytes: usize,
    /// Executions of one speculative transaction. A request that would need more waits for its lock.
    pub executions: usize,
    /// A client's unanswered requests, not counting waits for locks. Past this the server stops reading.
    pub requests_in_flight: usize,
    /// Levels below the root, for nodes and for paths.
    pub tree_depth: usize,
    pub json_depth: usize,
    /// UTF-16 units of text in one node.
    pub text_units: usize,
    pub nodes: usize,
    /// Bytes in a node id, a kind, an owner label or a user's name.
    pub name_bytes: usize,
    pub path_bytes: usize,
    pub note_bytes: usize,
    pub presence_bytes: usize,
    /// How long a new socket may take to send its `hello`.
    pub hello_ms: u64,
    /// Bytes queued for one client, past which the client is disconnected and must resume.
    pub unsent_bytes: usize,
    /// Bytes in one node, as JSON.
    #[cfg_attr(test, ts(as = "Option<usize>", optional))]
    pub node_bytes: usize,
    /// Bytes by which one operation's formatting may grow a node.
    #[cfg_attr(test, ts(as = "Option<usize>", optional))]
    pub formatting_bytes: usize,
    /// Bytes in all of a session's nodes, as JSON.
    #[cfg_attr(test, ts(as = "Option<usize>", optional))]
    pub session_bytes: usize,
    /// Bytes of the server's memory for one client's locks; as many for its open transactions; as
    /// many for what one edit rewrites, beyond the nodes that it changes; and for what vetoers are shown.
    #[cfg_attr(test, ts(as = "Option<usize>", optional))]
    pub client_bytes: usize,
    /// Bytes in one file.
    #[cfg_attr(test, ts(as = "Option<usize>", optional))]
    pub file_bytes: usize,
    /// Bytes in all of a session's files.
    #[cfg_attr(test, ts(as = "Option<usize>", optional))]
    pub files_bytes: usize,
    /// Bytes in the text of one comment.
    #[cfg_attr(test, ts(as = "Option<usize>", optional))]
    pub comment_bytes: usize,
    /// Bytes in the operations of one suggestion, as JSON.
    #[cfg_attr(test, ts(as = "Option<usize>", optional))]
    pub suggestion_bytes: usize,
    /// Comments and suggestions in one session. The oldest finished suggestions make room.
    #[cfg_attr(test, ts(as = "Option<usize>", optional))]
    pub annotations: usize,
    /// Bytes in a session's comments and suggestions, as JSON.
    #[cfg_attr(test, ts(as = "Option<usize>", optional))]
    pub annotations_bytes: usize,
    /// Clients in one session, counting those in their grace. A client that resumes is never refused.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(test, ts(optional))]
    pub clients_per_session: Option<usize>,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            message_bytes: 4 << 20,
            import_bytes: 128 << 20,
            ops_per_edit: 10_000,
            targets_per_lock: 10_000,
            locks_per_client: 10_000,
            transactions_per_client: 4096,
            transaction_depth: 32,
            ops_per_transaction: 100_000,
            transaction_bytes: 64 << 20,
            executions: 8,
            requests_in_flight: 1024,
            tree_depth: 64,
            json_depth: 32,
            text_units: 4_000_000,
            nodes: 1_000_000,
            name_bytes: 1024,
            path_bytes: 32 << 10,
            note_bytes: 4 << 10,
            presence_bytes: 4 << 10,
            hello_ms: 10_000,
            unsent_bytes: 8 << 20,
            node_bytes: 512 << 20,
            formatting_bytes: 32 << 20,
            session_bytes: 1 << 30,
            client_bytes: 512 << 20,
            file_bytes: 25 << 20,
            files_bytes: usize::try_from(4_u64 << 30).unwrap_or(usize::MAX),
            comment_bytes: 16 << 10,
            suggestion_bytes: 1 << 20,
            annotations: 50_000,
            annotations_bytes: 64 << 20,
            clients_per_session: None,
        }
    }
}
