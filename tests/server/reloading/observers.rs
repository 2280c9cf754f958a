//! Observers come, go and move.

use super::*;

async fn type_in(server: &Server, session: &str) {
    let body = json!({"ops": [op::type_at("root", 0, "x")]});
    server.call(&format!("POST /v1/sessions/{session}/edits"), body).await.ok();
}

fn seqs(call: &HookCall) -> Vec<u64> {
    call.body.items("events").iter().map(|event| event.number("seq")).collect()
}

/// Takes the next delivery, which must be of these events.
async fn take(hook: &mut Hook, expected: &[u64]) {
    let call = hook.next().await;
    assert_eq!(seqs(&call), expected);
    call.answer(204, "");
}

#[tokio::test]
async fn one_that_stays_finishes_its_delivery_and_goes_on_at_its_new_address() {
    let (mut old, mut new) = (Hook::start().await, Hook::start().await);
    let mut server = start_with(&old.observer("index")).await;
    type_in(&server, SESSION).await;
    let under_way = old.next().await;
    server.reload(&new.observer("index")).await;
    type_in(&server, SESSION).await;
    under_way.answer(204, "");
    take(&mut new, &[2]).await;
    assert_eq!(old.unread(), 0);
}

#[tokio::test]
async fn a_new_one_gets_the_history_of_loaded_and_unloaded_sessions() {
    let mut hook = Hook::start().await;
    let server = start_with("").await;
    type_in(&server, "unloaded").await;
    let mut server = server.crash_and_restart().await;
    type_in(&server, "loaded").await;
    server.reload(&hook.observer("index")).await;

    let calls = [hook.next().await, hook.next().await];
    assert_eq!(calls.each_ref().map(seqs), [[1], [1]]);
    let mut sessions = calls.map(|call| call.answer(204, "")["session"].to_string());
    sessions.sort();
    assert_eq!(sessions, [r#""loaded""#, r#""unloaded""#]);
    type_in(&server, "loaded").await;
    take(&mut hook, &[2]).await;
}

#[tokio::test]
async fn one_that_is_removed_stops_and_goes_on_from_its_cursor_if_it_returns() {
    let (mut leaving, mut staying) = (Hook::start().await, Hook::start().await);
    let both = leaving.observer("leaving") + &staying.observer("staying");
    let mut server = start_with(&both).await;
    type_in(&server, SESSION).await;
    take(&mut leaving, &[1]).await;
    take(&mut staying, &[1]).await;
    // The second delivery shows that the first is stored as done.
    type_in(&server, SESSION).await;
    let unanswered = leaving.next().await;
    take(&mut staying, &[2]).await;

    server.reload(&staying.observer("staying")).await;
    unanswered.answer(500, "");
    type_in(&server, SESSION).await;
    take(&mut staying, &[3]).await;
    assert_eq!(leaving.unread(), 0);
    let log = server.log();
    let warnings = Vec::from_iter(log.lines().filter(|line| line.contains("is removed")));
    assert!(
        matches!(warnings[..], [line] if line.contains("WARN") && line.contains("leaving")),
        "{log}"
    );
    server.reload(&both).await;
    take(&mut leaving, &[2, 3]).await;
}

#[tokio::test]
async fn retention_waits_for_a_new_one_and_no_longer_for_a_removed_one() {
    let mut hook = Hook::start().await;
    let mut server = Setup::new().flag("--retain", "50ms").config("").start().await;
    let is_kept = async |server: &Server, session: &str| {
        server.get(&format!("/v1/sessions/{session}/events?since=0")).await.status == 200
    };
    server.reload(&hook.observer("index")).await;
    type_in(&server, "behind").await;
    let _unanswered = hook.next().await;
    // Each of these is dropped by a round that has also considered the older session.
    for session in ["first", "second"] {
        type_in(&server, session).await;
        take(&mut hook, &[1]).await;
        eventually(async || (!is_kept(&server, session).await).then_some(())).await.unwrap();
    }
    assert!(is_kept(&server, "behind").await);

    server.reload("").await;
    eventually(async || (!is_kept(&server, "behind").await).then_some(())).await.unwrap();
}
