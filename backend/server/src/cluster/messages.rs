//! What crosses a session's link: a stream of lines, which frames may cut anywhere.
//!
//! From the master, the first line is a [`Start`]. After it, a line is an event or a presence, which
//! crosses once for all the slave's clients; or `>GUEST LINE`, for one of them; or `!` and a [`Down`].
//! From the slave, each is an [`Up`]. An empty line, either way, is a heartbeat.

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use tenure_engine::Snapshot;
use tenure_types::{Done, Error, Welcome};

use crate::session::{Call, Closing, ConnectionId, Greeting, Message, line};

/// A client of the slave's, named by its connection there.
pub type Guest = ConnectionId;

#[derive(Serialize, Deserialize)]
pub struct Start {
    pub snapshot: Snapshot,
    pub exists: bool,
}

/// The numbers are the slave's, and come back in the answers.
#[derive(Serialize, Deserialize)]
pub enum Up {
    Hello(Guest, Greeting),
    Messages(u64, Guest, Vec<Message>),
    Gone(Guest, bool),
    Call(u64, Box<Call>),
    /// Asks to be told once everything stored so far has been sent.
    Sync(u64),
    /// The `seq` of the slave's replica.
    Applied(u64),
}

#[derive(Serialize, Deserialize)]
pub enum Down {
    /// If the flag is set, the slave adds the nodes and the locks from its replica.
    Welcome(Guest, Box<Welcome>, bool),
    Close(Guest, Closing),
    /// Those messages are no longer in flight.
    Settled(u64),
    Answer(u64, Result<Done, Error>),
    Synced(u64),
    /// The session is over, and this is why.
    End(Closing),
}

impl Down {
    pub fn line(&self) -> Bytes {
        [b"!", &*line(self)].concat().into()
    }
}

pub fn for_guest(guest: Guest, line: &[u8]) -> Bytes {
    [format!(">{guest} ").as_bytes(), line].concat().into()
}
