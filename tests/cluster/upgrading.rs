//! A store of format 1 is upgraded while a server of that format is connected.

use futures_util::future::join_all;
use ring::hmac;
use rusqlite::Row;

use crate::schemas::Role;
use crate::support::*;

const SCHEMA: &str = include_str!("../../backend/server/src/store/postgres/schema.sql");

/// One connection of a server of format 1, which is the master of [`SESSION`].
struct OldServer {
    connection: tokio_postgres::Client,
    /// The appends that write the session of the first released store. The last has not been sent.
    appends: Vec<String>,
}

impl OldServer {
    async fn start(database: &Database) -> Self {
        let store = Release::of_format(1).setup();
        let store = store.open_store();
        let doc = "session = (SELECT id FROM sessions WHERE name = 'doc')";
        let genesis =
            format!("SELECT seq, checksum, hex(state) FROM snapshots WHERE {doc} ORDER BY seq");
        let (first_seq, checksum, state): (u64, u64, String) =
            store.query_row(&genesis, [], |row| row.try_into()).unwrap();
        let mut genesis = Some(format!(r"ARRAY[{checksum}], ARRAY['\x{state}'::bytea]"));
        let append = |row: &Row| {
            let (after, head, checksum, events): (u64, u64, u64, String) = row.try_into()?;
            let genesis = genesis.take().unwrap_or("'{NULL}', '{NULL}'".into());
            Ok(format!(
                r"EXECUTE append('{{doc}}', '{{1}}', ARRAY[{after}], ARRAY[{head}], '{{0}}', '{{NULL}}', '{{NULL}}',
                  ARRAY[{checksum}], ARRAY['\x{events}'::bytea], {genesis}, '{{}}', '{{}}', '{{}}')"
            ))
        };
        let chunks = format!(
            "SELECT first_seq - 1, last_seq, checksum, hex(events) FROM chunks WHERE {doc} ORDER BY 1"
        );
        let mut chunks = store.prepare(&chunks).unwrap();
        let appends = chunks.query_map([], append).unwrap().map(Result::unwrap).collect();

        let old = Self { connection: database.connect().await, appends };
        old.run(SCHEMA).await;
        old.run("INSERT INTO tenure_meta VALUES (1, 'secret')").await;
        old.run(include_str!("format_1.sql")).await;
        old.run("EXECUTE register('old', 'http://old', 3600, ''); EXECUTE take('doc', 'old')")
            .await;
        old.run(&format!(
            "UPDATE tenure_sessions SET head = {first_seq}, kept_after = {first_seq}"
        ))
        .await;
        old.run(&old.appends[..old.appends.len() - 1].join(";")).await;
        old
    }

    async fn run(&self, sql: &str) {
        self.connection.batch_execute(sql).await.unwrap();
    }

    fn last_append(&self) -> &str {
        self.appends.last().unwrap()
    }

    /// Stores the rest of the session, and gives up the lease.
    async fn stop(self) {
        self.run(&format!("{}; EXECUTE resign('old')", self.last_append())).await;
    }
}

/// The released session's last event is an edit, which it must have for its past to read right.
async fn assert_is_whole(server: &Server) {
    let expected = Release::of_format(1).expected();
    assert_eq!(server.document().await["nodes"], expected["nodes"]);
    let reads = expected["reads"].as_object().unwrap();
    let (path, past) = reads.iter().find(|(path, _)| path.contains("?at=")).unwrap();
    assert_eq!(server.get(path).await.ok(), *past);
}

#[tokio::test]
async fn a_connected_old_server_can_change_nothing_once_the_store_is_upgraded() {
    let database = Database::new().await;
    let old = OldServer::start(&database).await;
    let writes = [
        old.last_append(),
        "EXECUTE take('doc', 'old')",
        "EXECUTE take('another', 'old')",
        "EXECUTE delete_session('doc', 1)",
        "EXECUTE save_snapshot('doc', 999, 0, 0, '')",
        "EXECUTE prune('doc', 999)",
        "EXECUTE renew('old', 3600)",
        "EXECUTE register('again', 'http://old', 3600, 'old')",
    ];
    // Often enough for PostgreSQL to keep a plan of each.
    for write in writes.repeat(8) {
        old.run(&format!("BEGIN; {write}; ROLLBACK")).await;
    }

    let new = database.setup().start().await;
    new.upload(SESSION, b"x").await;
    for write in writes {
        assert!(old.connection.batch_execute(write).await.is_err(), "{write}");
    }
    assert_eq!(database.master(SESSION).await.unwrap(), "http://old", "its lease runs on");
    database.sql("UPDATE tenure_servers SET expires = now() WHERE id = 'old'").await;
    new.join("ada").await.ok(lock("/free")).await;
    assert!(new.has_file(SESSION, b"x").await);
}

#[tokio::test]
async fn an_old_server_cannot_write_as_the_slave_of_a_new_one() {
    let database = Database::new().await;
    OldServer::start(&database).await.stop().await;
    let new = database.setup().start().await;
    let id = database.sql("SELECT id FROM tenure_servers").await.remove(0);
    let link = async |signed: String| {
        let proof = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, b"secret"), signed.as_bytes());
        new.ask_for_link("/v1/cluster/sessions/doc", &format!("Tenure {}", hex::encode(proof)))
            .await
    };
    assert_eq!(link(format!("link/{id}")).await.status(), 401);
    assert_eq!(link(format!("link/{id}/2")).await.status(), 401);
    assert_eq!(link(format!("link/{id}/3")).await.status(), 101);
}

#[tokio::test]
async fn the_upgrade_waits_for_a_commit_under_way_and_for_a_backup_without_stopping_the_cluster() {
    let database = Database::new().await;
    let (old, backup) = (OldServer::start(&database).await, database.connect().await);
    backup.batch_execute("BEGIN; LOCK tenure_servers IN ACCESS SHARE MODE").await.unwrap();
    let setup = database.setup();
    let carrying_on = async {
        database.until_blocked().await;
        old.run(&format!("BEGIN; {}; EXECUTE resign('old')", old.last_append())).await;
        backup.batch_execute("COMMIT").await.unwrap();
        database.until_blocked().await;
        old.run("COMMIT").await;
    };
    let (servers, ()) = tokio::join!(join_all([setup.start(), setup.start()]), carrying_on);
    assert_is_whole(&servers[0]).await;
    let logs = servers[0].log() + &servers[1].log();
    assert_eq!(logs.matches("upgrading the store").count(), 1);
}

#[tokio::test]
async fn an_upgrade_that_is_killed_half_way_leaves_the_old_server_working() {
    let database = Database::new().await;
    let old = OldServer::start(&database).await;
    // The upgrade's last step is to raise the format in this row.
    old.run("BEGIN; SELECT FROM tenure_meta FOR UPDATE").await;
    let setup = database.setup();
    let upgrading = setup.spawn();
    database.until_blocked().await;
    drop(upgrading);
    old.run("COMMIT").await;

    old.run("EXECUTE renew('old', 3600)").await;
    old.stop().await;
    assert_eq!(database.sql("SELECT format FROM tenure_meta").await, ["1"]);
    assert_is_whole(&setup.start().await).await;
}

#[tokio::test]
async fn only_the_owner_upgrades_and_the_new_tables_have_the_grants_of_the_log() {
    let database = Database::new().await;
    OldServer::start(&database).await.stop().await;
    let (guest, stranger) =
        (Role::create(&database, "guest").await, Role::create(&database, "stranger").await.name);
    let grant = |kind| format!(r#"GRANT ALL ON ALL {kind} IN SCHEMA public TO "{}";"#, guest.name);
    database.sql(&["TABLES", "FUNCTIONS"].map(grant).concat()).await;
    database.sql("ALTER DEFAULT PRIVILEGES GRANT ALL ON TABLES TO PUBLIC").await;
    let line = guest.setup(&database).fail_to_start().await;
    assert!(line.contains("start one server as the role tenure"), "{line}");

    database.setup().start().await.terminate().await;
    let server = guest.setup(&database).start().await;
    server.upload(SESSION, b"x").await;
    server.call("DELETE /v1/sessions/doc", Value::Null).await.ok();
    let can_read = format!("SELECT has_table_privilege('{stranger}', 'tenure_files', 'SELECT')");
    assert_eq!(database.sql(&can_read).await, ["f"]);
}
