//! Reaching PostgreSQL: the schema and the URL.

use futures_util::future::join_all;

use crate::support::*;

#[tokio::test]
async fn servers_that_start_together_share_one_schema_and_pick_one_master() {
    let database = Database::new().await;
    let setup = database.setup();
    let servers = join_all((0..4).map(|_| setup.start())).await;
    let mut clients = join_all(servers.iter().map(|server| server.join("ada"))).await;
    let replies = join_all(clients.iter_mut().map(|client| client.request(lock("/one")))).await;
    assert_eq!(replies.iter().filter(|reply| reply["type"] == "ok").count(), 1);
    assert_eq!(replies.iter().filter(|reply| reply["code"] == "locked").count(), 3);
    assert_eq!(database.sql("SELECT count(*) FROM tenure_meta").await, ["1"]);
    assert_eq!(database.sql("SELECT epoch FROM tenure_sessions").await, ["1"]);
}

#[tokio::test]
async fn a_wrong_url_is_one_line_without_the_password() {
    let (database, unused) = (Database::new().await, Port::reserve());
    let (good, host) = (database.url(), format!("127.0.0.1:{}", database.port));
    let cases = [
        (good.replace(PASSWORD, "sesame-shut"), "password authentication failed"),
        (good.replace(&database.name, "absent"), "\"absent\" does not exist"),
        (postgres_url(&[unused.number], "any"), "refused"),
        (good.replace(PASSWORD, "op@sesame"), "percent-encoded"),
        (
            format!("postgres://tenure@{host}/any?password=op@{host}/sesame"),
            "authentication failed",
        ),
        (format!("postgres://tenure:{PASSWORD}/any"), "not valid"),
        (format!("{good}&password=op&sesame=1"), "not valid"),
        (good.replace("postgres:", "postgress:"), "postgres:// URL"),
        (format!("{good}&sslmode=require"), "TLS"),
        (format!("{good}&sslrootcert=absent.pem"), "absent.pem"),
    ];
    for (url, cause) in cases {
        let line = Setup::new().flag("--store", &url).fail_to_start().await;
        assert!(line.contains(cause) && !line.contains("sesame"), "{url} gave {line}");
    }
}

#[tokio::test]
async fn the_password_may_come_from_the_environment_and_a_dead_host_is_passed_over() {
    let (database, unused) = (Database::new().await, Port::reserve());
    let url = postgres_url(&[unused.number, database.port], &database.name);
    let setup = database.setup().flag("--store", &url.replace(&format!(":{PASSWORD}"), ""));
    let server = setup.variable("PGPASSWORD", PASSWORD).start().await;
    server.post_edit(json!({"ops": op::seed()})).await.ok();
}
