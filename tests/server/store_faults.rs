//! When the store fails, nothing unstored is acknowledged and nothing stored is changed.

use rusqlite::types::Value as Column;

use crate::support::*;

async fn assert_unavailable(client: &mut Client) {
    assert_eq!(client.closed().await, Closed(Some(close_code::TRY_AGAIN)));
    assert_includes(client.received.last().unwrap(), json!({"code": "unavailable", "id": null}));
}

#[tokio::test]
async fn a_full_disk_acknowledges_and_broadcasts_only_what_was_stored() {
    let server = Setup::new().file_size_limit(Some(1000)).start().await;
    let mut ada = server.join_and_seed("ada").await;
    let held = ada.ok(lock("p1")).await;
    let mut bob = server.join("bob").await;

    let page = "x".repeat(40_000);
    let mut stored = 0;
    loop {
        assert!(stored < 200, "the disk never filled");
        let id = ada.send(type_at("p1", 0, &page)).await;
        let acknowledged = |ada: &Client| !ada.all(json!({"type": "ok", "id": id})).is_empty();
        while !acknowledged(&ada) && ada.read().await.is_ok() {}
        if !acknowledged(&ada) {
            break;
        }
        stored += 1;
    }
    assert_unavailable(&mut ada).await;
    assert_unavailable(&mut bob).await;
    assert!(stored > 0);
    assert_eq!(bob.all(json!({"type": "edited"})).len(), stored);

    // The server lives on, and keeps refusing what does not fit.
    let ops = [op::type_at("p2", 0, &page.repeat(30))];
    server.post_edit(json!({"ops": ops})).await.refused(503, "unavailable");

    let server = server.kill().file_size_limit(None).start().await;
    assert_eq!(server.text("p1").await.len(), stored * page.len() + "one".len());
    assert_eq!(server.text("p2").await, "two");
    let mut ada = server.resume(&ada).await;
    ada.next_id = ada.welcome.number("last_id") + 1;
    assert_eq!(ada.next_id, held.number("id") + stored as u64 + 1);
    ada.ok(type_at("p1", 0, &page).with(json!({"locks": [held["id"]]}))).await;
}

#[tokio::test]
async fn a_session_works_again_after_a_failed_write_without_a_restart() {
    let server = Setup::new().file_size_limit(Some(1000)).start().await;
    let mut ada = server.join_and_seed("ada").await;
    let failed = ada.send(type_at("p1", 0, &"x".repeat(1_200_000))).await;
    assert_unavailable(&mut ada).await;

    let mut ada = server.resume(&ada).await;
    assert_includes(&ada.welcome, json!({"resumed": true, "last_id": failed - 1}));
    ada.ok(type_at("p1", 3, "!")).await;
    assert_eq!(server.text("p1").await, "one!");
}

fn log_rows(setup: &Setup) -> Vec<(i64, Column)> {
    let store = setup.open_store();
    let mut query = store.prepare("SELECT first_seq, events FROM chunks ORDER BY 1, time").unwrap();
    let rows = query.query_map([], |row| Ok((row.get(0)?, row.get(1)?))).unwrap();
    rows.map(Result::unwrap).collect()
}

/// Runs `damage` on the row of the log that holds the edit which typed `marker`. The session must
/// then fail to load, while another works, and the log must stay as it is for repair.
async fn assert_load_fails(damage: &str, marker: &str) {
    let server = Setup::new().never_packing().start().await;
    let mut ada = server.join_and_seed("ada").await;
    for word in ["early", "middle", "final"] {
        ada.ok(type_at("p1", 0, word)).await;
    }
    let mut other = server.dial("other").await.hello(json!({"name": "bob"})).await;
    other.ok(edit(op::seed())).await;
    let setup = server.kill();
    let statement = format!("{damage} WHERE CAST(events AS TEXT) LIKE '%{marker}%'");
    assert_eq!(setup.open_store().execute(&statement, []).unwrap(), 1);
    let damaged = log_rows(&setup);

    let server = setup.start().await;
    let mut eve = server.dial(SESSION).await;
    eve.send_json(json!({"type": "hello", "name": "eve"})).await;
    assert_unavailable(&mut eve).await;
    assert_eq!(eve.welcome, Value::Null);
    server.get("/v1/sessions/doc").await.refused(503, "unavailable");
    server.post_edit(json!({"ops": [op::window("w2")]})).await.refused(503, "unavailable");
    assert_eq!(text_of(&server.get("/v1/sessions/other").await.ok(), "p1"), "one");
    assert_eq!(log_rows(&server.kill()), damaged);
}

#[tokio::test]
async fn a_log_row_that_changed_but_still_parses_fails_the_load() {
    let damage = "UPDATE chunks SET events = CAST(replace(events, 'middle', 'muddle') AS BLOB)";
    assert_load_fails(damage, "middle").await;
}

#[tokio::test]
async fn a_truncated_log_row_fails_the_load() {
    assert_load_fails("UPDATE chunks SET events = substr(events, 1, 20)", "final").await;
}

#[tokio::test]
async fn a_gap_in_the_log_fails_the_load() {
    assert_load_fails("DELETE FROM chunks", "middle").await;
}

#[tokio::test]
async fn a_damaged_snapshot_fails_the_load() {
    let server = Server::start().await;
    server.post_edit(json!({"ops": op::seed()})).await.ok();
    let setup = server.terminate().await;
    let damage = "UPDATE snapshots SET state = CAST(replace(state, 'session', 'sessian') AS BLOB)";
    assert_ne!(setup.open_store().execute(damage, []).unwrap(), 0);
    setup.start().await.get("/v1/sessions/doc").await.refused(503, "unavailable");
}
