//! `--retain` bounds the history on disk, and loses nothing else.

use crate::support::*;

fn forgetful() -> Setup {
    Setup::new().flag("--retain", "50ms")
}

/// Waits until the state at `seq` can no longer be read.
async fn forgets(server: &Server, session: &str, seq: u64) {
    let path = format!("/v1/sessions/{session}?at={seq}");
    let gone = eventually(async || {
        let response = server.get(&path).await;
        assert!(matches!(response.status, 200 | 409), "{response:?}");
        (response.body["code"] == "stale").then_some(())
    });
    gone.await.expect("the history was kept");
}

#[tokio::test]
async fn the_files_shrink_back_while_the_server_runs_and_the_document_stays_whole() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    for round in 0..40 {
        ada.ok(edit([op::set("p1", json!({"filler": "x".repeat(50_000), "round": round}))])).await;
    }
    let (document, setup) = (server.document().await, server.kill());
    let on_disk = || -> u64 {
        let files = ["tenure.db", "tenure.db-wal"].map(|name| setup.path(name).metadata());
        files.iter().flatten().map(|file| file.len()).sum()
    };
    assert!(on_disk() > 2_000_000);

    let server = setup.clone().flag("--retain", "50ms").start().await;
    let shrunk = eventually(async || {
        // A reader can put off one round's shrinking, so there must be history for the next.
        let seq = server.post_edit(json!({"ops": [op::set("p2", json!({}))]})).await.ok();
        forgets(&server, SESSION, seq.number("seq") - 1).await;
        (on_disk() < 500_000).then_some(())
    });
    let shrunk = shrunk.await;
    assert!(shrunk.is_some(), "{} bytes are left", on_disk());
    assert!(server.crash_and_restart().await.document().await["nodes"] == document["nodes"]);
}

#[tokio::test]
async fn what_is_forgotten_is_stale_and_a_client_resumes_with_the_whole_state() {
    let server = forgetful().start().await;
    let mut old = server.join_and_seed("ada").await;
    let held = old.ok(lock("p1")).await;
    let keyed = |server: &Server| {
        let body = json!({"ops": [op::type_at("p2", 0, "x")]});
        Response::to(server.edit_request().header("idempotency-key", "k").json(&body))
    };
    let answer = keyed(&server).await.ok();
    forgets(&server, SESSION, old.seq).await;

    let server = server.crash_and_restart().await;
    server.get("/v1/sessions/doc/events?since=0").await.refused(409, "stale");
    assert_eq!(server.fetch("/v1/sessions/doc/events").await["events"], json!([]));
    assert_eq!(keyed(&server).await.ok(), answer);
    let mut ada = server.resume(&old).await;
    assert_includes(
        &ada.welcome,
        json!({"resumed": true, "applied": [[1, 1]], "locks": [{"fence": held["fence"]}]}),
    );
    assert_eq!(text_of(&ada.welcome, "p2"), "xtwo");
    assert!(ada.ok(lock("p2")).await.number("fence") > answer.number("seq"));
}

#[tokio::test]
async fn nothing_is_forgotten_before_an_observer_has_it() {
    let mut hook = Hook::start().await;
    let server = forgetful().config(&hook.observer("audit")).start().await;
    server.post_edit(json!({"ops": op::seed()})).await.ok();
    let unanswered = hook.next().await;

    // A younger session that is forgotten shows that the time has passed.
    hook.always(200, "");
    server.call("POST /v1/sessions/younger/edits", json!({"ops": op::seed()})).await.ok();
    forgets(&server, "younger", 0).await;
    server.get("/v1/sessions/doc?at=0").await.ok();
    unanswered.answer(200, "");
    forgets(&server, SESSION, 0).await;
}

#[tokio::test]
async fn events_that_a_failed_round_left_go_in_a_later_one_though_the_session_is_idle() {
    let server = Server::start().await;
    server.edit_in(SESSION, op::seed()).await;
    let setup = server.kill();
    let store = setup.open_store();
    let stop = "CREATE TRIGGER stop BEFORE DELETE ON chunks BEGIN SELECT raise(ABORT, 'no'); END";
    store.execute_batch(stop).unwrap();
    let server = setup.flag("--retain", "50ms").start().await;
    forgets(&server, SESSION, 0).await;
    let setup = server.kill();
    store.execute_batch("DROP TRIGGER stop").unwrap();

    let _server = setup.start().await;
    let is_left = || store.prepare("SELECT 1 FROM chunks").unwrap().exists([]).unwrap();
    eventually(async || (!is_left()).then_some(())).await.expect("the events are still stored");
}
