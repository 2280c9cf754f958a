//! The two versions of the document that views are built on, and what has lately changed in each.

use tenure_types::Op;

use crate::document::Document;
use crate::edit::Publication;
use crate::fault::Fault;
use crate::replica::Replica;
use crate::transactions::current::Collaborators;
use crate::transactions::views::{CommittedDocument, Journal, Source};

#[derive(Default)]
pub struct RecentChanges {
    /// Of the session's document.
    journal: Journal,
    committed: CommittedDocument,
}

impl RecentChanges {
    /// Every edit of a transaction reaches the document through here.
    pub(super) fn publish(
        &mut self,
        with: &mut Collaborators,
        publication: Publication,
    ) -> Result<u64, Fault> {
        self.journal.note(&publication.edited.ops);
        self.committed.note(with.log.replica(), &publication.edited)?;
        let seq = publication.publish(with.log, with.locks)?;
        self.note_published(with.log.replica());
        Ok(seq)
    }

    /// A plain edit is about to change the session's document.
    pub(super) fn note_plain_edit(&mut self, ops: &[Op]) {
        self.journal.note(ops);
        self.committed.note_commit(ops);
    }

    pub(super) fn note_published(&mut self, replica: &Replica) {
        self.committed.put_in_order(replica.document());
    }

    /// For when no transaction is open.
    pub(super) fn forget(&mut self) {
        *self = Self::default();
    }

    pub(super) fn session<'a>(&self, replica: &'a Replica) -> Source<'a> {
        Source::new(replica.document(), &self.journal, replica.former_positions())
    }

    pub(super) fn committed_work(&self, replica: &Replica) -> usize {
        self.committed.work_to_get(replica)
    }

    pub(super) fn committed(&mut self, replica: &Replica) -> (Document, &Journal) {
        self.committed.get(replica)
    }
}
