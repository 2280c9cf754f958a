//! The requests that clients have sent, and that must wait before they can be decided.

use std::collections::{HashMap, VecDeque};

use tenure_types::Name;

use crate::input::ClientRequest;

#[derive(Default)]
pub struct Backlogs {
    by_client: HashMap<Name, Backlog>,
    /// The clients whose backlogs await [`Awaited::NextInput`], in the order in which they came to.
    postponed: VecDeque<Name>,
}

/// A client's requests, in order, while the first of them cannot be decided.
pub struct Backlog {
    pub awaited: Awaited,
    pub requests: VecDeque<(u64, ClientRequest)>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Awaited {
    /// The verdict of this consultation.
    Verdict(u64),
    /// The client's taking of the replies that it is owed.
    Unsent,
    /// The present input has used up its allowance.
    NextInput,
}

impl Backlogs {
    pub fn get(&self, client: &str) -> Option<&Backlog> {
        self.by_client.get(client)
    }

    pub fn get_mut(&mut self, client: &str) -> Option<&mut Backlog> {
        self.by_client.get_mut(client)
    }

    pub fn start(&mut self, client: &Name, awaited: Awaited, id: u64, request: ClientRequest) {
        self.postponed.extend((awaited == Awaited::NextInput).then(|| client.clone()));
        self.by_client
            .insert(client.clone(), Backlog { awaited, requests: [(id, request)].into() });
    }

    pub fn take(&mut self, client: &str) -> Option<Backlog> {
        let backlog = self.by_client.remove(client)?;
        if backlog.awaited == Awaited::NextInput {
            self.postponed.retain(|other| **other != *client);
        }
        Some(backlog)
    }

    /// The client whose backlog has been postponed for longest.
    pub fn first_postponed(&self) -> Option<&Name> {
        self.postponed.front()
    }
}
