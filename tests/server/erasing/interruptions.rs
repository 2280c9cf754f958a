//! An erasure that fails or must wait, and the sessions that go on meanwhile.

use super::*;

/// The trigger stops the erasure at one of its commits, and the kill keeps it from tidying up.
#[tokio::test]
async fn an_erasure_that_stops_at_any_step_leaves_a_whole_session_and_a_repeat_finishes_it() {
    let server = merging().start().await;
    server.edit_in(SESSION, op::seed()).await;
    server.upload(SESSION, SECRET_TEXT.as_bytes()).await;
    server.name_version(json!({"name": SECRET_TEXT})).await.ok();
    let before = type_and_delete(&server, SESSION, SECRET_TEXT).await;
    until_snapshot(&server).await;
    let (nodes, setup) = (server.document().await["nodes"].take(), server.kill());

    let steps = [
        "UPDATE ON archives".into(),
        "DELETE ON versions".into(),
        "INSERT ON snapshots".into(),
        "DELETE ON chunks".into(),
        format!("DELETE ON snapshots WHEN old.seq > {before}"),
        "DELETE ON files".into(),
    ];
    let change = |sql: &str| setup.open_store().execute_batch(sql).unwrap();
    let mut server = setup.start().await;
    for step in steps {
        change(&format!("CREATE TRIGGER stop BEFORE {step} BEGIN SELECT raise(ABORT, 'no'); END"));
        assert_mentions(&server.erase(SESSION, before).await.refused(503, "unavailable"), "repeat");
        server.kill();
        change("DROP TRIGGER stop");
        server = setup.start().await;
        assert!(server.document().await["nodes"] == nodes, "{step}");
    }
    server.erase(SESSION, before).await.ok();
    assert_nowhere(&setup, SECRET_TEXT);
}

/// The trigger keeps the store as it is just after the event, which is when clients read again.
#[tokio::test]
async fn no_route_gives_erased_text_from_the_event_on_though_the_store_still_has_it() {
    let server = Server::start().await;
    server.edit_in(SESSION, op::seed()).await;
    let before = type_and_delete(&server, SESSION, SECRET_TEXT).await;
    let old = before - 1;
    server.name_version(json!({"name": SECRET_TEXT, "at": old})).await.ok();
    server.name_version(json!({"name": "clean"})).await.ok();
    let stop = "CREATE TRIGGER stop BEFORE UPDATE ON archives BEGIN SELECT raise(ABORT, 'no'); END";
    server.setup.open_store().execute_batch(stop).unwrap();
    server.erase(SESSION, before).await.refused(503, "unavailable");
    assert!(!server.setup.files_holding(SECRET_TEXT).is_empty());

    let check = async |server: &Server| {
        for query in [
            "?at=",
            "/content?format=text&at=",
            "/diff?from=",
            "/events?since=",
            "/labels?node=p1&at=",
        ] {
            server.get(&format!("/v1/sessions/doc{query}{old}")).await.refused(409, "stale");
            server.get(&format!("/v1/sessions/doc{query}{before}")).await.ok();
        }
        server
            .call("POST /v1/sessions/doc/restore", json!({"to": old}))
            .await
            .refused(409, "stale");
        server.name_version(json!({"name": "late", "at": old})).await.refused(409, "stale");
        assert_eq!(server.version_names().await, ["clean"]);
        let history = server.fetch("/v1/sessions/doc/history").await;
        assert_eq!(history, json!({"revisions": [], "next": null, "kept_after": before}));
        assert_eq!(server.fetch("/v1/sessions/doc/events").await["events"][0]["seq"], before + 1);
    };
    check(&server).await;
    check(&server.crash_and_restart().await).await;
}

#[tokio::test]
async fn the_reply_waits_for_a_backup_that_reads_the_old_pages_and_typing_does_not() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    let before = type_and_delete(&server, SESSION, SECRET_TEXT).await;
    let backup = server.setup.open_store();
    backup.execute_batch("BEGIN; SELECT count(*) FROM chunks").unwrap();
    let meanwhile = async {
        let pruned = async || {
            let first = "SELECT min(first_seq) FROM chunks";
            let first: i64 =
                server.setup.open_store().query_row(first, [], |it| it.get(0)).unwrap();
            (first as u64 > before).then_some(())
        };
        eventually(pruned).await.unwrap();
        for _ in 0..10 {
            ada.ok(type_at("p1", 0, "x")).await;
            server.get("/healthz").await.ok();
        }
        backup.execute_batch("COMMIT").unwrap();
    };
    let erasing = async {
        server.erase(SESSION, before).await.ok();
        assert!(backup.is_autocommit(), "it was answered while the old pages were in use");
    };
    tokio::join!(erasing, meanwhile);
    assert_nowhere(&server.setup, SECRET_TEXT);
}
