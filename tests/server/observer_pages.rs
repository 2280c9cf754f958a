//! How much an observer is sent at a time.

use crate::support::*;

async fn set_text(server: &Server, session: &str, bytes: usize) -> u64 {
    let edit = json!({"ops": [op::set("root", json!({"text": "x".repeat(bytes)}))]});
    server.call(&format!("POST /v1/sessions/{session}/edits"), edit).await.ok().number("seq")
}

fn seqs(body: &Value) -> Vec<u64> {
    body.items("events").iter().map(|event| event.number("seq")).collect()
}

/// Plays an observer that takes bodies of up to `limit` bytes, until it has the event `last`.
/// Returns the events that it took, and how many bodies it refused.
async fn take_within(hook: &mut Hook, limit: usize, last: u64) -> (Vec<u64>, usize) {
    let (mut taken, mut refused) = (Vec::new(), 0);
    while taken.last() != Some(&last) {
        let call = hook.next().await;
        if call.bytes.len() > limit {
            call.answer(413, "");
            refused += 1;
            assert!(refused < 8, "the bodies do not shrink");
        } else {
            taken.extend(seqs(&call.answer(204, "")));
        }
    }
    (taken, refused)
}

/// Answers 413 until it has refused a body of one event, and returns that event.
async fn refuse_down_to_one(hook: &mut Hook) -> u64 {
    for _ in 0..12 {
        if let [seq] = seqs(&hook.next().await.answer(413, ""))[..] {
            return seq;
        }
    }
    panic!("the bodies do not shrink");
}

/// A server whose observer has just failed, with 800 keystrokes to catch up on.
async fn after_an_outage(hook: &mut Hook) -> (Server, Client) {
    let server = Setup::new().flag("--rate", "0").config(&hook.observer("audit")).start().await;
    let mut ada = server.join_and_seed("ada").await;
    let hanging = hook.next().await;
    for _ in 0..799 {
        ada.send(type_at("p1", 0, "x")).await;
    }
    ada.ok(type_at("p1", 0, "x")).await;
    hanging.answer(503, "");
    (server, ada)
}

#[tokio::test]
async fn a_backlog_comes_in_bodies_that_a_limit_of_100_kb_admits() {
    let mut hook = Hook::start().await;
    let (_server, ada) = after_an_outage(&mut hook).await;
    assert_eq!(take_within(&mut hook, 100_000, ada.seq).await, (Vec::from_iter(1..=ada.seq), 0));
}

#[tokio::test]
async fn a_body_that_is_too_large_is_halved() {
    let mut hook = Hook::start().await;
    let (_server, ada) = after_an_outage(&mut hook).await;
    let (taken, refused) = take_within(&mut hook, 6000, ada.seq).await;
    assert_eq!(taken, Vec::from_iter(1..=ada.seq));
    assert!(refused >= 4, "{refused}");
}

#[tokio::test]
async fn bodies_grow_again_after_a_spell_of_refusals() {
    let mut hook = Hook::start().await;
    let (_server, ada) = after_an_outage(&mut hook).await;
    refuse_down_to_one(&mut hook).await;
    let mut bodies = 1;
    while seqs(&hook.next().await.answer(204, "")).last() != Some(&ada.seq) {
        bodies += 1;
    }
    assert!(bodies < 200, "{bodies}");
}

#[tokio::test]
async fn an_event_that_is_refused_alone_is_named_and_never_skipped() {
    let mut hook = Hook::start().await;
    let server = Setup::new().config(&hook.observer("audit")).start().await;
    for bytes in [1, 20_000, 1] {
        set_text(&server, SESSION, bytes).await;
    }
    assert_eq!(take_within(&mut hook, 10_000, 1).await.0, [1]);
    assert_eq!(refuse_down_to_one(&mut hook).await, 2);
    server.logged("refuses event 2", 1).await;
    assert!(server.log().lines().any(|line| line.contains("ERROR") && line.contains("audit")));

    let again = hook.next().await;
    assert_eq!(seqs(&again.body), [2]);
    set_text(&server, "other", 1).await;
    assert_eq!(hook.next().await.answer(204, "")["session"], "other");
    again.answer(204, "");
    assert_eq!(seqs(&hook.next().await.body), [3]);
}

#[tokio::test]
async fn large_events_go_one_at_a_time_and_hold_up_no_small_one() {
    let mut hook = Hook::start().await;
    let server = Setup::new().config(&hook.observer("audit")).start().await;
    for session in ["a", "b", "c"] {
        set_text(&server, session, 1_200_000).await;
    }
    let mut sessions = Vec::new();
    for _ in 0..3 {
        let large = hook.next().await;
        set_text(&server, "small", 1).await;
        assert_eq!(hook.next().await.answer(204, "")["session"], "small");
        sessions.push(large.answer(204, "")["session"].to_string());
    }
    sessions.sort();
    assert_eq!(sessions, [r#""a""#, r#""b""#, r#""c""#]);
}
