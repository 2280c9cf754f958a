//! Programs that use leases and `verify`, and the checks of what they were told.
//!
//! `checker.rs` judges each event as it is stored: who may edit under a lease, and whom a hold keeps
//! out. The checks here need both the log and the calls, and so come at the end of a run.

mod answers;
mod atomicity;
mod exchange;
mod lifetimes;
mod past;
mod programs;
mod requests;
mod verifies;

pub use exchange::Exchange;
pub use past::Moment;
pub use programs::Programs;
pub use requests::lease_of_key;

use tenure_types::Policy;

use super::record::Record;
use super::tally::Tally;
use past::Past;

pub fn audit(record: &Record, policy: &Policy) -> Tally {
    let (past, mut tally) = (Past::of(record), Tally::default());
    answers::check(&past, &mut tally);
    verifies::check(&past, &mut tally);
    lifetimes::check(&past, &mut tally);
    atomicity::check(&past, policy, &mut tally);
    tally
}
