//! What every kind of test needs.

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use tenure_engine::master::Master;
use tenure_engine::{ExternalChange, ExternalEdit, Replica};
use tenure_types::{Done, Error, Incoming, Limits, Op, Request, Role, User, parse_message};

pub fn editor(name: &str) -> User {
    User::new(name.into(), name.into(), Role::Editor, 0)
}

/// The value as the other end of a socket, or a later reader of the store, gets it.
pub fn through_json<T: Serialize + DeserializeOwned>(value: &T) -> T {
    serde_json::from_str(&serde_json::to_string(value).unwrap()).unwrap()
}

/// Reads a request as the server does.
pub fn read_request(message: &Value, limits: &Limits) -> Result<Request, Error> {
    match parse_message(&message.to_string(), limits) {
        Incoming::Request { request, .. } => Ok(request),
        Incoming::Invalid { error, .. } => Err(error),
        _ => panic!("{message} is not a request"),
    }
}

/// A replica's whole state, but for the order of its locks, which only the master knows.
pub fn state(replica: &Replica) -> Value {
    let mut state = serde_json::to_value(replica.snapshot()).unwrap();
    let locks = state["locks"].as_array_mut().unwrap();
    locks.sort_by_key(|lock| (lock["client"].to_string(), lock["id"].as_u64()));
    state
}

pub fn edit_as(
    master: &mut Master,
    user: &User,
    ops: Vec<Op>,
    base: Option<u64>,
    now: u64,
) -> Result<Done, Error> {
    let edit = ExternalEdit {
        call: 0,
        user: user.clone(),
        work: ExternalChange::Ops(ops),
        base,
        idempotency: None,
        lease: None,
    };
    master.external_edit(edit, now).expect("no vetoer is set")
}
