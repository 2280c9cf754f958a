//! Versions and erasing, on servers that share a store.

use futures_util::future::join_all;

use crate::support::*;

const SECRET_TEXT: &str = "4111-SECRET-1111";

#[tokio::test]
async fn a_slave_names_and_erases_and_the_manuals_statements_then_clear_the_tables_files() {
    let postgres = Postgres::start_with("").await;
    let database = postgres.database();
    let setup = database.setup().config("[policy]\nmerge = ['paragraph']");
    let (mut master, slave) = (setup.start_member().await, setup.start_member().await);
    let mut ada = master.join_and_seed("ada").await;
    let mut bob = slave.join("bob").await;
    slave.upload(SESSION, SECRET_TEXT.as_bytes()).await;
    ada.ok(type_at("p1", 0, SECRET_TEXT)).await;
    slave.name_version(json!({"name": SECRET_TEXT})).await.ok();
    let deletion = json!({"op": "text", "node": "p1", "delta": [{"delete": SECRET_TEXT.len()}]});
    let before = ada.ok(edit([deletion])).await.number("seq");
    slave.name_version(json!({"name": "Clean"})).await.ok();
    master.name_version(json!({"name": "Clean"})).await.refused(409, "exists");
    database.sql("ANALYZE").await;

    assert_eq!(slave.erase(SESSION, before).await.ok()["kept_after"], before);
    bob.wait_for(json!({"type": "erased", "before": before})).await;
    assert_eq!(master.version_names().await, ["Clean"]);
    assert!(!master.has_file(SESSION, SECRET_TEXT.as_bytes()).await);
    master.stop("TERM").await;
    slave.resume_at_last(&bob).await.ok(type_at("p1", 0, "x")).await;
    assert_eq!(slave.text("p1").await, "xone");

    let tables = postgres.folder().join("data/base");
    database.sql("CHECKPOINT").await;
    assert!(!files_holding(&tables, SECRET_TEXT).is_empty());
    let page = manual_page("history.md");
    let statements = page.split("```sql\n").nth(1).unwrap().split("```").next().unwrap();
    let cleared = eventually(async || {
        for statement in statements.split_inclusive(';') {
            database.sql(statement).await;
        }
        files_holding(&tables, SECRET_TEXT).is_empty().then_some(())
    });
    cleared.await.expect("the text is still in a table's file");
}

#[tokio::test]
async fn a_version_that_another_server_commits_during_an_erasure_is_erased_too() {
    let database = Database::new().await;
    let server = database.setup().start().await;
    server.edit_in(SESSION, op::seed()).await;
    let before = server.edit_in(SESSION, [op::remove("p1")]).await;
    server.name_version(json!({"name": "Kept"})).await.ok();

    let other = database.connect().await;
    let naming = "BEGIN; UPDATE tenure_archives SET versions = versions + 1;
        INSERT INTO tenure_versions SELECT id, 'Late', 1, '\"ada\"', 0, NULL, NULL, 0, '' FROM tenure_archives";
    other.batch_execute(naming).await.unwrap();
    let meanwhile = async {
        database.until_blocked().await;
        server.edit_in(SESSION, [op::type_at("p2", 0, "x")]).await;
        other.batch_execute("COMMIT").await.unwrap();
    };
    tokio::join!(server.erase(SESSION, before), meanwhile).0.ok();
    assert_eq!(database.sql("SELECT name FROM tenure_versions").await, ["Kept"]);
    assert_eq!(database.sql("SELECT versions FROM tenure_archives").await, ["1"]);
}

#[tokio::test]
async fn a_slower_erasure_of_less_on_another_server_puts_no_text_back() {
    let database = Database::new().await;
    let setup = database.setup().config("[policy]\nmerge = ['paragraph']");
    let (slow, quick) = (setup.start_member().await, setup.start_member().await);
    slow.edit_in(SESSION, op::seed()).await;
    let earlier = slow.edit_in(SESSION, [op::type_at("p2", 0, "x")]).await;
    slow.edit_in(SESSION, [op::type_at("p1", 0, SECRET_TEXT)]).await;
    let deletion = json!({"op": "text", "node": "p1", "delta": [{"delete": SECRET_TEXT.len()}]});
    let later = slow.edit_in(SESSION, [deletion]).await;
    let holding =
        format!("SELECT seq FROM tenure_snapshots WHERE position('{SECRET_TEXT}' IN content) > 0");
    let taken = eventually(async || {
        slow.edit_in(SESSION, [op::set("w1", json!({"filler": "x".repeat(150_000)}))]).await;
        database.sql(&holding).await.pop()
    });
    taken.await.expect("no snapshot was taken");

    let other = database.connect().await;
    let pause_first_replacement = "SELECT pg_advisory_lock(1); CREATE SEQUENCE calls;
        CREATE FUNCTION pause() RETURNS trigger LANGUAGE plpgsql SET lock_timeout = 0 AS $$ BEGIN
            IF nextval('calls') = 1 THEN PERFORM pg_advisory_xact_lock(1); END IF; RETURN NULL;
        END $$;
        CREATE TRIGGER pause BEFORE UPDATE ON tenure_snapshots
            WHEN (current_query() LIKE '%UPDATE tenure_snapshots%') EXECUTE FUNCTION pause()";
    other.batch_execute(pause_first_replacement).await.unwrap();
    let overtaking = async {
        database.until_blocked().await;
        quick.erase(SESSION, later).await.ok();
        other.batch_execute("SELECT pg_advisory_unlock(1)").await.unwrap();
    };
    tokio::join!(slow.erase(SESSION, earlier), overtaking).0.ok();
    assert!(database.sql(&holding).await.is_empty());
}

#[tokio::test]
async fn a_slave_that_lags_passes_over_no_observer() {
    let (database, hook) = (Database::new().await, Hook::start().await);
    let setup = database.setup().flag("--unload", "1h").config(&hook.observer("audit"));
    let (master, slave) = (setup.start_member().await, setup.start_member().await);
    master.edit_in(SESSION, op::seed()).await;
    slave.document().await;
    master.link.set(Flow::AnswersStalled);
    let before = master.edit_in(SESSION, [op::remove("p1")]).await;
    let erased_anyway = async {
        eventually(async || (master.document().await.number("seq") > before).then_some(())).await
    };
    tokio::select! {
        answer = slave.erase(SESSION, before) => assert_mentions(&answer.refused(409, "conflict"), "audit"),
        _ = erased_anyway => panic!("the erasure was decided"),
    }
}

#[tokio::test]
async fn one_sessions_flood_of_versions_leaves_the_store_to_the_others() {
    let database = Database::new().await;
    let server = database.setup().start().await;
    server.edit_in(SESSION, op::seed()).await;
    server.name_version(json!({"name": "First"})).await.ok();

    let other = database.connect().await;
    other.batch_execute("BEGIN; SELECT FROM tenure_archives FOR NO KEY UPDATE").await.unwrap();
    let flood = join_all((0..40).map(|it| server.name_version(json!({"name": it.to_string()}))));
    let meanwhile = async {
        database.until_blocked().await;
        for number in 0..10 {
            server.edit_in(&format!("other-{number}"), op::seed()).await;
        }
        other.batch_execute("COMMIT").await.unwrap();
    };
    // On a busy machine, the first of the flood may give up waiting for the row.
    assert!(tokio::join!(flood, meanwhile).0.iter().any(|named| named.status == 200));
}
