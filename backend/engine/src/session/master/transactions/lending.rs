//! Locks passing down to descendants, and up to a parent.

use tenure_types::ErrorCode::{BadRequest, NotHeld};
use tenure_types::{Control, Done, Downgrade, DowngradeRequest, Error, Name, Part};

use super::lane::Turn;
use crate::document::Document;
use crate::session::claims::is_path;
use crate::session::master::Master;

impl Master {
    pub(super) fn downgrade(
        &mut self,
        turn: &Turn,
        DowngradeRequest { target, mode, .. }: &DowngradeRequest,
    ) -> Result<Done, Error> {
        if self.transactions.get(&turn.txn)?.control != Control::Locking {
            return Err(BadRequest.because("only a `locking` transaction can lend its locks"));
        }
        let view = self.shared_view(&turn.txn)?;
        let within = |part: &Part| {
            is_at_or_below(&view, &part.target, target)
                || is_at_or_below(&self.replica.document, &part.target, target)
        };
        let mut lent = Vec::new();
        for (_, id) in &self.transactions.get(&turn.txn)?.locks {
            let record = self
                .replica
                .locks
                .find(&turn.client, *id)
                .and_then(|ticket| self.replica.locks.record(ticket));
            let parts = record
                .into_iter()
                .flat_map(|record| record.parts.iter().flatten())
                .filter(|part| within(part));
            lent.push((
                *id,
                parts.map(|part| part.target.clone()).collect::<std::collections::BTreeSet<_>>(),
            ));
        }
        lent.retain(|(_, targets)| !targets.is_empty());
        if lent.is_empty() {
            return Err(
                NotHeld.because(format!("the transaction has no lock on {target:?} or below it"))
            );
        }
        for (id, targets) in lent {
            self.restate(&turn.txn, id, |part| {
                if targets.contains(&part.target) {
                    let reading = part
                        .holds
                        .as_deref()
                        .and_then(reading_mode)
                        .filter(|_| *mode == Downgrade::S);
                    lower(part, reading.map(Name::from));
                }
            });
        }
        if *mode == Downgrade::None {
            self.transactions.get_mut(&turn.txn)?.lent.insert(target.clone());
        }
        Ok(Done::default())
    }

    /// The parent retains all that a committing child held or retained.
    pub(super) fn bequeath(&mut self, parent: &Name, lock: u64) {
        self.restate(parent, lock, |part| {
            lower(part, None);
            part.done = part.done.map(|levels| levels.saturating_sub(1));
        });
    }
}

pub(super) fn is_at_or_below(document: &Document, inner: &str, outer: &str) -> bool {
    if is_path(inner) {
        return outer == "/"
            || inner
                .strip_prefix(outer)
                .is_some_and(|rest| rest.is_empty() || rest.starts_with('/'));
    }
    inner == outer || document.lineage(inner).any(|entry| *entry.id == *outer)
}

/// What is left of a mode without its right to write.
fn reading_mode(mode: &str) -> Option<&'static str> {
    match mode {
        "X" | "SIX" | "S" => Some("S"),
        "IX" | "IS" => Some("IS"),
        _ => None,
    }
}

/// A part's first mode is its strongest, so that is the one retained.
fn lower(part: &mut Part, holds: Option<Name>) {
    if part.holds != holds {
        let old = std::mem::replace(&mut part.holds, holds);
        part.retains = part.retains.take().or(old);
    }
}
