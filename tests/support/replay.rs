//! Types a trace into a locked paragraph of a durable session, and checks the outcome.

use std::fmt::Write;
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::client::messages;
use super::{
    Client, JsonExt, Pipeline, Setup, Slot, Trace, assert_includes, assert_mentions, edit, lock,
    op, text_of, type_at,
};

pub struct Replayed {
    /// From the first keystroke sent until the last is acknowledged and has reached the watcher.
    pub typing: Duration,
    /// From SIGKILL until a new server has answered with the text.
    pub recovery: Duration,
}

/// Ada pipelines one edit a keystroke, `per_frame` to a frame, while Bob watches. Half-way he
/// writes to her paragraph, which must be refused, and to the next, which must succeed.
///
/// Panics unless the recorded text is what Bob's events add up to, what HTTP reads, and what HTTP
/// reads after SIGKILL and a restart.
pub async fn replay(trace: &Trace, per_frame: usize) -> Replayed {
    let server = Setup::new().flag("--rate", "0").start().await;
    let mut ada = server.join("ada").await;
    let paragraphs = [op::paragraph("p1", "w1", &trace.start), op::paragraph("p2", "w1", "")];
    ada.ok(edit([op::window("w1")].into_iter().chain(paragraphs))).await;
    let grant = ada.ok(lock("p1")).await;
    let mut bob = server.join("bob").await;

    let started = Instant::now();
    let frames = type_and_watch(trace, per_frame, &mut ada, grant.number("id"), &mut bob).await;
    let typing = started.elapsed();

    let mut watched: Vec<u16> = text_of(&bob.welcome, "p1").encode_utf16().collect();
    let mut replies = Vec::new();
    for message in frames.iter().flat_map(|frame| messages(frame.as_ref())) {
        if message["type"] != "edited" {
            replies.push(message);
        } else if message["ops"][0]["node"] == "p1" {
            apply(&mut watched, message["ops"][0].items("delta"));
        }
    }
    let holder = json!({"client": ada.id(), "user": "ada", "fence": grant["fence"]});
    let refusal = json!({"code": "locked", "blockers": [holder]});
    assert_includes(&json!(replies), json!([refusal, {"type": "ok"}]));
    assert_mentions(&replies[0], "ada");
    assert!(String::from_utf16(&watched).unwrap() == trace.end, "the watcher's text differs");
    assert!(server.text("p1").await == trace.end, "the text over HTTP differs");

    let killed = Instant::now();
    let server = server.crash_and_restart().await;
    let document = server.document().await;
    let recovery = killed.elapsed();
    assert!(text_of(&document, "p1") == trace.end, "the text differs after the restart");
    assert_eq!(text_of(&document, "p2"), "bob");
    assert_includes(&server.locks().await, json!([holder]));
    Replayed { typing, recovery }
}

/// Returns the frames that Bob received, to be decoded once the clock has stopped.
async fn type_and_watch(
    trace: &Trace,
    per_frame: usize,
    ada: &mut Client,
    lock: u64,
    bob: &mut Client,
) -> Vec<impl AsRef<str> + use<>> {
    let count = trace.deltas.len();
    // Each edit has `base`, `needs` and `locks`, so the server runs every check on it.
    let write = |out: &mut String, Slot { index, id, seq }| {
        let delta = &trace.deltas[index];
        if index > 0 {
            write!(out, r#""needs":[{}],"#, id - 1)?;
        }
        write!(out, r#""type":"edit","base":{seq},"locks":[{lock}],"#)?;
        write!(out, r#""ops":[{{"op":"text","node":"p1","delta":{delta}}}]"#)
    };
    let mut typist = Pipeline::new(ada, count, per_frame, write);
    let (mut frames, mut events, mut replies, mut intruded) = (Vec::new(), 0, 0, false);
    while typist.answered < count || replies < 2 || events < count + 1 {
        if !intruded && events >= count / 2 {
            bob.send(type_at("p1", 0, "bob")).await;
            bob.send(type_at("p2", 0, "bob")).await;
            intruded = true;
        }
        // Ada does not run ahead of Bob, so the rate is one that a watcher keeps up with.
        typist.fill(typist.answered.min(events)).await;
        tokio::select! {
            () = typist.read() => {}
            skimmed = bob.skim() => {
                events += skimmed.events;
                replies += skimmed.oks + skimmed.errors;
                frames.push(skimmed.frame);
            }
        }
    }
    frames
}

fn apply(text: &mut Vec<u16>, delta: &[Value]) {
    let mut offset = 0;
    for step in delta {
        if let Some(inserted) = step["insert"].as_str() {
            let units: Vec<u16> = inserted.encode_utf16().collect();
            text.splice(offset..offset, units.iter().copied());
            offset += units.len();
        } else if let Some(deleted) = step["delete"].as_u64() {
            text.drain(offset..offset + deleted as usize);
        } else {
            offset += step.number("retain") as usize;
        }
    }
}
