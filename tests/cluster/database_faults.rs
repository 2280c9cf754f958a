//! PostgreSQL goes away, and what a server asks of it meanwhile.

use crate::support::*;

#[tokio::test]
async fn without_postgresql_all_is_unavailable_and_recovers_with_no_restart() {
    let postgres = Postgres::start_with("").await;
    let (master, slave) = postgres.database().pair().await;
    let mut ada = master.join_and_seed("ada").await;
    let mut bob = slave.join("bob").await;
    let held = bob.ok(lock("p1")).await;

    postgres.crash().await;
    let id = bob.send(type_at("p1", 0, "x")).await;
    assert_eq!(bob.closed().await, Closed(Some(close_code::RESTART)));
    assert_eq!(ada.closed().await, Closed(Some(close_code::TRY_AGAIN)));
    for server in [&master, &slave] {
        server.get("/readyz").await.refused(503, "unavailable");
        server.get("/healthz").await.ok();
        server.get("/v1/sessions/doc").await.refused(503, "unavailable");
        assert_eq!(server.try_hello(SESSION, json!({})).await.err(), Some(json!("unavailable")));
    }

    postgres.start().await;
    master.readiness_becomes(200).await;
    slave.readiness_becomes(200).await;
    let mut bob = slave.resume_at_last(&bob).await;
    assert!(bob.welcome.number("last_id") < id);
    bob.ok(type_at("p1", 0, "x").with(json!({"locks": [held["id"]]}))).await;
    assert_eq!(slave.text("p1").await, "xone");
    assert!(!master.log().contains(PASSWORD) && !slave.log().contains(PASSWORD));
}

#[tokio::test]
async fn an_edit_waits_for_the_standby_whatever_the_databases_default() {
    let settings = "synchronous_standby_names = '*'\nsynchronous_commit = off";
    let (primary, standby) = (Postgres::start_with(settings).await, Postgres::empty());
    standby.follow(&primary).await;
    let server = primary.database().setup().start().await;
    let mut ada = server.join_and_seed("ada").await;

    standby.crash().await;
    let id = ada.send(type_at("p1", 0, "x")).await;
    while ada.read().await.is_ok() {
        assert!(ada.all(json!({"id": id})).is_empty(), "it was announced with no standby");
    }

    // The commit was only waiting, so the client finds on resuming that it succeeded.
    standby.start().await;
    assert_eq!(server.resume_at_last(&ada).await.welcome["applied"], json!([[1, id]]));
    assert_eq!(server.text("p1").await, "xone");
}

#[tokio::test]
async fn lease_upkeep_is_one_query_a_round_however_many_sessions_there_are() {
    /// The message of PostgreSQL's protocol that runs a statement.
    const EXECUTE: &[u8] = b"E\0\0\0\x09\0\0\0\0\0";
    let database = Database::new().await;
    let route = Proxy::to(database.port).await;
    let setup = database.setup().flag("--store", &postgres_url(&[route.port], &database.name));
    let server = setup.flag("--lease", "9s").start().await;
    let count_renewals = "
        CREATE TABLE renewals ();
        CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql
            AS 'BEGIN INSERT INTO renewals DEFAULT VALUES; RETURN NULL; END';
        CREATE TRIGGER note AFTER UPDATE ON tenure_servers EXECUTE FUNCTION note()";
    database.sql(count_renewals).await;
    let mut clients = Vec::new();
    for session in 0..30 {
        clients.push(server.dial(&session.to_string()).await.hello(json!({})).await);
    }

    let renewals = async || database.sql("SELECT 1 FROM renewals").await.len();
    let before = renewals().await;
    route.record();
    eventually(async || (route.asked(EXECUTE) >= 2).then_some(())).await.expect("no renewals");
    let queries = route.asked(EXECUTE);
    // The last may not have committed yet.
    assert!(queries <= renewals().await - before + 1, "{queries} queries");
}

/// That is how a server's log says that a later version has upgraded the store.
#[tokio::test]
async fn a_refused_renewal_is_logged_although_the_last_attempt_runs_out_of_time() {
    let database = Database::new().await;
    let server = database.setup().flag("--lease", "3s").start().await;
    let refusing_once_and_then_stalling = "
        CREATE SEQUENCE attempts;
        CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            IF nextval('attempts') > 1 THEN PERFORM pg_sleep(5); END IF;
            RAISE 'upgrade_this_server';
        END $$;
        CREATE TRIGGER refuse BEFORE UPDATE ON tenure_servers FOR EACH ROW EXECUTE FUNCTION refuse()";
    database.sql(refusing_once_and_then_stalling).await;
    server.logged("the lease has ended", 1).await;
    assert!(server.log().contains("upgrade_this_server"), "{}", server.log());
}
