//! Reads of the committed document as it was at the beginning. They never wait.

use tenure_types::ErrorCode::BadRequest;
use tenure_types::{EditRequest, Error, Name, ReadRequest};

use super::Behaviour;
use crate::session::master::Master;
use crate::session::master::transactions::lane::{Step, Turn};

pub struct Snapshot;

impl Behaviour for Snapshot {
    fn begin(&self, master: &mut Master, txn: &Name) -> Result<(), Error> {
        master.open_workspace(txn)
    }

    fn read(&self, master: &mut Master, turn: &Turn, request: &ReadRequest) -> Step {
        let (done, needs) = master.read_privately(turn, request)?;
        master.mark_read_at_beginning(turn, &needs)?;
        Ok(done)
    }

    fn edit(&self, _: &mut Master, _: &Turn, _: &EditRequest) -> Step {
        Err(BadRequest.because("a `snapshot` transaction only reads").into())
    }
}
