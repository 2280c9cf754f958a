//! `tenure migrate` moves a SQLite store into PostgreSQL, whole or not at all.

use reqwest::Method;

use crate::support::*;

async fn migrate(setup: &Setup, database: &Database) -> Result<String, String> {
    setup.run(&["migrate", "--from", "tenure.db", "--to", &database.url()]).await
}

#[tokio::test]
async fn history_locks_resume_keys_and_cursors_all_move() {
    let (database, mut hook) = (Database::new().await, Hook::start().await);
    hook.always(200, "");
    let old = Setup::new().config(&hook.observer("index")).start().await;
    let mut ada = old.join_and_seed("ada").await;
    let mut bob = old.join("bob").await;
    bob.ok(type_at("p2", 0, "bob ")).await;
    // SQLite stores this one in parts.
    bob.ok(edit([op::set("w1", json!({"filler": "é".repeat(600_000)}))])).await;
    bob.close(1000).await;
    ada.wait_for(json!({"type": "left"})).await;
    let held = ada.ok(lock("p1")).await;
    let mut gone = old.dial("gone").await.hello(json!({})).await;
    let last_fence = gone.ok(lock("/a")).await.number("fence");
    Response::to(old.request(Method::DELETE, "/v1/sessions/gone")).await.ok();

    let views = async |server: &Server| {
        let mut views = Vec::new();
        for path in ["", "/doc", "/doc?at=2", "/doc/locks", "/doc/events?since=0"] {
            views.push(server.get(&format!("/v1/sessions{path}")).await.ok());
        }
        views
    };
    let before = views(&old).await;
    let (store, cursor) = (old.setup.open_store(), "SELECT 1 FROM cursors WHERE seq = ?1");
    eventually(async || store.query_row(cursor, [ada.seq], |_| Ok(())).ok()).await.unwrap();
    drop(store);
    let setup = old.kill();
    assert_eq!(migrate(&setup, &database).await.unwrap(), "sessions moved: 1\n");

    hook = Hook::start().await;
    let new = database.setup().config(&hook.observer("index")).start().await;
    assert_eq!(views(&new).await, before);
    let mut resumed = new.resume(&ada).await;
    assert_includes(&resumed.welcome, json!({"resumed": true, "nodes": null}));
    resumed.ok(type_at("p1", 0, "x").with(json!({"locks": [held["id"]]}))).await;
    assert_eq!(hook.next().await.body["events"][0]["seq"], ada.seq + 1);
    let departed = new.resume(&bob).await;
    assert_includes(&departed.welcome, json!({"resumed": true, "applied": [[1, 2]]}));
    let mut reborn = new.dial("gone").await.hello(json!({})).await;
    assert!(reborn.ok(lock("/a")).await.number("fence") > last_fence);
    new.dial("fresh").await.hello(json!({})).await.ok(lock("/a")).await;
}

#[tokio::test]
async fn a_move_that_could_lose_something_is_refused_and_changes_nothing() {
    let database = Database::new().await;
    let refusal = async |setup: &Setup| migrate(setup, &database).await.unwrap_err();
    assert!(refusal(&Setup::new()).await.contains("tenure.db"));
    let old = Server::start().await;
    old.post_edit(json!({"ops": op::seed()})).await.ok();
    assert!(refusal(&old.setup).await.contains("server"));
    let setup = old.terminate().await;

    let running = database.setup().start().await;
    assert!(refusal(&setup).await.contains("a server is using it"));
    running.terminate().await;

    let damage = |by| format!("UPDATE snapshots SET checksum = checksum + {by}");
    setup.open_store().execute(&damage(1), []).unwrap();
    assert!(refusal(&setup).await.contains("checksum"));
    assert_eq!(database.sql("SELECT count(*) FROM tenure_chunks").await, ["0"]);

    setup.open_store().execute(&damage(-1), []).unwrap();
    migrate(&setup, &database).await.unwrap();
    assert!(refusal(&setup).await.contains("already has sessions"));
}

#[tokio::test]
async fn packs_move_and_so_does_a_log_from_before_there_were_any() {
    for release in [1, 7].map(Release::of_format) {
        let database = Database::new().await;
        migrate(&release.setup(), &database).await.unwrap();
        let server = database.setup().packing_at_once().start().await;
        database.until_packed().await;
        for (path, answer) in release.expected()["reads"].as_object().unwrap() {
            assert_includes(&server.get(path).await.ok(), answer.clone());
        }
    }
}

#[tokio::test]
async fn files_move_with_their_quota_and_a_damaged_one_stops_the_move() {
    let (database, files) = (Database::new().await, [vec![], file_of(9, 0), file_of(1_100_000, 0)]);
    let old = Server::start().await;
    for file in &files {
        old.upload(SESSION, file).await;
    }
    old.upload("gone", b"x").await;
    let setup = old.kill();
    let change = |sql| setup.open_store().execute_batch(sql).unwrap();
    // A crash has cut a deletion short.
    change("UPDATE file_sets SET session = NULL WHERE bytes = 1");
    change("UPDATE parts SET number = 9 WHERE number = 0");
    assert!(migrate(&setup, &database).await.unwrap_err().contains("tenure_files"));
    change("UPDATE parts SET number = 0 WHERE number = 9");
    migrate(&setup, &database).await.unwrap();
    assert!(migrate(&setup, &database).await.unwrap_err().contains("already has sessions"));

    let new = database.setup().limits("files_bytes = 1_100_010").start().await;
    for file in &files {
        assert!(new.has_file(SESSION, file).await);
    }
    assert!(!new.has_file("gone", b"x").await);
    Response::to(new.upload_request(SESSION, b"xy")).await.refused(413, "too_large");
    new.upload(SESSION, b"x").await;
    new.upload("fresh", b"xy").await;
}

#[tokio::test]
async fn a_store_of_every_released_format_moves_and_is_left_as_it_is() {
    for release in releases() {
        let (database, setup) = (Database::new().await, release.setup());
        migrate(&setup, &database).await.unwrap();
        assert!(std::fs::read(setup.store_path()).unwrap() == release.file("store.sqlite"));
        let new = database.setup().start().await;
        assert_eq!(new.document().await["nodes"], release.expected()["nodes"]);
        for (path, answer) in release.expected()["reads"].as_object().unwrap() {
            assert_includes(&new.get(path).await.ok(), answer.clone());
        }
        new.upload(SESSION, b"x").await;
        if release == Release::of_format(3) {
            new.assert_claims_no_record_of_past_conflicts().await;
        }
    }
}

#[tokio::test]
async fn versions_move_with_their_keys_and_their_quota_and_what_was_erased_stays_so() {
    let (database, limits) = (Database::new().await, "session_bytes = 1_300_000");
    let old = Setup::new().limits(limits).start().await;
    old.edit_in(SESSION, op::seed()).await;
    let before = old.edit_in(SESSION, [op::set("w1", json!({"a": "é".repeat(600_000)}))]).await;
    let keyed = |server: &Server| {
        let request = server.request(Method::POST, "/v1/sessions/doc/versions?name=%22Zo%C3%AB");
        Response::to(request.header("Idempotency-Key", "k").json(&json!({"name": "Signed"})))
    };
    let (named, then) = (keyed(&old).await.ok(), old.document().await);
    old.erase(SESSION, before).await.ok();
    let versions = old.fetch("/v1/sessions/doc/versions").await;
    migrate(&old.kill(), &database).await.unwrap();

    let new = database.setup().limits(limits).flag("--retain", "50ms").start().await;
    new.until_no_events(SESSION).await;
    assert_eq!(new.fetch("/v1/sessions/doc/versions").await, versions);
    assert!(new.fetch(&format!("/v1/sessions/doc?at={before}")).await == then);
    assert_eq!(keyed(&new).await.ok(), named);
    new.name_version(json!({"name": "Second"})).await.ok();
    new.name_version(json!({"name": "Third"})).await.refused(413, "too_large");
    assert_eq!(
        database.sql("SELECT erased_before FROM tenure_archives").await,
        [before.to_string()]
    );
    new.edit_in("fresh", op::seed()).await;
    new.call("POST /v1/sessions/fresh/versions", json!({"name": "a"})).await.ok();
}
