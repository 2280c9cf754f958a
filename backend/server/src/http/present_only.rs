//! What a token with `"history": false` may read.
//!
//! No past state is loaded for such a token, not even to compare with: whether a text equals a past one
//! would confirm a guess. An earlier `seq` stands for the present if the blocks are still as they were.

use std::sync::Arc;

use memchr::memmem::Finder;
use serde::Serialize;
use tenure_engine::{Replica, present_only};
use tenure_types::ErrorCode::{Forbidden, Stale};
use tenure_types::{Error, Name, User};

use super::extract::AuthorizedSession;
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

/// Whether the file's hash stands anywhere in the document, or in a suggestion that the user is shown.
pub async fn names_file(
    hub: &Arc<Hub>,
    AuthorizedSession { name, user }: &AuthorizedSession,
    file: FileHash,
) -> Result<bool, Error> {
    let read = |replica: &Replica| {
        let annotations = replica.annotations();
        (replica.document().clone(), annotations.lists().clone(), annotations.bytes())
    };
    let (document, annotations, annotation_bytes) = hub.read(name, read).await?;
    let _turn = hub.budgets.convert(document.bytes() + annotation_bytes).await;
    let hash = file.to_string();
    let hash = Finder::new(&hash);
    let mut shown = annotations.into_suggestions().filter(|it| present_only::shows(it, &user.id));
    Ok(document.nodes().any(|node| mentions(&node, &hash))
        || shown.any(|it| mentions(&it.ops, &hash)))
}

fn mentions(value: &impl Serialize, text: &Finder) -> bool {
    serde_json::to_vec(value).is_ok_and(|json| text.find(&json).is_some())
}
