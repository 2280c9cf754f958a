//! Which schema holds the store, and which roles can read it.

use crate::support::*;

/// A new role with no special powers, which may create in the database and in `public`.
pub struct Role {
    pub name: String,
    url: String,
}

impl Role {
    pub async fn create(database: &Database, name: &str) -> Self {
        // Roles belong to the instance, which the tests share.
        let name = format!("{}-{name}", database.name);
        let sql = format!(
            r#"CREATE USER "{name}" PASSWORD '{PASSWORD}'; GRANT CREATE ON SCHEMA public TO "{name}""#
        );
        database.sql(&sql).await;
        Self { url: database.url().replace("//tenure:", &format!("//{name}:")), name }
    }

    pub fn setup(&self, database: &Database) -> Setup {
        database.setup().flag("--store", &self.url)
    }

    /// The default search path puts this schema before `public`.
    async fn create_own_schema(&self, database: &Database) {
        database.sql(&format!(r#"CREATE SCHEMA AUTHORIZATION "{}""#, self.name)).await;
    }
}

async fn stores(database: &Database) -> Vec<String> {
    database
        .sql("SELECT schemaname FROM pg_tables WHERE tablename = 'tenure_meta' ORDER BY 1")
        .await
}

#[tokio::test]
async fn a_schema_made_after_the_first_start_does_not_hide_the_store() {
    let database = Database::new().await;
    let owner = Role::create(&database, "Owner").await;
    let first = owner.setup(&database).start().await;
    first.post_edit(json!({"ops": op::seed()})).await.ok();

    owner.create_own_schema(&database).await;
    let second = owner.setup(&database).start().await;
    assert_eq!(stores(&database).await, ["public"]);
    assert_eq!(second.text("p1").await, "one");
}

#[tokio::test]
async fn a_running_server_keeps_to_its_store_when_another_appears_before_it() {
    let database = Database::new().await;
    let server = database.setup().flag("--lease", "3s").start().await;
    server.post_edit(json!({"ops": op::seed()})).await.ok();

    database.sql("CREATE SCHEMA tenure").await;
    let apart = format!("{}&options=-csearch_path%3Dtenure", database.url());
    database.setup().flag("--store", &apart).start().await.terminate().await;
    assert_eq!(stores(&database).await, ["public", "tenure"]);

    // An edit needs all three of the server's pools, which must now connect afresh.
    let disconnect = "SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity
                      WHERE datname = current_database() AND application_name = 'tenure'";
    database.sql(disconnect).await;
    let expiry = "SELECT max(expires) FROM public.tenure_servers";
    let last_expiry = database.sql(expiry).await;
    let renewed = eventually(async || (database.sql(expiry).await != last_expiry).then_some(()));
    renewed.await.expect("the lease was not renewed in its store");
    let edit = json!({"ops": type_at("p1", 0, "x")["ops"]});
    let edited =
        eventually(async || (server.post_edit(edit.clone()).await.status == 200).then_some(()));
    edited.await.expect("the session stayed unavailable");
    assert_eq!(server.text("p1").await, "xone");
    assert_eq!(database.sql("SELECT count(*) FROM tenure.tenure_sessions").await, ["0"]);

    let next = database.setup().start().await;
    next.logged("using the store in the schema tenure, and not the one in public", 1).await;
}

#[tokio::test]
async fn another_roles_store_further_along_the_path_is_never_taken_unasked() {
    let database = Database::new().await;
    let first = database.setup().start().await;
    first.post_edit(json!({"ops": op::seed()})).await.ok();
    first.terminate().await;

    let stranger = Role::create(&database, "stranger").await;
    stranger.create_own_schema(&database).await;
    let server = stranger.setup(&database).start().await;
    assert_eq!(server.get("/v1/sessions").await.ok()["sessions"], json!([]));

    let guest = Role::create(&database, "guest").await;
    let grant = |kind| format!(r#"GRANT ALL ON ALL {kind} IN SCHEMA public TO "{}";"#, guest.name);
    database.sql(&["TABLES", "FUNCTIONS"].map(grant).concat()).await;
    guest.create_own_schema(&database).await;
    let line = guest.setup(&database).fail_to_start().await;
    assert!(line.contains("public") && line.contains("search_path"), "{line}");

    let url = format!("{}&options=-csearch_path%3Dpublic", guest.url);
    let asked = database.setup().flag("--store", &url).start().await;
    asked.post_edit(json!({"ops": type_at("p1", 0, "x")["ops"]})).await.ok();
    assert_eq!(asked.text("p1").await, "xone");
    assert_eq!(stores(&database).await, ["public", &stranger.name]);
}

#[tokio::test]
async fn a_new_store_grants_nothing_whatever_the_default_privileges() {
    for is_migrated in [false, true] {
        let database = Database::new().await;
        let owner = Role::create(&database, "owner").await;
        let (owner_name, reader) = (&owner.name, Role::create(&database, "Reader").await.name);
        for kind in ["TABLES", "SEQUENCES", "FUNCTIONS"] {
            let defaults = format!(r#"ALTER DEFAULT PRIVILEGES FOR ROLE "{owner_name}""#);
            let sql = format!(
                r#"{defaults} IN SCHEMA public GRANT ALL ON {kind} TO "{reader}" WITH GRANT OPTION;
                   {defaults} GRANT ALL ON {kind} TO PUBLIC"#
            );
            database.sql(&sql).await;
        }
        database.sql(&format!(r#"SET ROLE "{owner_name}"; CREATE TABLE tenure_track ()"#)).await;
        if is_migrated {
            let sqlite = Server::start().await.terminate().await;
            sqlite.run(&["migrate", "--from", "tenure.db", "--to", &owner.url]).await.unwrap();
        }
        let server = owner.setup(&database).start().await;
        server.post_edit(json!({"ops": op::seed()})).await.ok();

        let usable = format!(
            "SELECT relname FROM pg_class WHERE relnamespace = 'public'::regnamespace AND CASE relkind
                 WHEN 'r' THEN has_table_privilege('{reader}', oid, 'SELECT, INSERT, UPDATE, DELETE, TRUNCATE, TRIGGER')
                 WHEN 'S' THEN has_sequence_privilege('{reader}', oid, 'USAGE, SELECT, UPDATE') END
             UNION ALL SELECT proname FROM pg_proc
             WHERE pronamespace = 'public'::regnamespace AND has_function_privilege('{reader}', oid, 'EXECUTE')"
        );
        assert_eq!(database.sql(&usable).await, ["tenure_track"], "only what is not the store's");
        assert!(!server.log().contains("can read"));
    }
}

#[tokio::test]
async fn the_grants_of_an_existing_store_are_kept_and_reported() {
    let database = Database::new().await;
    let setup = database.setup().start().await.terminate().await;
    let backup = Role::create(&database, "backup").await.name;
    database.sql(&format!(r#"GRANT SELECT ON ALL TABLES IN SCHEMA public TO "{backup}""#)).await;

    setup.start().await.logged(&backup, 1).await;
    let can_read = format!("SELECT has_table_privilege('{backup}', 'tenure_meta', 'SELECT')");
    assert_eq!(database.sql(&can_read).await, ["t"]);
}
