//! A store of an older format is upgraded while a server of that format is connected.

use futures_util::future::join_all;
use ring::hmac;
use rusqlite::Row;

use crate::schemas::Role;
use crate::support::*;

macro_rules! store_sql {
    ($($name:literal),+) => {
        concat!($(include_str!(concat!("../../backend/server/src/store/postgres/", $name, ".sql"))),+)
    };
}

/// For each older format from 1 on: the step that leads to it, and the statements of its servers.
const OLD_FORMATS: [(&str, &str); 5] = [
    (store_sql!("schema"), include_str!("format_1.sql")),
    (store_sql!("format_2"), include_str!("format_2.sql")),
    (
        store_sql!("format_3", "revisions", "versions", "conflicts", "overrides"),
        include_str!("format_3.sql"),
    ),
    (store_sql!("format_4"), include_str!("format_4.sql")),
    (store_sql!("format_5"), include_str!("format_5.sql")),
];
const NEWEST_OLD_FORMAT: usize = OLD_FORMATS.len();

/// One connection of a server of an older format, which is the master of [`SESSION`].
struct OldServer {
    connection: tokio_postgres::Client,
    /// The appends that write the session of the first released store. The last has not been sent.
    appends: Vec<String>,
    format: usize,
}

impl OldServer {
    async fn start(database: &Database, format: usize) -> Self {
        let store = Release::of_format(1).setup();
        let store = store.open_store();
        let doc = "session = (SELECT id FROM sessions WHERE name = 'doc')";
        let genesis =
            format!("SELECT seq, checksum, hex(state) FROM snapshots WHERE {doc} ORDER BY seq");
        let (first_seq, checksum, state): (u64, u64, String) =
            store.query_row(&genesis, [], |row| row.try_into()).unwrap();
        let mut genesis = Some(format!(r"ARRAY[{checksum}], ARRAY['\x{state}'::bytea]"));
        let overridden = if format > 2 { ", '{NULL}'" } else { "" };
        let append = |row: &Row| {
            let (after, head, checksum, events): (u64, u64, u64, String) = row.try_into()?;
            let genesis = genesis.take().unwrap_or("'{NULL}', '{NULL}'".into());
            Ok(format!(
                r"EXECUTE append('{{doc}}', '{{1}}', ARRAY[{after}], ARRAY[{head}], '{{0}}', '{{NULL}}', '{{NULL}}',
                  ARRAY[{checksum}], ARRAY['\x{events}'::bytea], {genesis}, '{{}}', '{{}}', '{{}}'{overridden})"
            ))
        };
        let chunks = format!(
            "SELECT first_seq - 1, last_seq, checksum, hex(events) FROM chunks WHERE {doc} ORDER BY 1"
        );
        let mut chunks = store.prepare(&chunks).unwrap();
        let appends = chunks.query_map([], append).unwrap().map(Result::unwrap).collect();

        let old = Self { connection: database.connect().await, appends, format };
        for (step, _) in &OLD_FORMATS[..format] {
            old.run(step).await;
        }
        old.run(&format!("INSERT INTO tenure_meta VALUES ({format}, 'secret')")).await;
        old.run(OLD_FORMATS[format - 1].1).await;
        old.run(&format!("{}; EXECUTE take('doc', 'old')", old.registration("old", ""))).await;
        old.run(&format!("UPDATE tenure_sessions SET head = {first_seq}")).await;
        old.run(&format!("EXECUTE prune('doc', {first_seq})")).await;
        if format > 1 {
            old.run("INSERT INTO tenure_file_sets (session) SELECT id FROM tenure_sessions").await;
            old.run(&format!("EXECUTE add_file(1, '{}', 'old', 99)", hash_of(b"old"))).await;
        }
        if format > 2 {
            old.run("INSERT INTO tenure_archives (session) SELECT id FROM tenure_sessions").await;
            old.run(&naming("Old", first_seq)).await;
        }
        old.run(&old.appends[..old.appends.len() - 1].join(";")).await;
        old
    }

    async fn run(&self, sql: &str) {
        self.connection.batch_execute(sql).await.unwrap();
    }

    fn registration(&self, id: &str, previous: &str) -> String {
        let format = if self.format > 1 { format!(", {}", self.format) } else { String::new() };
        format!("EXECUTE register('{id}', 'http://old', 3600, '{previous}'{format})")
    }

    fn last_append(&self) -> &str {
        self.appends.last().unwrap()
    }

    /// Stores the rest of the session, and gives up the lease.
    async fn stop(self) {
        self.run(&format!("{}; EXECUTE resign('old')", self.last_append())).await;
    }
}

fn naming(version: &str, seq: u64) -> String {
    format!(r#"EXECUTE add_version(1, '{version}', {seq}, '"ada"', 0, NULL, NULL, 0, '', 9, 99)"#)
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
    join_all((1..=NEWEST_OLD_FORMAT).map(assert_is_fenced)).await;
}

async fn assert_is_fenced(format: usize) {
    let database = Database::new().await;
    let old = OldServer::start(&database, format).await;
    let (registration, naming) = (old.registration("again", "old"), naming("Late", 1));
    let mut writes = vec![
        old.last_append(),
        "EXECUTE take('doc', 'old')",
        "EXECUTE take('another', 'old')",
        "EXECUTE delete_session('doc', 1)",
        "EXECUTE save_snapshot('doc', 999, 0, 0, '')",
        "EXECUTE prune('doc', 999)",
        "EXECUTE renew('old', 3600)",
        &registration,
        // It would give a pack's bytes to a client.
        "SELECT checksum, events FROM tenure_chunks",
    ];
    writes.extend((format > 1).then_some("EXECUTE add_file(1, 'late', 'late', 99)"));
    if format > 2 {
        writes.extend([
            &naming,
            "EXECUTE remove_version('doc', 'Old')",
            "EXECUTE replace_snapshot('doc', 0, '', 0, 999)",
            "EXECUTE remove_file(1, 'late', 999)",
        ]);
    }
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
    assert_eq!(new.has_file(SESSION, b"old").await, format > 1);
    let versions = new.fetch("/v1/sessions/doc/versions").await;
    assert_eq!(versions.items("versions").len(), usize::from(format > 2));
}

#[tokio::test]
async fn an_old_server_cannot_write_as_the_slave_of_a_new_one() {
    let database = Database::new().await;
    OldServer::start(&database, NEWEST_OLD_FORMAT).await.stop().await;
    let new = database.setup().start().await;
    let id = database.sql("SELECT id FROM tenure_servers").await.remove(0);
    let link = async |signed: String| {
        let proof = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, b"secret"), signed.as_bytes());
        new.ask_for_link("/v1/cluster/sessions/doc", &format!("Tenure {}", hex::encode(proof)))
            .await
    };
    assert_eq!(link(format!("link/{id}")).await.status(), 401);
    for format in 2..=NEWEST_OLD_FORMAT {
        assert_eq!(link(format!("link/{id}/{format}")).await.status(), 401);
    }
    assert_eq!(link(format!("link/{id}/{}", NEWEST_OLD_FORMAT + 1)).await.status(), 101);
}

#[tokio::test]
async fn the_upgrade_waits_for_a_commit_under_way_and_for_a_backup_without_stopping_the_cluster() {
    join_all([2, NEWEST_OLD_FORMAT].map(assert_waits)).await;
}

async fn assert_waits(format: usize) {
    let database = Database::new().await;
    let (old, backup) = (OldServer::start(&database, format).await, database.connect().await);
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
    if format < 3 {
        servers[0].assert_claims_no_record_of_past_conflicts().await;
    }
    let logs = servers[0].log() + &servers[1].log();
    assert_eq!(logs.matches("upgrading the store").count(), 1);
}

#[tokio::test]
async fn an_upgrade_that_is_killed_half_way_leaves_the_old_server_working() {
    let database = Database::new().await;
    let old = OldServer::start(&database, 1).await;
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
    let server = setup.start().await;
    assert_is_whole(&server).await;
    server.assert_claims_no_record_of_past_conflicts().await;
}

#[tokio::test]
async fn only_the_owner_upgrades_and_the_new_tables_have_the_grants_of_the_log() {
    let database = Database::new().await;
    OldServer::start(&database, 1).await.stop().await;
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
    let named = server.name_version(json!({"name": "Signed"})).await.ok();
    server.erase(SESSION, named.number("seq")).await.ok();
    server.call("DELETE /v1/sessions/doc", Value::Null).await.ok();
    let can_read = format!(
        "SELECT bool_or(has_table_privilege('{stranger}', oid, 'SELECT')) FROM pg_class
         WHERE relkind = 'r' AND starts_with(relname, 'tenure_')"
    );
    assert_eq!(database.sql(&can_read).await, ["f"]);
}
