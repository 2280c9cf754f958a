//! A commit's wait for the synchronous standby is cancelled. PostgreSQL then reports success with a
//! warning, and shows the commit to every reader, though only the primary has it.

use reqwest::Method;

use crate::support::*;

/// The database's default hides warnings.
async fn primary_and_standby() -> (Postgres, Postgres) {
    let settings = "synchronous_standby_names = '*'\nclient_min_messages = error";
    let (primary, standby) = (Postgres::start_with(settings).await, Postgres::empty());
    standby.follow(&primary).await;
    (primary, standby)
}

/// Runs `work`, and meanwhile cancels every wait for the standby.
async fn cancelling_waits<T>(primary: &Postgres, work: impl Future<Output = T>) -> T {
    let cancel = "SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE wait_event = 'SyncRep'";
    let cancelling = eventually(async || {
        primary.database().sql(cancel).await;
        None::<()>
    });
    tokio::select! {
        outcome = work => outcome,
        _ = cancelling => panic!("the work did not end"),
    }
}

#[tokio::test]
async fn nothing_vouches_for_an_edit_until_the_standby_has_it() {
    let (primary, standby) = primary_and_standby().await;
    let server = primary.database().setup().start().await;
    let mut ada = server.join_and_seed("ada").await;

    standby.crash().await;
    let id = ada.send(type_at("p1", 0, "x")).await;
    cancelling_waits(&primary, async {
        while ada.read().await.is_ok() {
            assert!(ada.all(json!({"id": id})).is_empty(), "it was announced with no standby");
        }
        let resumed = server.try_hello(SESSION, json!({"resume": ada.ticket()})).await;
        assert_eq!(resumed.err(), Some(json!("unavailable")));
        for path in ["", "/doc", "/doc/events"] {
            server.get(&format!("/v1/sessions{path}")).await.refused(503, "unavailable");
        }
    })
    .await;
    server.logged("the wait for the standby was cancelled", 1).await;

    standby.start().await;
    assert_eq!(server.resume_at_last(&ada).await.welcome["applied"], json!([[1, id]]));
    assert_eq!(server.text("p1").await, "xone");
}

#[tokio::test]
async fn a_session_is_not_said_to_be_gone_until_the_standby_has_its_deletion() {
    let (primary, standby) = primary_and_standby().await;
    let (server, other) = primary.database().pair().await;
    let _ada = server.join_and_seed("ada").await;
    let delete = async |server: &Server| {
        Response::to(server.request(Method::DELETE, "/v1/sessions/doc")).await
    };

    standby.crash().await;
    cancelling_waits(&primary, async {
        delete(&server).await.refused(503, "unavailable");
        assert_eq!(primary.database().sql("SELECT deleted FROM tenure_sessions").await, ["t"]);
        delete(&other).await.refused(503, "unavailable");
        other.get("/v1/sessions/doc").await.refused(503, "unavailable");
        other.get("/v1/sessions").await.refused(503, "unavailable");
    })
    .await;

    standby.start().await;
    let is_gone = async || (other.get("/v1/sessions/doc").await.status == 404).then_some(());
    eventually(is_gone).await.expect("the session stayed unavailable");
    assert_eq!(other.get("/v1/sessions").await.ok()["sessions"], json!([]));
}

#[tokio::test]
async fn a_migration_a_new_lease_and_a_renewal_all_need_the_standby() {
    let (primary, standby) = primary_and_standby().await;
    let database = primary.database();
    let sqlite = Server::start().await.terminate().await;

    standby.crash().await;
    cancelling_waits(&primary, async {
        let migrated =
            sqlite.run(&["migrate", "--from", "tenure.db", "--to", &database.url()]).await;
        for line in [migrated.unwrap_err(), database.setup().fail_to_start().await] {
            assert!(line.contains("the wait for the standby was cancelled"), "{line}");
        }
    })
    .await;

    standby.start().await;
    let server = database.setup().flag("--lease", "2s").start().await;
    standby.crash().await;
    cancelling_waits(&primary, server.readiness_becomes(503)).await;
    standby.start().await;
    server.readiness_becomes(200).await;
}

#[tokio::test]
async fn another_warning_casts_no_doubt_on_a_commit() {
    let database = Database::new().await;
    let server = database.setup().start().await;
    let warn_on_append = "
        CREATE FUNCTION warn() RETURNS trigger LANGUAGE plpgsql
            AS $$BEGIN RAISE WARNING 'a vacuum is overdue'; RETURN NULL; END$$;
        CREATE TRIGGER warn AFTER INSERT ON tenure_chunks EXECUTE FUNCTION warn()";
    database.sql(warn_on_append).await;
    server.post_edit(json!({"ops": op::seed()})).await.ok();
}

#[tokio::test]
async fn an_upload_is_not_acknowledged_until_the_standby_has_the_file() {
    let (primary, standby) = primary_and_standby().await;
    let server = primary.database().setup().start().await;
    server.upload(SESSION, b"first").await;

    standby.crash().await;
    cancelling_waits(&primary, async {
        // The second attempt finds the file on the primary.
        for _ in 0..2 {
            Response::to(server.upload_request(SESSION, b"x")).await.refused(503, "unavailable");
            assert_eq!(primary.database().sql("SELECT count(*) FROM tenure_files").await, ["2"]);
        }
    })
    .await;
}
