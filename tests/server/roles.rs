//! Every route and every request, against every role.

use crate::support::*;

const ROLES: [&str; 3] = ["viewer", "editor", "admin"];

/// Each route that needs a token, the first of [`ROLES`] that may use it, and a body. In this order
/// each succeeds, given a client that holds the lock 2 with fence 3, and a lease of Ada's.
fn routes() -> Vec<(&'static str, usize, Value)> {
    let (none, edit) = (|| Value::Null, json!({"ops": [op::type_at("p2", 0, "x")]}));
    let import = json!({"nodes": [{"id": "w9", "parent": "root", "kind": "window"}]});
    let read = json!({"name": "read_document", "arguments": {"session": SESSION}});
    vec![
        ("GET /v1/sessions", 2, none()),
        ("GET /v1/sessions/{session}", 0, none()),
        ("GET /v1/sessions/{session}/events", 0, none()),
        ("GET /v1/sessions/{session}/locks", 0, none()),
        ("POST /v1/sessions/{session}/leases", 1, json!({"targets": ["/more"]})),
        ("PUT /v1/sessions/{session}/leases/{lease}", 1, none()),
        ("DELETE /v1/sessions/{session}/leases/{lease}", 1, none()),
        (
            "POST /v1/sessions/{session}/locks/verify",
            1,
            json!({"target": "/elsewhere", "fence": 3}),
        ),
        (
            "POST /v1/mcp",
            0,
            json!({"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": read}),
        ),
        ("GET /v1/locks", 2, none()),
        ("GET /v1/conflicts", 2, none()),
        ("GET /v1/sessions/{session}/activity", 2, none()),
        ("GET /v1/sessions/{session}/labels?node=p1", 0, none()),
        ("GET /v1/sessions/{session}/policy", 0, none()),
        ("GET /v1/sessions/{session}/files/{file}", 0, none()),
        ("POST /v1/sessions/{session}/files", 1, json!("any bytes")),
        ("POST /v1/sessions/{session}/edits", 1, edit),
        ("GET /v1/sessions/{session}/content?format=text", 0, none()),
        ("PUT /v1/sessions/{session}/content?format=markdown", 1, json!("words")),
        ("PUT /v1/sessions/{session}?replace=true", 1, import),
        ("PUT /v1/sessions/{session}/policy", 2, json!({"preempt": "never"})),
        ("PATCH /v1/sessions/{session}/policy", 2, json!({"preempt": null})),
        ("GET /v1/sessions/{session}/history", 0, none()),
        ("GET /v1/sessions/{session}/diff?from=1", 0, none()),
        ("POST /v1/sessions/{session}/restore", 1, json!({"to": 2})),
        ("POST /v1/sessions/{session}/versions", 1, json!({"name": "Draft"})),
        ("GET /v1/sessions/{session}/versions", 0, none()),
        ("DELETE /v1/sessions/{session}/versions/{version}", 2, none()),
        ("DELETE /v1/sessions/{session}/history?before=1", 2, none()),
        ("DELETE /v1/sessions/{session}/locks/{client}/{id}", 2, none()),
        ("DELETE /v1/sessions/{session}/clients/{client}", 2, none()),
        ("DELETE /v1/sessions/{session}", 2, none()),
    ]
}

/// Fills the session, and returns what fills in a route for it.
async fn prepare(server: &Server, session: &str) -> impl Fn(&str) -> String + use<> {
    let mut holder = server.dial(session).await.hello(json!({"token": token("h", "editor")})).await;
    holder.ok(edit(op::seed())).await;
    holder.ok(lock("/elsewhere")).await;
    let upload = server.upload_request(session, b"x").bearer_auth(token("h", "editor"));
    Response::to(upload).await.ok();
    let (route, wanted) = (
        format!("POST /v1/sessions/{session}/leases"),
        json!({"targets": ["/own"], "ttl_ms": 600_000}),
    );
    let lease = server.call_as(&token("ada", "editor"), &route, wanted).await.ok()["lease"].take();
    let (session, client) = (session.to_owned(), holder.id().as_str().unwrap().to_owned());
    move |route| {
        let route = route.replace("{file}", &hash_of(b"x")).replace("{version}", "Draft");
        let route = route.replace("{lease}", lease.as_str().unwrap());
        route.replace("{session}", &session).replace("{client}", &client).replace("{id}", "2")
    }
}

#[tokio::test]
async fn each_route_admits_its_role_and_those_above() {
    let server = Setup::secured().start().await;
    for (rank, role) in ROLES.into_iter().enumerate() {
        let (fill, token) = (prepare(&server, role).await, token("ada", role));
        for (route, needed, body) in routes() {
            let response = server.call_as(&token, &fill(route), body).await;
            let expected =
                if rank < needed { (403, json!("forbidden")) } else { (200, Value::Null) };
            assert_eq!(
                (response.status, response.body["code"].clone()),
                expected,
                "{role}: {route}"
            );
        }
        assert_eq!(server.watch(&token).await.err(), (role != "admin").then_some(403));
    }
}

#[tokio::test]
async fn no_route_acts_without_a_token_for_its_session_even_for_an_admin() {
    let server = Setup::secured().start().await;
    let fill = prepare(&server, SESSION).await;
    let before = server.fetch("/v1/sessions/doc").await;
    let elsewhere = token_with("ada", "admin", json!({"sessions": ["other", "doc-*", "d?c"]}));
    for (route, _, body) in routes() {
        server.call_as("", &fill(route), body.clone()).await.refused(401, "unauthorized");
        let response = server.call_as(&elsewhere, &fill(route), body).await;
        match route {
            "GET /v1/sessions" => assert_eq!(response.ok()["sessions"], json!([])),
            "GET /v1/locks" => assert_eq!(response.ok()["locks"], json!([])),
            "GET /v1/conflicts" => assert_eq!(response.ok()["conflicts"], json!([])),
            "POST /v1/mcp" => {
                let result = response.ok()["result"]["content"][0]["text"].take();
                assert!(result.as_str().unwrap().starts_with("refused: forbidden"), "{result}");
            }
            _ => _ = response.refused(403, "forbidden"),
        }
    }
    server.get("/v1/watch").await.refused(401, "unauthorized");
    assert_eq!(server.fetch("/v1/sessions/doc").await, before);
}

#[tokio::test]
async fn the_routes_that_are_not_tried_against_roles_are_public_on_purpose() {
    // In memory, so that a busy disk cannot make it unready.
    let server = Setup::secured().flag("--store", "memory").start().await;
    let tried: Vec<_> = routes().iter().map(|route| route.0.split('?').next().unwrap()).collect();
    let mut rest = crate::openapi::routes(&server.get("/v1/openapi.json").await.ok());
    rest.retain(|route| {
        !tried.contains(&&**route) && !route.ends_with("/ws") && route != "GET /v1/watch"
    });
    assert_eq!(rest, ["GET /healthz", "GET /metrics", "GET /readyz", "GET /v1/openapi.json"]);
    for route in rest {
        server.call_as("", &route, Value::Null).await.ok();
    }
}

#[tokio::test]
async fn a_viewer_reads_and_shows_presence_and_the_others_also_edit_and_lock() {
    let server = Setup::secured().start().await;
    let mut peer = server.enter(&token("peer", "editor")).await;
    peer.ok(edit(op::seed())).await;
    for role in ROLES {
        let mut client = server.enter(&token("ada", role)).await;
        assert_includes(&client.welcome, json!({"user": "ada", "role": role}));
        assert_eq!(text_of(&client.welcome, "p2"), "two");
        client.send_json(json!({"type": "presence", "state": {"as": role}})).await;
        peer.wait_for(json!({"type": "presence", "state": {"as": role}})).await;

        let requests = [
            (lock("p1"), Some("forbidden")),
            (json!({"type": "touch", "lock": 1}), Some("not_held")),
            (type_at("p1", 0, "x"), Some("forbidden")),
            (lock("p2").with(json!({"mode": "S"})), Some("forbidden")),
            (lock("/a/path").with(json!({"via": "selection"})), Some("forbidden")),
            (json!({"type": "unlock", "lock": 1}), None),
            (json!({"type": "auth", "token": token("ada", role)}), None),
        ];
        for (request, for_viewer) in requests {
            match for_viewer.filter(|_| role == "viewer") {
                Some(code) => client.refused(request, code).await,
                None => client.ok(request).await,
            };
        }
        client.close(1000).await;
        peer.wait_for(json!({"type": "left", "client": client.id()})).await;
    }
}

#[tokio::test]
async fn a_tokens_priority_or_the_admin_role_decides_who_preempts() {
    let server = Setup::secured().start().await;
    let editor = |user, priority: i64| token_with(user, "editor", json!({"priority": priority}));
    let take = || lock("/plan").with(json!({"preempt": true}));
    let mut holder = server.enter(&editor("ada", 5)).await;
    holder.ok(lock("/plan")).await;
    server.enter(&editor("bob", 5)).await.refused(take(), "locked").await;
    let mut senior = server.enter(&editor("cyd", 6)).await;
    senior.ok(take()).await;
    holder.wait_for(json!({"type": "unlocked", "reason": "preempted", "by": "cyd"})).await;
    server.enter(&token("boss", "admin")).await.ok(take()).await;
    senior.wait_for(json!({"type": "unlocked", "reason": "preempted", "by": "boss"})).await;
}
