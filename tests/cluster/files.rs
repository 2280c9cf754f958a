//! Files, on servers that share a store.

use crate::support::*;

#[tokio::test]
async fn any_server_stores_serves_lists_and_deletes_files() {
    let (database, file) = (Database::new().await, file_of(1_100_000, 0));
    let (master, slave) = database.pair().await;
    let _ada = master.join_and_seed("ada").await;
    assert_eq!(slave.join("bob").await.welcome["limits"]["file_bytes"], 25 << 20);
    for session in [SESSION, "files-only"] {
        slave.upload(session, &file).await;
        assert!(master.has_file(session, &file).await);
    }
    assert_eq!(slave.fetch("/v1/sessions").await.items("sessions").len(), 2);
    for session in [SESSION, "files-only"] {
        slave.call(&format!("DELETE /v1/sessions/{session}"), Value::Null).await.ok();
        assert!(!master.has_file(session, &file).await);
    }
    assert_eq!(database.sql("SELECT count(*) FROM tenure_files").await, ["0"]);
}

/// A connection whose open transaction has added a file of 60 bytes, as another server's upload would.
async fn upload_under_way(database: &Database) -> tokio_postgres::Client {
    let connection = database.connect().await;
    let upload = "BEGIN; UPDATE tenure_file_sets SET files_total = files_total + 60;
                  INSERT INTO tenure_files SELECT id, 'other', '' FROM tenure_file_sets";
    connection.batch_execute(upload).await.unwrap();
    connection
}

#[tokio::test]
async fn an_upload_waits_for_another_servers_and_holds_up_no_edit_or_download() {
    let database = Database::new().await;
    let server = database.setup().limits("files_bytes = 100").start().await;
    let mut ada = server.join_and_seed("ada").await;
    server.upload(SESSION, b"x").await;

    let other = upload_under_way(&database).await;
    let meanwhile = async {
        database.until_blocked().await;
        ada.ok(type_at("p1", 0, "x")).await;
        assert!(server.has_file(SESSION, b"x").await);
        other.batch_execute("COMMIT").await.unwrap();
    };
    let upload = Response::to(server.upload_request(SESSION, &file_of(40, 0)));
    tokio::join!(upload, meanwhile).0.refused(413, "too_large");
    server.upload(SESSION, &file_of(39, 0)).await;
}

#[tokio::test]
async fn a_deletion_takes_a_file_that_is_committed_while_it_runs() {
    let database = Database::new().await;
    let server = database.setup().start().await;
    server.upload(SESSION, b"x").await;

    let other = upload_under_way(&database).await;
    let meanwhile = async {
        database.until_blocked().await;
        other.batch_execute("COMMIT").await.unwrap();
    };
    tokio::join!(server.call("DELETE /v1/sessions/doc", Value::Null), meanwhile).0.ok();
    assert_eq!(database.sql("SELECT count(*) FROM tenure_files").await, ["0"]);
}
