//! Packing on PostgreSQL, where other servers' statements run at the same time.

use crate::support::*;

/// Leaves a session with three chunks that are not packed.
async fn write_session(database: &Database) {
    let server = database.setup().never_packing().start().await;
    server.edit_in(SESSION, op::seed()).await;
    server.edit_in(SESSION, [op::type_at("p1", 0, "secret")]).await;
    server.edit_in(SESSION, [op::remove("p1")]).await;
    server.terminate().await;
}

/// Starts a server whose first pack is written, but not committed until the connection is dropped.
async fn pause_first_pack(database: &Database) -> (Server, tokio_postgres::Client) {
    let other = database.connect().await;
    let pause = "SELECT pg_advisory_lock(1);
        CREATE FUNCTION pause() RETURNS trigger LANGUAGE plpgsql SET lock_timeout = 0 AS $$ BEGIN
            PERFORM pg_advisory_xact_lock(1); RETURN NULL;
        END $$;
        CREATE TRIGGER pause AFTER UPDATE ON tenure_chunks FOR EACH ROW EXECUTE FUNCTION pause()";
    other.batch_execute(pause).await.unwrap();
    let packer = database.setup().packing_at_once().start().await;
    database.until_blocked().await;
    (packer, other)
}

#[tokio::test]
async fn a_pack_under_way_holds_up_no_append_and_outlives_no_deletion_or_erasure() {
    let check = async |route: &str| {
        let database = Database::new().await;
        write_session(&database).await;
        let (_packer, pause) = pause_first_pack(&database).await;
        let server = database.setup().never_packing().start().await;
        server.edit_in(SESSION, [op::type_at("p2", 0, "x")]).await;
        let committing = async {
            let waiting = "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'transactionid'";
            eventually(async || database.sql(waiting).await.pop()).await.unwrap();
            drop(pause);
        };
        tokio::join!(server.call(route, Value::Null), committing).0.ok();
        let log = database.log(SESSION).await;
        assert!(!log.contains("secret"), "{route} left {log}");
    };
    tokio::join!(
        check("DELETE /v1/sessions/doc"),
        check("DELETE /v1/sessions/doc/history?before=2")
    );
}

#[tokio::test]
async fn two_servers_pack_one_log_while_it_grows() {
    let database = Database::new().await;
    write_session(&database).await;
    let (setup, start) = (database.setup().packing_at_once(), database.log(SESSION).await);
    let servers = <[_; 2]>::from(tokio::join!(setup.start_member(), setup.start_member()));
    let mut ada = servers[0].join("ada").await;
    for _ in 0..20 {
        ada.ok(type_at("p2", 0, "x")).await;
    }
    database.until_packed().await;
    let log = database.log(SESSION).await;
    assert!(log.starts_with(&start) && log.lines().count() as u64 == ada.seq);
    assert_eq!(
        database.sql("SELECT count(*) FROM tenure_chunks WHERE first_time IS NULL").await,
        ["0"]
    );
    let events = servers[1].fetch("/v1/sessions/doc/events").await;
    assert_eq!(events.items("events").len() as u64, ada.seq);
}
