//! A revocation binds every server of a cluster.

use crate::support::*;

const READ: &str = "GET /v1/sessions/doc";

#[tokio::test]
async fn every_server_is_bound_when_the_call_returns_and_a_new_tokens_locks_outlast_a_failover() {
    let database = Database::new().await;
    let setup = database.setup().flag("--secret", SECRET);
    let (mut master, slave) = tokio::join!(setup.start_member(), setup.start_member());
    let old = fresh_token("eve");
    let mut clients = [master.enter(&old).await, slave.enter(&old).await];
    clients[1].ok(lock("/socket")).await;
    slave.lease_as(&old, json!({"targets": ["/lease"]})).await.ok();
    let mut watch = master.watch(&token("eve", "admin")).await.unwrap();

    slave.revoke("eve").await;
    for (server, client) in [&master, &slave].into_iter().zip(&mut clients) {
        server.call_as(&old, READ, Value::Null).await.refused(401, "unauthorized");
        client.assert_is_revoked().await;
    }
    while watch.read().await {}
    let new = fresh_token("eve");
    let mut eve = slave.enter(&new).await;
    eve.ok(lock("/socket")).await;
    master.lease_as(&new, json!({"targets": ["/lease"]})).await.ok();

    master.stop("TERM").await;
    eve.closed().await;
    assert_eq!(slave.find_locks("user=eve").await.len(), 2);
    master.restart().await;
    master.call_as(&old, READ, Value::Null).await.refused(401, "unauthorized");
    master.call("DELETE /v1/revocations/eve", Value::Null).await.ok();
    slave.call_as(&old, READ, Value::Null).await.ok();
}

#[tokio::test]
async fn a_server_that_cannot_be_told_learns_from_the_store_or_refuses_every_token() {
    let database = Database::new().await;
    let route = Proxy::to(database.port).await;
    let setup = database.setup().flag("--secret", SECRET);
    let cut_off = setup.clone().flag("--store", &postgres_url(&[route.port], &database.name));
    let [setup, cut_off] = [setup, cut_off].map(|it| it.flag("--lease", "3s"));
    let (caller, unlinked, cut_off) =
        tokio::join!(setup.start(), setup.start_member(), cut_off.start_member());
    let old = token("eve", "admin");
    let (mut eve, mut watch) = (unlinked.enter(&old).await, cut_off.watch(&old).await.unwrap());
    eve.ok(lock("/a")).await;
    unlinked.link.set(Flow::Cut);
    route.set(Flow::Cut);

    caller.revoke("eve").await;
    for server in [&unlinked, &cut_off] {
        let status = server.call_as(&old, "GET /v1/sessions", Value::Null).await.status;
        assert!(matches!(status, 401 | 503), "{status}");
    }
    eve.closed().await;
    while watch.read().await {}
    route.set(Flow::Open);
    for server in [&unlinked, &cut_off] {
        let status = async || server.call_as(&old, READ, Value::Null).await.status;
        eventually(async || (status().await == 401).then_some(())).await.unwrap();
    }
    eventually(async || {
        let found = unlinked.call("GET /v1/sessions/doc/locks", Value::Null).await;
        (found.body["locks"] == json!([])).then_some(())
    })
    .await
    .unwrap();
}

#[tokio::test]
async fn revocations_move_to_postgresql_and_end_nothing_a_second_time() {
    let (database, old) = (Database::new().await, Setup::secured().start().await);
    let revoked = old.revoke("eve").await;
    old.lease_as(&fresh_token("eve"), json!({"targets": ["/lease"]})).await.ok();
    let to = database.url();
    old.kill().run(&["migrate", "--from", "tenure.db", "--to", &to]).await.unwrap();

    let new = database.setup().flag("--secret", SECRET).start().await;
    new.call_as(&token("eve", "editor"), READ, Value::Null).await.refused(401, "unauthorized");
    assert_eq!(new.fetch("/v1/revocations").await["revocations"], json!([revoked]));
    assert_eq!(new.find_locks("").await, ["doc /lease"]);
}
