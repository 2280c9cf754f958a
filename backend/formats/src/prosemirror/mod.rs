//! ProseMirror's JSON, as Tiptap's `getJSON` gives it.
//!
//! There is no schema here to say whether a node of an unknown type is inline or a block. `write`
//! gives every block the attribute [`ID`], and `parse` goes by that and by the node's siblings.

mod node;
mod parse;
mod write;

pub use parse::parse;
pub use write::write;

const ID: &str = "nodeId";

/// The binding's placeholders. The first two keep what they stand for in the attribute `json`.
const UNKNOWN_INLINE: &str = "unknownInline";
const UNKNOWN_MARK: &str = "unknownMark";
const UNKNOWN_BLOCK: &str = "unknownBlock";
