//! The HTTP API, the watch stream and observers cover the cluster from any server.

use reqwest::Method;

use crate::support::*;

async fn delete(server: &Server, path: &str) -> Response {
    Response::to(server.request(Method::DELETE, &format!("/v1/sessions/doc{path}"))).await
}

#[tokio::test]
async fn a_slave_answers_every_route() {
    let (master, slave) = Database::new().await.pair().await;
    let mut ada = master.join_and_seed("ada").await;
    let held = ada.ok(lock("p1")).await;
    let ops = |node| json!({"ops": [op::type_at(node, 0, "x")]});
    assert_mentions(&slave.post_edit(ops("p1")).await.refused(423, "locked"), "ada");
    let keyed = |server: &Server| server.edit_request().header("idempotency-key", "k");
    let first = Response::to(keyed(&slave).json(&ops("p2"))).await.ok();
    assert_eq!(Response::to(keyed(&master).json(&ops("p2"))).await.ok(), first);
    assert_eq!(slave.text("p2").await, "xtwo");
    for path in ["", "/doc", "/doc?at=2", "/doc/locks", "/doc/events?since=0", "/doc/policy"] {
        let path = format!("/v1/sessions{path}");
        assert_eq!(slave.get(&path).await.ok(), master.get(&path).await.ok());
    }
    slave.get("/v1/sessions/unused").await.refused(404, "missing");

    let client = ada.id();
    delete(&slave, &format!("/locks/{}/{}", client.as_str().unwrap(), held["id"])).await.ok();
    ada.wait_for(json!({"type": "unlocked", "reason": "broken"})).await;
    let policy = json!({"writes": "locked"});
    let put = slave.request(Method::PUT, "/v1/sessions/doc/policy").json(&policy);
    assert_includes(&Response::to(put).await.ok()["policy"], policy);
    ada.refused(type_at("p1", 0, "x"), "not_held").await;

    let nodes = json!({"nodes": [{"id": "n", "parent": "root", "kind": "note", "props": {}}]});
    let import = slave.request(Method::PUT, "/v1/sessions/doc?replace=true").json(&nodes);
    Response::to(import).await.ok();
    assert_includes(&master.document().await["nodes"], json!([{"id": "root"}, {"id": "n"}]));

    let mut bob = slave.join("bob").await;
    delete(&master, &format!("/clients/{}", bob.id().as_str().unwrap())).await.ok();
    assert_eq!(bob.closed().await, Closed(Some(close_code::DISMISSED)));
}

#[tokio::test]
async fn a_deletion_through_a_slave_ends_the_session_everywhere_and_fences_go_on() {
    let (master, slave) = Database::new().await.pair().await;
    let mut ada = master.join_and_seed("ada").await;
    let mut bob = slave.join("bob").await;
    let held = bob.ok(lock("/a")).await;

    delete(&slave, "").await.ok();
    assert_eq!(ada.closed().await, Closed(Some(close_code::DISMISSED)));
    assert_eq!(bob.closed().await, Closed(Some(close_code::DISMISSED)));
    for server in [&master, &slave] {
        server.get("/v1/sessions/doc").await.refused(404, "missing");
    }
    let mut cy = slave.join("cy").await;
    assert_includes(&cy.welcome, json!({"nodes": [{"id": "root"}], "locks": []}));
    assert!(cy.ok(lock("/a")).await.number("fence") > held.number("fence"));
}

#[tokio::test]
async fn the_watch_stream_shows_each_sessions_master_its_slaves_and_their_lag() {
    let (master, slave) = Database::new().await.pair().await;
    let mut ada = master.join_and_seed("ada").await;
    let (mut bob, _elsewhere) =
        (slave.join("bob").await, slave.dial("other").await.hello(json!({})).await);
    let mut watch = slave.watch("").await.unwrap();
    watch.wait_for(json!({"type": "session", "session": "other", "master": slave.url()})).await;
    watch.wait_for(json!({"type": "session", "session": "doc", "master": master.url()})).await;
    let slaves = |lag: u64| {
        let slaves = json!([{"server": slave.url(), "clients": 1, "lag": lag}]);
        json!({"type": "cluster", "session": "doc", "master": master.url(), "slaves": slaves})
    };
    watch.wait_for(slaves(0)).await;
    bob.ok(lock("p1")).await;
    watch.wait_for(json!({"type": "lock", "session": "doc", "lock": {"user": "bob"}})).await;

    // The slave's watch crosses the stalled link too, so the lag is read from the master's.
    let mut watch = master.watch("").await.unwrap();
    master.link.set(Flow::AnswersStalled);
    for _ in 0..3 {
        ada.ok(type_at("p2", 0, "x")).await;
    }
    watch.wait_for(slaves(3)).await;
    watch.received.clear();
    master.link.set(Flow::Open);
    watch.wait_for(slaves(0)).await;
}

#[tokio::test]
async fn the_watch_stream_follows_a_session_to_its_new_master() {
    let (mut master, slave) = Database::new().await.pair().await;
    let mut ada = master.join_and_seed("ada").await;
    ada.ok(lock("p1")).await;
    let mut watch = slave.watch("").await.unwrap();
    watch.wait_for(json!({"type": "session", "master": master.url()})).await;

    master.stop("TERM").await;
    watch.wait_for(json!({"type": "closed", "session": "doc"})).await;
    let _ada = slave.resume(&ada).await;
    let state = watch.wait_for(json!({"type": "session", "master": slave.url()})).await;
    assert_includes(&state["locks"], json!([{"user": "ada"}]));
}

#[tokio::test]
async fn an_observer_gets_each_event_from_one_server_and_misses_none_in_a_failover() {
    let (database, mut hook) = (Database::new().await, Hook::start().await);
    let setup = database.setup().config(&hook.observer("index"));
    let (mut master, slave) = (setup.start_member().await, setup.start_member().await);
    let _ada = master.join_and_seed("ada").await;
    let mut bob = slave.join("bob").await;
    let mut observe = async |from: u64, until: u64| {
        let mut seqs = Vec::new();
        while seqs.last() != Some(&until) {
            let body = hook.next().await.answer(200, "");
            seqs.extend(body.items("events").iter().map(|event| event.number("seq")));
        }
        assert_eq!(seqs, Vec::from_iter(from..=until));
    };
    let taken = bob.ok(type_at("p1", 0, "x")).await.number("seq");
    observe(1, taken).await;
    let cursor = format!("SELECT seq FROM tenure_cursors WHERE seq = {taken}");
    eventually(async || database.sql(&cursor).await.pop()).await.expect("no cursor was stored");

    master.stop("TERM").await;
    bob.closed().await;
    let last = slave.resume(&bob).await.ok(type_at("p1", 0, "y")).await.number("seq");
    observe(taken + 1, last).await;
}
