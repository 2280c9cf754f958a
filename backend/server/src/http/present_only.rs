//! What a token with `"history": false` may read.
//!
//! No past state is loaded for such a token, not even to compare with: whether a text equals a past one
//! would confirm a guess. An earlier `seq` stands for the present if the blocks are still as they were.

use std::sync::Arc;

use memchr::memmem::Finder;
use tenure_engine::Replica;
use tenure_engine::document::Entry;
use tenure_types::ErrorCode::{Forbidden, Stale};
use tenure_types::{Error, Name, SuggestionState, User};

use super::history::check_reached;
use crate::content::{self, Present};
use crate::hub::Hub;
use crate::store::files::FileHash;

pub fn require_history(user: &User) -> Result<(), Error> {
    if user.present_only {
        return Err(Forbidden.because("this token reads only the present, and not the history"));
    }
    Ok(())
}

/// The present, if all that `node` stands for is as it was at `seq`. An error calls `seq` by the name
/// of its `parameter`.
pub async fn unchanged_since(
    hub: &Arc<Hub>,
    session: &Name,
    node: Option<&Name>,
    parameter: &str,
    seq: u64,
) -> Result<Present, Error> {
    let read = |replica: &Replica| (replica.seq(), Present::of(replica), replica.last_changes());
    let (head, now, changes) = hub.read(session, read).await?;
    check_reached(parameter, seq, head)?;
    let _turn = hub.budgets.convert(now.document.bytes()).await;
    if content::depends_on(&now.document, node)?.any(|id| changes.is_after(id, seq)) {
        return Err(Stale.because(format!(
            "the document has changed since the `{parameter}`, and this token reads only the present: read it again"
        )));
    }
    Ok(now)
}

/// Whether the file's hash stands anywhere in the session as it is now, or in an open suggestion.
pub async fn names_file(hub: &Arc<Hub>, session: &Name, file: FileHash) -> Result<bool, Error> {
    let read = |replica: &Replica| {
        let annotations = replica.annotations();
        (replica.document().clone(), annotations.lists().clone(), annotations.bytes())
    };
    let (document, annotations, bytes) = hub.read(session, read).await?;
    let _turn = hub.budgets.convert(document.bytes() + bytes).await;
    let hash = file.to_string();
    let hash = Finder::new(&hash);
    let is_in = |entry: &Entry| {
        hash.find(&serde_json::to_vec(&entry.to_node()).unwrap_or_default()).is_some()
    };
    let mut open = annotations.suggestions_after(0).filter(|it| it.state == SuggestionState::Open);
    Ok(document.subtree(tenure_types::ROOT).any(is_in)
        || open.any(|it| hash.find(&serde_json::to_vec(&it.ops).unwrap_or_default()).is_some()))
}
