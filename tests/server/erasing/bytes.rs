//! Erased text is in no file of the store when the reply arrives.

use futures_util::future::join_all;

use super::*;

/// Sessions share pages. Removing one's rows makes SQLite move the others', which leaves copies behind.
#[tokio::test]
async fn among_many_sessions_and_sizes_each_erasure_takes_its_own_text_only() {
    let server = merging().start().await;
    let secret = |number: usize| format!("<secret of session {number}>");
    let fill = async |number: usize| {
        let (session, mut rng) = (format!("s{number}"), fastrand::Rng::with_seed(number as u64));
        server.edit_in(&session, op::seed()).await;
        let mut last = 0;
        for _ in 0..12 {
            let repeats = rng.choice([1, 1, 3, 20, 60, 200, 900]).unwrap();
            last = type_and_delete(&server, &session, &secret(number).repeat(repeats)).await;
        }
        last
    };
    for (number, before) in join_all((0..8).map(fill)).await.into_iter().enumerate() {
        assert!(!server.setup.files_holding(&secret(number)).is_empty());
        server.erase(&format!("s{number}"), before).await.ok();
        assert_nowhere(&server.setup, &secret(number));
    }
}

#[tokio::test]
async fn large_events_versions_files_and_later_snapshots_keep_no_copy() {
    let server = merging().start().await;
    let large = SECRET_TEXT.repeat(70_000);
    server.edit_in(SESSION, op::seed()).await;
    server.upload(SESSION, large.as_bytes()).await;
    server.edit_in(SESSION, [op::paragraph("p3", "w1", &large)]).await;
    server.name_version(json!({"name": SECRET_TEXT})).await.ok();
    server.edit_in(SESSION, [op::remove("p3")]).await;
    let before = type_and_delete(&server, SESSION, SECRET_TEXT).await;
    until_snapshot(&server).await;

    server.erase(SESSION, before).await.ok();
    assert_nowhere(&server.setup, SECRET_TEXT);
    until_snapshot(&server).await;
    assert_nowhere(&server.setup, SECRET_TEXT);
    let document = server.document().await;
    assert!(server.crash_and_restart().await.document().await == document);
}

#[tokio::test]
async fn a_seq_in_the_middle_of_a_commit_leaves_nothing_of_that_commits_start() {
    let server = merging().start().await;
    let mut ada = server.join_and_seed("ada").await;
    let deletion = edit([delete_start("p1", SECRET_TEXT.len())]);
    let edits = [type_at("p1", 0, SECRET_TEXT), deletion, type_at("p2", 0, "kept ")];
    let edits = edits.map(|request| ada.numbered(request));
    ada.send_json(json!(edits)).await;
    let before = ada.reply(edits[1].number("id")).await.number("seq");
    let spans = "SELECT count(*) FROM chunks WHERE first_seq < ?1 AND last_seq > ?1";
    assert_eq!(server.setup.open_store().query_row(spans, [before], |row| row.get(0)), Ok(1));

    server.erase(SESSION, before).await.ok();
    assert_nowhere(&server.setup, SECRET_TEXT);
    assert_eq!(server.crash_and_restart().await.text("p2").await, "kept two");
}

#[tokio::test]
async fn text_that_retention_dropped_earlier_goes_too() {
    let server = merging().flag("--retain", "50ms").start().await;
    server.edit_in(SESSION, op::seed()).await;
    let before = type_and_delete(&server, SESSION, &SECRET_TEXT.repeat(500)).await;
    server.edit_in(SESSION, [op::type_at("p2", 0, "x")]).await;
    server.until_no_events(SESSION).await;
    assert!(!server.setup.files_holding(SECRET_TEXT).is_empty());
    server.erase(SESSION, before).await.ok();
    assert_nowhere(&server.setup, SECRET_TEXT);
}

#[tokio::test]
async fn a_store_of_every_released_format_is_cleared_of_what_it_held_then() {
    for release in releases() {
        let server = release.setup().start().await;
        assert!(!server.setup.files_holding("Grüße").is_empty());
        for lock in server.locks().await.as_array().unwrap() {
            let (client, id) = (lock["client"].as_str().unwrap(), &lock["id"]);
            server
                .call(&format!("DELETE /v1/sessions/doc/locks/{client}/{id}"), Value::Null)
                .await
                .ok();
        }
        let before = server.edit_in(SESSION, [op::remove("p1")]).await;
        server.erase(SESSION, before).await.ok();
        for text in ["Grüße", "Undone at the restart", "Fees"] {
            assert_nowhere(&server.setup, text);
        }
    }
}

#[tokio::test]
async fn a_session_is_cleared_from_the_files_as_it_is_deleted_or_later() {
    let server = Server::start().await;
    for session in ["now", "later"] {
        let text = format!("{SECRET_TEXT} {session}");
        server.edit_in(session, [op::paragraph("p1", "root", &text)]).await;
        let versions = format!("POST /v1/sessions/{session}/versions");
        server.call(&versions, json!({"name": text})).await.ok();
    }
    server.call("DELETE /v1/sessions/now?erase=true", Value::Null).await.ok();
    assert_nowhere(&server.setup, &format!("{SECRET_TEXT} now"));
    server.call("DELETE /v1/sessions/later", Value::Null).await.ok();
    assert!(!server.setup.files_holding(SECRET_TEXT).is_empty());
    server.call("DELETE /v1/sessions/later?erase=true", Value::Null).await.refused(404, "missing");
    assert_nowhere(&server.setup, SECRET_TEXT);
}

/// Balancing a b-tree leaves such a copy only now and then, so this one is put there on purpose.
#[tokio::test]
async fn a_copy_in_the_unused_space_of_a_page_that_the_erasure_does_not_touch_goes_too() {
    let server = Server::start().await;
    let before = server.edit_in(SESSION, op::seed()).await;
    let leave_copy = format!(
        "PRAGMA secure_delete = OFF; INSERT INTO meta VALUES ('copy', CAST('{SECRET_TEXT}' AS BLOB));
         DELETE FROM meta WHERE key = 'copy'; PRAGMA wal_checkpoint(TRUNCATE)"
    );
    server.setup.open_store().execute_batch(&leave_copy).unwrap();
    assert!(!server.setup.files_holding(SECRET_TEXT).is_empty());
    server.erase(SESSION, before).await.ok();
    assert_nowhere(&server.setup, SECRET_TEXT);
}
