//! The application's hooks: vetoers, which are asked before a change, and observers, which are told
//! after it.

mod arithmetic;
mod feed;
mod mentions;
mod observer;
mod page;
mod parsed_size;
mod rule;
mod rule_values;
mod vetoer;
mod vetoers;
mod webhook;

pub use feed::{ObserverFeeds, SessionFeeds};
pub use observer::{NamedObserver, Observer, ObserverConfig, Observers};
pub use vetoer::{Node, Proposal, User, Verdict, Vetoer};
pub use vetoers::{SlowVetoer, VetoerConfig, Vetoers};

/// Two hooks of one name would be indistinguishable in the log, and observers would share a cursor.
fn check_unique<'a>(what: &str, names: impl Iterator<Item = &'a str>) -> Result<(), String> {
    let mut seen = std::collections::HashSet::new();
    match names.into_iter().find(|name| !seen.insert(*name)) {
        Some(name) => Err(format!("there are two {what}s named {name:?}")),
        None => Ok(()),
    }
}
