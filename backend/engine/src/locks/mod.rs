//! The lock table: who holds what, who waits, and who goes next.
//!
//! It knows owners, resources and modes, and nothing of documents, transactions or JSON. A lock is a
//! flat list of claims, intention locks included, so every question costs in proportion to the
//! claims asked about and the locks that conflict with them, never to the size of the table or to
//! the number of the asker's own locks.

mod graph;
mod group;
mod modes;
mod owner;
mod owner_index;
mod queue;
mod resource;
mod table;

pub use modes::{Mode, Modes};
pub use owner::{Age, Hold, Owner};
pub use queue::{Assessment, GrantStep};
pub use resource::{Claim, Facet, Resource};
pub use table::{Lock, LockStatus, LockTable, Ticket};
