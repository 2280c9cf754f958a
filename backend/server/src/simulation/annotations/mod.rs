//! Comments and suggestions: what clients ask for, and a judge of the log that shares no code with the
//! engine. That every replica agrees with the master is checked with the rest of their state.

mod crowded;
mod judge;
mod model;
mod requests;

pub use judge::Judge;
pub use requests::request;
