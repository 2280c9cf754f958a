//! What erasing drops and keeps, and what clients, transactions and observers see of it.

use super::*;

#[tokio::test]
async fn the_past_before_the_seq_is_gone_and_the_rest_stays() {
    let server = Server::start().await;
    server.erase(SESSION, 0).await.refused(404, "missing");
    assert_eq!(server.fetch("/v1/sessions").await["sessions"], json!([]));
    let mut ada = server.join_and_seed("ada").await;
    server.name_version(json!({"name": "Earlier"})).await.ok();
    let before = type_and_delete(&server, SESSION, SECRET_TEXT).await;
    let then = server.document().await;
    server.name_version(json!({"name": "At"})).await.ok();
    let head = ada.ok(lock("p2")).await.number("fence");
    server.erase(SESSION, head + 1).await.refused(400, "bad_request");
    for query in ["", "before=-1", "before=1&force=yes", "before=1&forced=true"] {
        let route = format!("DELETE /v1/sessions/doc/history?{query}");
        server.call(&route, Value::Null).await.refused(400, "bad_request");
    }

    let erased = server.erase(SESSION, before).await.ok();
    assert_eq!(erased, json!({"seq": head + 1, "kept_after": before}));
    ada.wait_for(json!({"type": "erased", "seq": head + 1, "before": before, "by": "boss"})).await;
    ada.ok(type_at("p2", 0, "x")).await;

    let server = server.crash_and_restart().await;
    assert_eq!(server.fetch(&format!("/v1/sessions/doc?at={before}")).await, then);
    for path in ["?at=2", "?at=3", "/events?since=3", "/diff?from=2"] {
        server.get(&format!("/v1/sessions/doc{path}")).await.refused(409, "stale");
    }
    assert_eq!(server.fetch("/v1/sessions/doc/events").await["events"][0]["seq"], before + 1);
    assert_eq!(server.version_names().await, ["At"]);
    server.name_version(json!({"name": "Earlier"})).await.ok();
    assert_includes(&server.locks().await, json!([{"fence": head}]));
    assert_eq!(server.erase(SESSION, 1).await.ok()["kept_after"], before);
}

#[tokio::test]
async fn a_client_from_before_gets_the_whole_state_and_its_edit_merges_or_is_refused() {
    let server = merging().start().await;
    let mut ada = server.join_and_seed("ada").await;
    let (old, base) = (server.join("bob").await, ada.seq);
    let before = ada.ok(type_at("p1", 0, "a")).await.number("seq");
    ada.ok(type_at("p1", 0, "b")).await;
    server.erase(SESSION, before).await.ok();

    let mut bob = server.resume(&old).await;
    assert_eq!(text_of(&bob.welcome, "p1"), "baone");
    bob.refused(type_at("p1", 3, "!").with(json!({"base": base})), "stale").await;
    bob.ok(type_at("p1", 4, "!").with(json!({"base": before}))).await;
    bob.ok(type_at("p2", 3, "!").with(json!({"base": base}))).await;
    assert_eq!([server.text("p1").await, server.text("p2").await], ["baone!", "two!"]);
}

#[tokio::test]
async fn a_live_transaction_keeps_its_edits_until_it_ends_and_then_leaves_no_copy() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    ada.ok(edit([op::paragraph("p3", "w1", SECRET_TEXT)])).await;
    let txn = ada.send(json!({"type": "begin", "live": true})).await;
    let within = |op| edit([op]).with(json!({"txn": txn}));
    let removal = ada.ok(within(op::remove("p3"))).await.number("seq");
    let forced = format!("DELETE /v1/sessions/doc/history?before={removal}&force=true");
    assert_mentions(&server.call(&forced, Value::Null).await.refused(409, "conflict"), "ada");
    server.erase(SESSION, removal - 1).await.ok();
    ada.ok(within(op::type_at("p1", 0, "x"))).await;
    ada.ok(json!({"type": "commit", "txn": txn})).await;

    // The state at `removal` has the transaction open, with the paragraph in its undo log.
    server.erase(SESSION, removal).await.ok();
    assert_nowhere(&server.setup, SECRET_TEXT);
    let nodes = server.document().await["nodes"].take();
    assert_eq!(server.crash_and_restart().await.document().await["nodes"], nodes);
}

#[tokio::test]
async fn an_observer_that_is_behind_is_a_conflict_and_by_force_goes_on_after_the_gap() {
    let mut hook = Hook::start().await;
    // Loading the session again would move the feed on too.
    let server = Setup::new().flag("--unload", "1h").config(&hook.observer("audit")).start().await;
    server.edit_in(SESSION, op::seed()).await;
    let unanswered = hook.next().await;
    let before = type_and_delete(&server, SESSION, SECRET_TEXT).await;
    assert_mentions(&server.erase(SESSION, before).await.refused(409, "conflict"), "audit");
    let forced = format!("DELETE /v1/sessions/doc/history?before={before}&force=true");
    server.call(&forced, Value::Null).await.ok();

    unanswered.answer(200, "");
    let next = hook.next().await.answer(200, "");
    assert_includes(&next["events"], json!([{"type": "erased", "seq": before + 1}]));
}

#[tokio::test]
async fn only_files_that_nothing_names_and_that_no_edit_may_be_bringing_are_removed() {
    let server = Setup::new().limits("files_bytes = 600").start().await;
    let [removed, unused, shown, later, again, under_way] =
        [0, 1, 2, 3, 4, 5].map(|n| file_of(100, n));
    let show = async |file: &[u8]| {
        let src = format!("tenure-file:{}", hash_of(file));
        server.edit_in(SESSION, [op::set("root", json!({"src": src}))]).await
    };
    for file in [&removed, &unused, &shown, &later, &again] {
        server.upload(SESSION, file).await;
    }
    show(&removed).await;
    let before = show(&shown).await;
    for file in [&again, &under_way] {
        server.upload(SESSION, file).await;
    }
    show(&later).await;
    show(b"no file").await;
    server.erase(SESSION, before).await.ok();

    for (file, stays) in [removed, unused, shown, later, again, under_way].iter().zip(0..) {
        assert_eq!(server.has_file(SESSION, file).await, stays >= 2, "file {stays}");
    }
    server.upload(SESSION, &file_of(200, 0)).await;
    Response::to(server.upload_request(SESSION, b"x")).await.refused(413, "too_large");
}

#[tokio::test]
async fn a_file_stays_for_a_version_that_retention_has_passed_until_the_version_is_erased() {
    let server = Setup::new().flag("--retain", "50ms").start().await;
    let src = server.upload(SESSION, SECRET_TEXT.as_bytes()).await;
    let named = server.edit_in(SESSION, [op::set("root", json!({"src": src}))]).await;
    server.name_version(json!({"name": "Signed"})).await.ok();
    let head = server.edit_in(SESSION, [op::set("root", json!({"src": ""}))]).await;
    server.until_no_events(SESSION).await;

    server.erase(SESSION, named).await.ok();
    assert!(server.has_file(SESSION, SECRET_TEXT.as_bytes()).await);
    server.erase(SESSION, head).await.ok();
    assert_nowhere(&server.setup, SECRET_TEXT);
}
