//! Private versions of the document, which stay up to date at a cost that does not grow with the
//! writes in them.
//!
//! A view is some writes applied to a *source*: the session's document, the committed document, or
//! another view. It is only a cache. Wherever catching up with its source might give something else
//! than building it again would, it is built again: at once, or for the order of siblings, when a
//! request would see it.

mod committed;
mod content;
mod draft;
mod hidden;
mod journal;
mod lost_anchors;
mod order;
mod placements;
#[cfg(test)]
mod tests;
mod view;

pub use committed::CommittedDocument;
pub use draft::{Draft, Step, Viewed, Wanted};
pub use journal::{Aspect, Change, Journal};
pub use order::OrderSeen;
pub use view::Source;
