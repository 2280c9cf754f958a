//! `snapshot`: reads of the committed document as it was at the `begin`. They never wait.

use tenure_types::ErrorCode::BadRequest;
use tenure_types::{Done, EditRequest, ReadRequest};

use super::workspaces::Workspaces;
use super::{ConcurrencyControl, Context};
use crate::fault::Fault;
use crate::transactions::current::Stop;
use crate::transactions::transaction::{Transaction, Undone};

#[derive(Default)]
pub struct SnapshotReads {
    workspaces: Workspaces,
}

impl ConcurrencyControl for SnapshotReads {
    fn begin(&mut self, context: &mut Context) -> Result<(), Fault> {
        if let Transaction { parent: None, begun, .. } = *context.txn()? {
            context.access_times_mut().add_fixed_reader(begun);
        }
        self.workspaces.open(context)
    }

    fn read(&mut self, context: &mut Context, request: &ReadRequest) -> Result<Done, Stop> {
        let ((done, needs), place) =
            (self.workspaces.read(context, request)?, context.root()?.begun);
        context.access_times_mut().record_reads(&needs, place);
        Ok(done)
    }

    fn edit(&mut self, _: &mut Context, _: &EditRequest) -> Result<Done, Stop> {
        Err(BadRequest.because("a `snapshot` transaction only reads").into())
    }

    fn undone(&mut self, _: &mut Context, undone: &Undone) -> Result<(), Fault> {
        if undone.writes.is_empty() { Ok(()) } else { Err(Fault::new("a snapshot has no writes")) }
    }

    fn end(&mut self, context: &mut Context, ended: &Transaction) -> Result<(), Fault> {
        context.access_times_mut().remove_fixed_reader(ended.begun);
        self.workspaces.close(ended.name());
        Ok(())
    }
}
