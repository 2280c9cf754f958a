//! Private versions of the document, which stay up to date at a cost that does not grow with the
//! writes in them.
//!
//! A view is some writes applied to a *source*: the session's document, the committed document, or
//! another view. It is only a cache. Wherever catching up with its source might give something else
//! than building it again would, it is built again.

mod committed;
mod content;
mod draft;
mod journal;
mod lost_anchors;
mod placements;
#[cfg(test)]
mod tests;
mod view;

pub use committed::CommittedDocument;
pub use draft::{Draft, Step, Viewed};
pub use journal::{Aspect, Change, Journal};
pub use view::Source;
