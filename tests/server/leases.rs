//! Leases and `verify`, over HTTP. The engine's scenarios have the rules.

use reqwest::Method;

use crate::support::*;

const LEASES: &str = "/v1/sessions/doc/leases";
const HOUR_MS: u64 = 3_600_000;

/// Takes a lease that does not expire during a test, unless `fields` say so. Returns its id.
async fn take(server: &Server, target: &str, fields: Value) -> String {
    let body = json!({"targets": [target], "ttl_ms": HOUR_MS}).with(fields);
    let granted = Response::to(server.request(Method::POST, LEASES).json(&body)).await.ok();
    granted["lease"].as_str().unwrap().into()
}

async fn on_lease(server: &Server, method: Method, lease: &str) -> Response {
    Response::to(server.request(method, &format!("{LEASES}/{lease}"))).await
}

async fn verify(server: &Server, body: Value) -> Response {
    Response::to(server.request(Method::POST, "/v1/sessions/doc/locks/verify").json(&body)).await
}

async fn type_under(server: &Server, lease: &str, text: &str) -> Response {
    server.post_edit(json!({"ops": [op::type_at("p1", 0, text)], "lease": lease})).await
}

#[track_caller]
fn assert_ended(response: Response, reason: &str) {
    assert_eq!(response.refused(409, "not_held")["reason"], reason);
}

#[tokio::test]
async fn everyone_sees_a_lease_as_a_lock_and_its_holder_sees_who_asks() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("Ada").await;
    let body = json!({"targets": ["p1"], "note": "Tidying", "ttl_ms": HOUR_MS});
    let taking = server.request(Method::POST, &format!("{LEASES}?name=Bot")).json(&body);
    let granted = Response::to(taking).await.ok();
    let seen = ada.wait_for(json!({"type": "lock", "lock": {"client": granted["lease"]}})).await;
    let record =
        json!({"name": "Bot", "note": "Tidying", "state": "held", "lease": {"atomic": false}});
    assert_includes(&seen, json!({"seq": granted["fence"], "lock": record}));
    assert_eq!(granted.number("expires"), seen.number("time") + HOUR_MS);
    assert_eq!(server.join("Bob").await.welcome.items("peers").len(), 1);

    ada.refused(type_at("p1", 0, "x"), "locked").await;
    let asked = ada.queue(wait_for_lock("p1").with(json!({"note": "May I?"}))).await;
    let lease = format!("{}?name=Bot", granted["lease"].as_str().unwrap());
    assert_includes(
        &on_lease(&server, Method::PUT, &lease).await.ok(),
        json!({"fence": granted["fence"], "waiters": [{"name": "Ada", "note": "May I?"}]}),
    );
    on_lease(&server, Method::DELETE, &lease).await.ok();
    assert_includes(&ada.reply(asked).await, json!({"type": "ok"}));
    on_lease(&server, Method::DELETE, &lease).await.ok();
    assert_ended(on_lease(&server, Method::PUT, &lease).await, "released");
}

#[tokio::test]
async fn a_caller_waits_for_its_grant_and_leaves_the_queue_by_hanging_up() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("Ada").await;
    let held = ada.ok(lock("p1")).await;
    let ask = |name: &str, wait: Value| {
        let request = server.request(Method::POST, &format!("{LEASES}?name={name}"));
        Response::to(request.json(&json!({"targets": ["p1"], "wait": wait})))
    };
    let refusal = ask("Now", json!(false)).await.refused(423, "locked");
    assert_includes(&refusal, json!({"target": "p1", "blockers": [{"name": "Ada"}]}));
    ask("Soon", json!(1)).await.refused(409, "timeout");
    let conflicts = server.get("/v1/conflicts?user=Soon").await.ok();
    let [one, other] = conflicts.items("conflicts") else { panic!("{conflicts}") };
    assert_includes(one, json!({"client": other["client"].as_str().unwrap(), "id": 0}));

    let gone = tokio::spawn(ask("Gone", json!(true)));
    let waiting = ada.wait_for(json!({"type": "lock", "lock": {"name": "Gone"}})).await;
    let patient = tokio::spawn(ask("Patient", json!(true)));
    ada.wait_for(json!({"type": "lock", "lock": {"name": "Patient"}})).await;
    gone.abort();
    let client = &waiting["lock"]["client"];
    ada.wait_for(json!({"type": "unlocked", "client": client, "reason": "cancelled"})).await;
    ada.ok(unlock(&held)).await;
    let granted = patient.await.unwrap().ok();
    assert_includes(&server.locks().await, json!([{"name": "Patient", "fence": granted["fence"]}]));
}

#[tokio::test]
async fn a_repeat_with_the_same_key_gets_the_same_lease() {
    let server = Server::start().await;
    let ask = |target: &str| {
        let request = server.request(Method::POST, LEASES).header("Idempotency-Key", "k");
        Response::to(request.json(&json!({"targets": [target], "ttl_ms": HOUR_MS})))
    };
    let first = ask("/a").await.ok();
    assert_eq!(ask("/a").await.ok(), first);
    ask("/b").await.refused(409, "conflict");
    on_lease(&server, Method::DELETE, first["lease"].as_str().unwrap()).await.ok();
    assert_ended(ask("/a").await, "released");
}

#[tokio::test]
async fn a_crash_keeps_a_plain_lease_and_undoes_an_atomic_one() {
    let server = Server::start().await;
    server.post_edit(json!({"ops": op::seed()})).await.ok();
    let released = take(&server, "p1", json!({"atomic": true})).await;
    type_under(&server, &released, "kept ").await.ok();
    on_lease(&server, Method::DELETE, &released).await.ok();
    let open = take(&server, "p1", json!({"atomic": true})).await;
    type_under(&server, &open, "half ").await.ok();
    let plain = take(&server, "p2", json!({})).await;
    let fence = on_lease(&server, Method::PUT, &plain).await.ok()["fence"].take();
    assert_eq!(server.text("p1").await, "half kept one");

    let server = server.crash_and_restart().await;
    assert_eq!(server.text("p1").await, "kept one");
    on_lease(&server, Method::DELETE, &released).await.ok();
    assert_ended(on_lease(&server, Method::DELETE, &open).await, "restarted");
    assert_ended(type_under(&server, &open, "more ").await, "restarted");
    assert_eq!(on_lease(&server, Method::PUT, &plain).await.ok()["fence"], fence);
}

#[tokio::test]
async fn a_session_stays_in_memory_until_its_lease_has_expired() {
    let setup = Setup::new().flag("--unload", "10ms").variable("TENURE_LOG", "tenure=debug");
    let server = setup.start().await;
    let lease = take(&server, "/job", json!({"ttl_ms": 500})).await;
    server.logged("session unloaded", 1).await;
    let events = server.get("/v1/sessions/doc/events?since=0").await.ok();
    let ended = json!({"type": "unlocked", "client": lease, "reason": "idle"});
    assert_includes(&events, json!({"events": [{"type": "lock"}, ended]}));
    assert_ended(on_lease(&server, Method::PUT, &lease).await, "expired");
}

#[tokio::test]
async fn content_is_written_under_a_lease_and_rolled_back_whole() {
    let server = Server::start().await;
    let before = "# Fees\n\nPay **monthly**.\n\nNo refunds.\n";
    server.put_markdown("", before).await.ok();
    let base = server.content("format=markdown").await.1;
    let lease = take(&server, "main", json!({"atomic": true})).await;
    let under = format!("&lease={lease}");
    server.put_markdown("", "# Other\n").await.refused(423, "locked");
    let written = server.put_markdown(&under, "# Fees\n\nPay yearly.\n").await.ok();
    assert_eq!(written.items("changed").len(), 2);
    let since = format!("{under}&base={}", written["seq"]);
    server.put_markdown(&since, "# Fees\n\nPay yearly.\n\n- In euros\n").await.ok();
    assert_eq!(server.markdown().await, "# Fees\n\nPay yearly.\n\n- In euros\n");

    on_lease(&server, Method::DELETE, &format!("{lease}?rollback=true")).await.ok();
    assert_eq!(server.markdown().await, before);
    assert_ended(on_lease(&server, Method::DELETE, &lease).await, "rolled_back");
    for query in [under.clone(), since, format!("{under}&base={base}")] {
        assert_ended(server.put_markdown(&query, "# Fees\n\nPay never.\n").await, "rolled_back");
    }
}

#[tokio::test]
async fn a_verified_lock_keeps_others_out_after_its_release_and_across_a_crash() {
    let server = Server::start().await;
    let mut ada = server.join("Ada").await;
    let held = ada.ok(lock("/invoices/42")).await;
    let asked = json!({"target": "/invoices/42", "fence": held["fence"], "hold_ms": 10_000});
    verify(&server, asked.clone().with(json!({"user": "Bob"}))).await.refused(409, "not_held");
    assert_eq!(verify(&server, asked.clone()).await.ok(), json!({"user": "Ada"}));
    ada.ok(unlock(&held)).await;
    verify(&server, asked).await.refused(409, "not_held");
    assert_eq!(server.locks().await, json!([]));

    // The log says whether the grant waited, however slowly this test runs.
    let server = server.crash_and_restart().await;
    let mut bob = server.join("Bob").await;
    bob.ok(wait_for_lock("/invoices")).await;
    let events = server.get("/v1/sessions/doc/events?since=0").await.ok();
    let time = |pattern: Value| {
        events.items("events").iter().find(|it| it.includes(&pattern)).unwrap().number("time")
    };
    let granted = time(json!({"lock": {"name": "Bob", "state": "held"}}));
    assert!(granted >= time(json!({"type": "hold"})) + 10_000);
}

#[tokio::test]
async fn bad_calls_are_refused_and_make_no_session() {
    let server = Setup::secured().start().await;
    let (ada, admin) = (token("ada", "editor"), token("boss", "admin"));
    let call = async |token: &str, route: &str, body: Value| {
        let (method, path) = route.split_once(' ').unwrap();
        server.call_as(token, &format!("{method} /v1/sessions/doc/{path}"), body).await
    };
    for (route, body) in [
        ("POST leases", json!({"targets": []})),
        ("POST leases", json!({"targets": ["/a"], "ttl": 5})),
        ("POST leases", json!({"targets": ["/a"], "ttl_ms": HOUR_MS + 1})),
        ("POST leases?wait=true", json!({"targets": ["/a"]})),
        ("DELETE leases/x?roll_back=true", Value::Null),
        ("POST locks/verify", json!({"target": "/a"})),
    ] {
        call(&ada, route, body).await.refused(400, "bad_request");
    }
    assert_ended(call(&ada, "PUT leases/x", Value::Null).await, "unknown");
    assert_ended(call(&ada, "DELETE leases/x", Value::Null).await, "unknown");
    assert_ended(
        call(&ada, "POST edits", json!({"ops": op::seed(), "lease": "x"})).await,
        "unknown",
    );
    let unverified = call(&ada, "POST locks/verify", json!({"target": "/a", "fence": 1})).await;
    unverified.refused(409, "not_held");
    assert_eq!(server.fetch("/v1/sessions").await["sessions"], json!([]));

    let granted =
        call(&ada, "POST leases", json!({"targets": ["root"], "ttl_ms": HOUR_MS})).await.ok();
    let lease = granted["lease"].as_str().unwrap();
    for route in [format!("PUT leases/{lease}"), format!("DELETE leases/{lease}")] {
        call(&admin, &route, Value::Null).await.refused(403, "forbidden");
    }
    let edit = json!({"ops": op::seed(), "lease": lease});
    call(&admin, "POST edits", edit).await.refused(403, "forbidden");
    assert_eq!(server.find_locks("user=ada").await, ["doc root"]);
    call(&admin, &format!("DELETE locks/{lease}/0"), Value::Null).await.ok();
    assert_ended(call(&ada, &format!("PUT leases/{lease}"), Value::Null).await, "broken");
}

#[tokio::test]
async fn waiting_callers_do_not_keep_the_memory_that_other_bodies_need() {
    let server =
        Setup::new().limits("import_bytes = 32000000\nmessage_bytes = 32000000").start().await;
    let mut ada = server.join("Ada").await;
    ada.ok(lock("/x")).await;
    let padded = |body: &str| body.to_owned() + &" ".repeat(24_000_000);
    let mut waits = Vec::new();
    for name in ["One", "Two"] {
        let request = server.request(Method::POST, &format!("{LEASES}?name={name}"));
        let request = request.body(padded(r#"{"targets": ["/x"], "wait": true}"#));
        waits.push(tokio::spawn(Response::to(request)));
        ada.wait_for(json!({"type": "lock", "lock": {"name": name}})).await;
        // The session's share has room for two such bodies at once.
        let has_room = eventually(async || {
            let request = server.request(Method::POST, LEASES);
            let answer = Response::to(request.body(padded(r#"{"targets": ["/x"]}"#))).await;
            (answer.status == 423).then_some(())
        });
        assert!(has_room.await.is_some(), "after {name}");
    }
}
