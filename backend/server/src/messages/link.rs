//! What crosses the link between a session's master and one of its slaves: a stream of lines, which
//! frames may cut anywhere. An empty line, in either direction, is a heartbeat.
//!
//! Each line from the slave is a [`ToMaster`]. The master's first line is an [`InitialState`], and
//! [`MasterLine`] lists what may follow. A [`ConnectionId`] on a link is always the slave's own.

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use tenure_engine::Snapshot;
use tenure_types::{Done, Error, Welcome};

use super::long::Part;
use super::{AuthenticatedHello, ClientMessage, Closing, ConnectionId, Disconnect, HttpCall, line};

/// Names one slave's link, among all that this server has accepted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct LinkId(pub u64);

/// A client of a slave, as the master knows it.
#[derive(Clone, Copy)]
pub struct RemoteClient {
    pub link: LinkId,
    pub connection_on_slave: ConnectionId,
}

/// A number that the slave puts in a message, and the master repeats in its answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct CorrelationId(pub u64);

/// Names a long reply that the master has offered on one link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ReplyId(pub u64);

/// The session as it was when the link opened. Every later event follows on the link.
#[derive(Serialize, Deserialize)]
pub struct InitialState {
    pub snapshot: Snapshot,
    /// False if the session has never had an event.
    pub exists: bool,
    /// Whether the master can read [`ToMaster::StillSending`]. An older one cannot.
    #[serde(default)]
    pub reads_still_sending: bool,
}

#[derive(Serialize, Deserialize)]
pub enum ToMaster {
    Hello(ConnectionId, AuthenticatedHello),
    Messages(CorrelationId, ConnectionId, Vec<ClientMessage>),
    /// A large message from the connection is still arriving.
    StillSending(ConnectionId),
    #[serde(rename = "Gone")]
    Disconnected(ConnectionId, Disconnect),
    Call(CorrelationId, Box<HttpCall>),
    /// The caller of that `Call` has gone. The call still gets its `Answer`.
    HangUp(CorrelationId),
    /// Asks to be told once everything stored so far has been sent.
    Sync(CorrelationId),
    /// The `seq` of the slave's replica.
    Applied(u64),
    /// Asks for the next part of a long reply.
    Pull(ReplyId),
    /// The long reply has been sent on, or never will be.
    Release(ReplyId),
}

#[derive(Serialize, Deserialize)]
pub enum ToSlave {
    Welcome(ConnectionId, Box<Welcome>, CatchUp),
    Close(ConnectionId, Closing),
    /// Those `Messages` no longer count among their client's requests in flight.
    #[serde(rename = "Settled")]
    MessagesHandled(CorrelationId),
    /// The outcome of a `Call`.
    Answer(CorrelationId, Result<Done, Error>),
    Synced(CorrelationId),
    /// The connection's next message is a reply that the slave must pull. Only a slave that has asked
    /// for this gets it.
    LongReply(ConnectionId, ReplyId),
    /// A long line from the slave is still arriving. Only a slave that has asked for this gets it.
    StillReceiving,
    /// The master's task has ended, for this reason.
    End(Closing),
}

/// How a client is brought up to date when it is welcomed.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(transparent)]
pub struct CatchUp {
    /// Whether it gets all the nodes and locks, rather than the events that it missed.
    pub whole_state: bool,
}

/// A line from the master, other than the first.
pub enum MasterLine {
    /// `!` and a [`ToSlave`].
    Control(Bytes),
    /// `>`, a connection, a space, and a line for that connection alone.
    Addressed(ConnectionId, Bytes),
    /// `+` or, for the last, `.`; then a long reply's id, a space, and the part that was pulled.
    Part(ReplyId, Part),
    /// A client's presence. Like an event, it crosses once for all of the slave's clients.
    Presence(Bytes),
    Event(Bytes),
}

impl MasterLine {
    /// Tells the kinds apart without reading their JSON. `None` means that an address is malformed.
    pub fn classify(line: Bytes) -> Option<Self> {
        Some(match line.first() {
            Some(b'!') => Self::Control(line.slice(1..)),
            Some(b'>') => {
                let (connection, line) = split_number(&line)?;
                Self::Addressed(ConnectionId(connection), line)
            }
            Some(mark @ (b'+' | b'.')) => {
                let (id, mut bytes) = split_number(&line)?;
                bytes.truncate(bytes.len().checked_sub(1)?);
                Self::Part(ReplyId(id), Part { bytes, is_last: *mark == b'.' })
            }
            _ if line.starts_with(b"{\"type\":\"presence\"") => Self::Presence(line),
            _ => Self::Event(line),
        })
    }
}

/// The number between a line's first byte and its first space, and what follows that space.
fn split_number(line: &Bytes) -> Option<(u64, Bytes)> {
    let space = line.iter().position(|byte| *byte == b' ')?;
    Some((serde_json::from_slice(&line[1..space]).ok()?, line.slice(space + 1..)))
}

impl ToSlave {
    /// Encodes a [`MasterLine::Control`].
    pub fn line(&self) -> Bytes {
        [b"!", &*line(self)].concat().into()
    }
}

/// Encodes a [`MasterLine::Addressed`].
pub fn addressed_line(ConnectionId(connection): ConnectionId, line: &[u8]) -> Bytes {
    [format!(">{connection} ").as_bytes(), line].concat().into()
}

/// Encodes a [`MasterLine::Part`].
pub fn part_line(ReplyId(id): ReplyId, Part { bytes, is_last }: &Part) -> Bytes {
    let mark = if *is_last { '.' } else { '+' };
    [format!("{mark}{id} ").as_bytes(), bytes, b"\n"].concat().into()
}

#[cfg(test)]
mod tests {
    use serde::de::DeserializeOwned;

    use super::*;

    fn assert_round_trips<T: Serialize + DeserializeOwned>(json: &str) {
        let message: T = serde_json::from_str(json).unwrap();
        assert_eq!(serde_json::to_string(&message).unwrap(), json);
    }

    #[test]
    fn link_messages_keep_the_json_that_other_versions_read() {
        [
            r#"{"Hello":[7,{"user":{"id":"a","name":"A","role":"admin","priority":0,"last_revocation":0},"nameless":true,"resume":null}]}"#,
            r#"{"Messages":[1,7,["Ping",{"Presence":5},{"Request":[3,{"Request":{"type":"unlock","lock":2}}]}]]}"#,
            r#"{"Gone":[7,true]}"#,
            r#"{"Call":[1,{"Delete":{"by":"a"}}]}"#,
            r#"{"Sync":1}"#,
            r#"{"Applied":9}"#,
        ]
        .into_iter()
        .for_each(assert_round_trips::<ToMaster>);
        [
            r#"{"Close":[7,{"code":1012,"reason":"r","error":null}]}"#,
            r#"{"Settled":1}"#,
            r#"{"Answer":[1,{"Ok":{"seq":9}}]}"#,
            r#"{"Synced":1}"#,
        ]
        .into_iter()
        .for_each(assert_round_trips::<ToSlave>);
        assert_round_trips::<CatchUp>("true");
    }

    #[test]
    fn an_older_master_is_not_taken_to_read_still_sending() {
        let snapshot = tenure_engine::Replica::new(0, Default::default()).unwrap().snapshot();
        let older = serde_json::json!({"snapshot": snapshot, "exists": true}).to_string();
        assert!(!serde_json::from_str::<InitialState>(&older).unwrap().reads_still_sending);
    }

    #[test]
    fn an_addressed_line_is_read_back_and_a_malformed_one_is_refused() {
        let encoded = addressed_line(ConnectionId(7), b"{\"a\": 1}\n");
        assert_eq!(encoded, ">7 {\"a\": 1}\n");
        assert!(matches!(
            MasterLine::classify(encoded),
            Some(MasterLine::Addressed(ConnectionId(7), line)) if line == "{\"a\": 1}\n"
        ));
        for malformed in [">", ">7\n", "> {}\n", ">x {}\n"] {
            assert!(MasterLine::classify(malformed.into()).is_none(), "{malformed}");
        }
    }
}
