//! Leases and holds through slaves, and across failovers.

use reqwest::{Method, RequestBuilder};

use crate::support::*;

const HOUR_MS: u64 = 3_600_000;

/// A request of `robot`'s. `route` is a method, a space and a path below the session.
fn request(server: &Server, route: &str, body: Value) -> RequestBuilder {
    let (method, path) = route.split_once(' ').unwrap();
    let joint = if path.contains('?') { '&' } else { '?' };
    let path = format!("/v1/sessions/{SESSION}/{path}{joint}name=robot");
    let request = server.request(method.parse::<Method>().unwrap(), &path);
    if body.is_null() { request } else { request.json(&body) }
}

async fn call(server: &Server, route: &str, body: Value) -> Response {
    Response::to(request(server, route, body)).await
}

fn taking(server: &Server, target: &str, more: Value) -> RequestBuilder {
    request(server, "POST leases", json!({"targets": [target], "ttl_ms": HOUR_MS}).with(more))
}

async fn take(server: &Server, target: &str, more: Value) -> Value {
    Response::to(taking(server, target, more)).await.ok()
}

async fn on_lease(server: &Server, method: &str, grant: &Value, query: &str) -> Response {
    let lease = grant["lease"].as_str().unwrap();
    call(server, &format!("{method} leases/{lease}{query}"), Value::Null).await
}

async fn type_under(server: &Server, grant: &Value, node: &str) -> Response {
    let body = json!({"lease": grant["lease"], "ops": [op::type_at(node, 0, "new ")]});
    call(server, "POST edits", body).await
}

async fn verify(server: &Server, target: &str, grant: &Value, hold_ms: u64) -> Response {
    let body = json!({"target": target, "fence": grant["fence"], "hold_ms": hold_ms});
    call(server, "POST locks/verify", body).await
}

#[track_caller]
fn assert_ended(response: Response, reason: &str) {
    assert_eq!(response.refused(409, "not_held")["reason"], reason);
}

fn queued() -> Value {
    json!({"type": "lock", "lock": {"user": "robot", "state": "waiting"}})
}

/// Kills the master, and waits until the other server has the session.
async fn fail_over(database: &Database, master: &mut Member, heir: &Member) {
    master.stop("KILL").await;
    database.expire(master).await;
    let locks = format!("/v1/sessions/{SESSION}/locks");
    eventually(async || (heir.get(&locks).await.status == 200).then_some(())).await.unwrap();
    assert_eq!(database.master(SESSION).await, Some(heir.url()));
}

#[tokio::test]
async fn a_lease_is_taken_used_verified_and_found_through_any_server() {
    let (master, slave) = Database::new().await.pair().await;
    let mut ada = master.join_and_seed("ada").await;
    let grant = take(&slave, "p1", json!({"note": "Fees"})).await;
    let refusal = Response::to(taking(&slave, "w1", json!({}))).await.refused(423, "locked");
    assert_includes(&refusal["blockers"], json!([{"client": grant["lease"], "note": "Fees"}]));
    type_under(&slave, &grant, "p1").await.ok();
    assert_eq!(verify(&slave, "p1", &grant, 1).await.ok(), json!({"user": "robot"}));
    verify(&slave, "p2", &grant, 1).await.refused(409, "not_held");
    let lease = grant["lease"].as_str().unwrap();
    let as_boss = slave.call(&format!("PUT /v1/sessions/doc/leases/{lease}"), Value::Null).await;
    as_boss.refused(403, "forbidden");

    // This session has a lease and no client.
    slave
        .call("POST /v1/sessions/other/leases", json!({"targets": ["/a"], "ttl_ms": HOUR_MS}))
        .await
        .ok();
    for server in [&master, &slave] {
        assert_eq!(server.find_locks("limit=1").await, ["doc p1", "other /a"]);
        assert_eq!(server.find_locks("user=robot").await, ["doc p1"]);
    }

    let wait = ada.queue(wait_for_lock("p1")).await;
    let renewed = on_lease(&slave, "PUT", &grant, "").await.ok();
    assert_includes(&renewed, json!({"fence": grant["fence"], "waiters": [{"name": "ada"}]}));
    on_lease(&master, "DELETE", &grant, "").await.ok();
    assert!(ada.reply(wait).await.number("fence") > grant.number("fence"));
    assert_ended(type_under(&slave, &grant, "p1").await, "released");
    assert_eq!(master.text("p1").await, "new one");
}

#[tokio::test]
async fn a_waiter_through_a_slave_is_served_unless_it_hangs_up_or_its_slave_dies() {
    let (master, mut slave) = Database::new().await.pair().await;
    let mut ada = master.join_and_seed("ada").await;
    let wait = async |ada: &mut Client, slave: &Server, target| {
        let held = ada.ok(lock(target)).await;
        ada.received.clear();
        let waiting = tokio::spawn(taking(slave, target, json!({"wait": true})).send());
        let lease = ada.wait_for(queued()).await["lock"]["client"].take();
        (held, waiting, json!({"type": "unlocked", "client": lease, "reason": "cancelled"}))
    };

    let (held, waiting, _) = wait(&mut ada, &slave, "/served").await;
    ada.ok(unlock(&held)).await;
    assert_eq!(waiting.await.unwrap().unwrap().status(), 200);

    let (_, waiting, cancelled) = wait(&mut ada, &slave, "/hangs-up").await;
    waiting.abort();
    ada.wait_for(cancelled).await;

    let (_, _waiting, cancelled) = wait(&mut ada, &slave, "/loses-its-slave").await;
    slave.stop("KILL").await;
    ada.wait_for(cancelled).await;
    ada.refused(lock("/served"), "locked").await;
}

#[tokio::test]
async fn a_failover_keeps_a_plain_lease_undoes_an_atomic_one_and_ends_a_wait() {
    let database = Database::new().await;
    let (mut master, slave) = database.pair().await;
    let mut ada = master.join_and_seed("ada").await;
    let keyed =
        |server| Response::to(taking(server, "p1", json!({})).header("Idempotency-Key", "k"));
    let (plain, atomic) =
        (keyed(&slave).await.ok(), take(&slave, "p2", json!({"atomic": true})).await);
    type_under(&slave, &plain, "p1").await.ok();
    type_under(&slave, &atomic, "p2").await.ok();
    let waiting = tokio::spawn(Response::to(taking(&slave, "p1", json!({"wait": true}))));
    ada.wait_for(queued()).await;

    fail_over(&database, &mut master, &slave).await;
    waiting.await.unwrap().refused(503, "unavailable");
    assert_includes(
        &slave.locks().await,
        json!([{"client": plain["lease"], "fence": plain["fence"]}]),
    );
    assert_eq!([slave.text("p1").await, slave.text("p2").await], ["new one", "two"]);
    assert_eq!(keyed(&slave).await.ok()["lease"], plain["lease"]);
    assert_eq!(on_lease(&slave, "PUT", &plain, "").await.ok()["fence"], plain["fence"]);
    type_under(&slave, &plain, "p1").await.ok();
    assert_ended(type_under(&slave, &atomic, "p2").await, "restarted");
    assert_ended(on_lease(&slave, "DELETE", &atomic, "").await, "restarted");
    assert!(take(&slave, "p2", json!({})).await.number("fence") > atomic.number("fence"));
}

#[tokio::test]
async fn a_release_that_is_repeated_after_a_failover_answers_as_before() {
    let database = Database::new().await;
    let (mut master, slave) = database.pair().await;
    master.join_and_seed("ada").await;
    let mut releases = Vec::new();
    for (node, atomic, query) in
        [("p1", false, ""), ("p1", true, ""), ("p2", true, "?rollback=true")]
    {
        let grant = take(&slave, node, json!({"atomic": atomic})).await;
        type_under(&slave, &grant, node).await.ok();
        let answer = on_lease(&slave, "DELETE", &grant, query).await.ok();
        releases.push((grant, query, answer));
    }

    fail_over(&database, &mut master, &slave).await;
    for (grant, query, answer) in &releases {
        let repeated = on_lease(&slave, "DELETE", grant, query).await.ok();
        assert!(repeated.number("seq") >= answer.number("seq"));
    }
    assert_ended(on_lease(&slave, "DELETE", &releases[2].0, "").await, "rolled_back");
    assert_eq!([slave.text("p1").await, slave.text("p2").await], ["new new one", "two"]);
}

/// It is judged by the log's own times, so a slow machine cannot make it fail.
#[tokio::test]
async fn a_hold_outlasts_its_lock_and_its_master() {
    const HOLD_MS: u64 = 5000;

    let database = Database::new().await;
    let (mut master, slave) = database.pair().await;
    let grant = take(&master, "/invoices/42", json!({})).await;
    verify(&slave, "/invoices/42", &grant, HOLD_MS).await.ok();
    on_lease(&slave, "DELETE", &grant, "").await.ok();

    fail_over(&database, &mut master, &slave).await;
    let mut ada = slave.join("ada").await;
    let fence = ada.ok(wait_for_lock("/invoices")).await.number("fence");
    let log = slave.fetch("/v1/sessions/doc/events").await;
    let first =
        |pattern: Value| log.items("events").iter().find(|it| it.includes(&pattern)).unwrap();
    let [held, ended] = ["hold", "hold_ended"].map(|kind| first(json!({"type": kind})));
    assert!(ended.number("seq") < fence);
    assert!(ended.number("time") >= held.number("time") + HOLD_MS, "{held} {ended}");
}

#[tokio::test]
async fn a_lease_that_nobody_comes_back_to_expires_after_a_failover() {
    let database = Database::new().await;
    let mut master = database.setup().start_member().await;
    let heir = database.setup().flag("--lease", "2s").start().await;
    let grant = take(&master, "/a", json!({"ttl_ms": 3000})).await;
    master.stop("KILL").await;
    database.expire(&master).await;

    let has_expired = async || database.log(SESSION).await.contains(r#""reason":"idle""#);
    eventually(async || has_expired().await.then_some(())).await.expect("the lease never expired");
    let renewal = eventually(async || {
        Some(on_lease(&heir, "PUT", &grant, "").await).filter(|it| it.status != 503)
    });
    assert_ended(renewal.await.unwrap(), "expired");
}
