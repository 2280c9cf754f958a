//! Reads what a client sent, and says exactly what is wrong with it.

use std::borrow::Cow;

use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde_json::value::RawValue;
use serde_path_to_error::Segment;

use crate::ErrorCode::{BadRequest, TooLarge};
use crate::{AuthRequest, Error, Hello, KeptOut, Limits, MAX_SAFE_INTEGER, Op, RawJson, Request};

/// One message from a client.
pub enum Incoming {
    Hello(Hello),
    Ping,
    Presence(RawJson),
    KeptOut(KeptOut),
    /// Some of the operations of the edit that follows.
    Part(Vec<Op>),
    Auth {
        id: u64,
        token: String,
    },
    Request {
        id: u64,
        request: Request,
    },
    /// A message that is refused. `txn` is the transaction that it was meant for, which then must not
    /// commit.
    Invalid {
        id: Option<u64>,
        txn: Option<u64>,
        error: Error,
    },
}

/// Splits a text frame into its messages: itself, or the items of its array.
pub fn split_frame(frame: &str) -> Result<Vec<&str>, Error> {
    if !frame.trim_start().starts_with('[') {
        return Ok(vec![frame]);
    }
    // Not as a list of `RawValue`, which refuses the one object key that serde_json keeps for itself.
    let count = serde_json::from_str::<Vec<IgnoredAny>>(frame).map_err(malformed)?.len();
    let (mut messages, mut rest) = (Vec::with_capacity(count), frame);
    for _ in 0..count {
        // An item follows the opening bracket, or a comma.
        rest = rest.trim_start().get(1..).unwrap_or_default().trim_start();
        let mut items = serde_json::Deserializer::from_str(rest).into_iter::<IgnoredAny>();
        items.next();
        let (message, after) = rest.split_at_checked(items.byte_offset()).unwrap_or_default();
        messages.push(message);
        rest = after;
    }
    Ok(messages)
}

/// The fields that are read first, so that a refusal can name its request and its transaction.
#[derive(Deserialize)]
struct Head<'a> {
    #[serde(rename = "type", borrow)]
    kind: Option<&'a RawValue>,
    #[serde(borrow)]
    id: Option<&'a RawValue>,
    #[serde(borrow)]
    txn: Option<&'a RawValue>,
    #[serde(borrow)]
    parent: Option<&'a RawValue>,
}

pub fn parse_message(text: &str, limits: &Limits) -> Incoming {
    let head = match require_object(text)
        .and_then(|()| serde_json::from_str::<Head>(text).map_err(malformed))
    {
        Ok(head) => head,
        Err(error) => return Incoming::Invalid { id: None, txn: None, error },
    };
    let id = head.id.and_then(|id| id.get().parse().ok());
    let id = id.filter(|id| *id <= MAX_SAFE_INTEGER.unsigned_abs());
    parse_body(text, &head, id, limits).unwrap_or_else(|error| {
        let txn = head.txn.or(head.parent).and_then(|txn| txn.get().parse().ok());
        Incoming::Invalid { id, txn, error }
    })
}

fn parse_body(
    text: &str,
    head: &Head,
    id: Option<u64>,
    limits: &Limits,
) -> Result<Incoming, Error> {
    #[derive(Deserialize)]
    struct Kind<'a>(#[serde(borrow)] Cow<'a, str>);
    #[derive(Deserialize)]
    struct Presence {
        state: RawJson,
    }
    #[derive(Deserialize)]
    struct Part {
        ops: Vec<Op>,
    }

    let Some(Kind(kind)) = head.kind.and_then(|kind| serde_json::from_str(kind.get()).ok()) else {
        return Err(BadRequest.because("a message needs a `type`, as a string"));
    };
    let id = || {
        id.ok_or_else(|| {
            BadRequest.because("a request needs an `id`: an integer from 0 to 2^53 - 1")
        })
    };
    let request = match &*kind {
        "edit" => Request::Edit(parse_json(text, limits)?),
        "lock" => Request::Lock(parse_json(text, limits)?),
        "unlock" => Request::Unlock(parse_json(text, limits)?),
        "touch" => Request::Touch(parse_json(text, limits)?),
        "begin" => Request::Begin(parse_json(text, limits)?),
        "read" => Request::Read(parse_json(text, limits)?),
        "enqueue" => Request::Enqueue(parse_json(text, limits)?),
        "dequeue" => Request::Dequeue(parse_json(text, limits)?),
        "downgrade" => Request::Downgrade(parse_json(text, limits)?),
        "done" => Request::Done(parse_json(text, limits)?),
        "outcome" => Request::Outcome(parse_json(text, limits)?),
        "savepoint" => Request::Savepoint(parse_json(text, limits)?),
        "rollback" => Request::Rollback(parse_json(text, limits)?),
        "commit" => Request::Commit(parse_json(text, limits)?),
        "abort" => Request::Abort(parse_json(text, limits)?),
        "comment" => Request::Comment(parse_json(text, limits)?),
        "change_comment" => Request::ChangeComment(parse_json(text, limits)?),
        "delete_comment" => Request::DeleteComment(parse_json(text, limits)?),
        "suggest" => Request::Suggest(parse_json(text, limits)?),
        "amend" => Request::Amend(parse_json(text, limits)?),
        "withdraw" => Request::Withdraw(parse_json(text, limits)?),
        "reject" => Request::Reject(parse_json(text, limits)?),
        "accept" => Request::Accept(parse_json(text, limits)?),
        "hello" => return Ok(Incoming::Hello(parse_json(text, limits)?)),
        "ping" => return Ok(Incoming::Ping),
        "kept_out" => {
            let (bytes, limit) = (text.len(), limits.path_bytes.saturating_add(limits.name_bytes));
            if bytes > limit {
                let message = format!("`kept_out` of {bytes} bytes passes the limit of {limit}");
                return Err(TooLarge.because(message));
            }
            return Ok(Incoming::KeptOut(parse_json(text, limits)?));
        }
        "part" => return Ok(Incoming::Part(parse_json::<Part>(text, limits)?.ops)),
        "auth" => {
            let AuthRequest { token } = parse_json(text, limits)?;
            return Ok(Incoming::Auth { id: id()?, token });
        }
        "presence" => {
            let Presence { state } = parse_json(text, limits)?;
            let (bytes, limit) = (state.borrowed().text().len(), limits.presence_bytes);
            if bytes > limit {
                let message = format!("presence of {bytes} bytes passes the limit of {limit}");
                return Err(TooLarge.because(message));
            }
            return Ok(Incoming::Presence(state));
        }
        other => {
            return Err(BadRequest.because(format!("unknown message type {:?}", truncate(other))));
        }
    };
    Ok(Incoming::Request { id: id()?, request })
}

/// Reads a JSON object. An error names the field that is wrong.
pub fn parse_json<T: DeserializeOwned>(text: &str, limits: &Limits) -> Result<T, Error> {
    require_object(text)?;
    let limit = limits.json_depth;
    if nests_deeper_than(text, limit) {
        return Err(TooLarge.because(format!("JSON nests deeper than the limit of {limit}")));
    }
    serde_json::from_str(text).map_err(|error| {
        // Tracking the path costs time, so it is done only in a second reading, after an error.
        let mut again = serde_json::Deserializer::from_str(text);
        match serde_path_to_error::deserialize::<_, T>(&mut again) {
            Err(located)
                if located.path().iter().any(|segment| !matches!(segment, Segment::Unknown)) =>
            {
                BadRequest.because(format!(
                    "{}: {}",
                    truncate(&located.path().to_string()),
                    truncate(&error.to_string())
                ))
            }
            _ if error.is_data() => BadRequest.because(truncate(&error.to_string())),
            _ => malformed(error),
        }
    })
}

fn require_object(text: &str) -> Result<(), Error> {
    if text.trim_start().starts_with('{') {
        return Ok(());
    }
    serde_json::from_str::<IgnoredAny>(text).map_err(malformed)?;
    Err(BadRequest.because("expected a JSON object"))
}

fn malformed(error: serde_json::Error) -> Error {
    BadRequest.because(format!("malformed JSON: {error}"))
}

/// Keeps an error short when it quotes the input.
fn truncate(text: &str) -> &str {
    text.char_indices().nth(300).map_or(text, |(end, _)| &text[..end])
}

/// Whether `json` has more than `limit` levels of objects and arrays. It need not be valid.
pub fn nests_deeper_than(json: &str, limit: usize) -> bool {
    let (mut depth, mut in_string) = (0_usize, false);
    let mut bytes = json.bytes();
    while let Some(byte) = bytes.next() {
        match (in_string, byte) {
            (true, b'\\') => _ = bytes.next(),
            (_, b'"') => in_string = !in_string,
            (false, b'{' | b'[') if depth == limit => return true,
            (false, b'{' | b'[') => depth += 1,
            (false, b'}' | b']') => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    false
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(text: &str) -> (Option<u64>, String) {
        match parse_message(text, &Limits::default()) {
            Incoming::Invalid { id, error, .. } => (id, error.to_string()),
            _ => panic!("{text} was accepted"),
        }
    }

    #[test]
    fn a_refusal_names_its_cause_and_keeps_a_usable_id() {
        let edit = |op: &str| format!(r#"{{"type":"edit","id":3,"ops":[{op}]}}"#);
        let deep = format!("{}{}", "[".repeat(500), "]".repeat(500));
        for (text, id, cause) in [
            ("{nope".into(), None, "malformed JSON"),
            ("7".into(), None, "expected a JSON object"),
            (r#"{"id":3}"#.into(), Some(3), "needs a `type`"),
            (r#"{"type":"dance","id":3}"#.into(), Some(3), "\"dance\""),
            (r#"{"type":"unlock","id":"3","lock":1}"#.into(), None, "needs an `id`"),
            (r#"{"type":"unlock","id":1.5,"lock":1}"#.into(), None, "needs an `id`"),
            (r#"{"type":"lock","id":3,"targets":["a"],"wait":-1}"#.into(), Some(3), "wait: "),
            (r#"{"type":"edit","id":3,"ops":[],"txn":"1"}"#.into(), Some(3), "txn: "),
            (edit(r#"{"op":"text","node":5,"delta":[]}"#), Some(3), "ops[0].node: "),
            (edit(r#"{"op":"text","node":"a"}"#), Some(3), "missing field `delta`"),
            (edit(r#"{"op":"text","node":"a","delta":[{"retain":-1}]}"#), Some(3), "retain: "),
            (edit(r#"{"op":"text","node":"a","delta":[{"insert":"\ud83d"}]}"#), Some(3), "insert"),
            (edit(&deep), Some(3), "too_large: JSON nests deeper than the limit of 32"),
        ] {
            let (found_id, message): (_, String) = refusal(&text);
            assert_eq!(found_id, id, "{text}");
            assert!(message.contains(cause), "{text} gave {message}");
        }
    }

    #[test]
    fn an_array_is_split_into_its_items_whatever_they_hold() {
        let awkward = r#"{"a":{"$serde_json::private::RawValue":"],"}}"#;
        let frame = format!(" [ 1,null , {awkward}\n,[2], \"x\",3]");
        assert_eq!(split_frame(&frame).unwrap(), ["1", "null", awkward, "[2]", "\"x\"", "3"]);
        assert!(split_frame("[]").unwrap().is_empty() && split_frame("[1,]").is_err());
    }

    #[test]
    fn brackets_in_strings_do_not_count_as_depth() {
        assert!(!nests_deeper_than(r#"{"a":"\"[[[["}"#, 1));
        assert!(nests_deeper_than(r#"{"a":"\\","b":[]}"#, 1));
    }
}
