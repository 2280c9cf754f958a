//! The routes below `/comments` and `/suggestions`.

use reqwest::Method;

use crate::support::*;

const NONE: Value = Value::Null;

#[tokio::test]
async fn the_manuals_example_accepts_a_figure_under_a_lease_and_history_credits_both() {
    let server = Server::start().await;
    let script = example("comments.md", "accept").replace("localhost:7700", &server.address);
    let setup = server.setup.clone().variable("no_proxy", "*");
    let output = setup.run_program("sh", &["-ec", &script]).await.unwrap();
    assert!(output.contains("Rent is 1,250 a month.") && output.contains("[16,21]"), "{output}");

    let history = server.fetch("/v1/sessions/lease/history?user=bob").await;
    let credited = json!([{"user": "ada", "nodes": ["rent"], "suggested_by": {"user": "bob"}}]);
    assert_includes(&history["revisions"], credited);
    let table = server.run(&["history", "lease", "--user", "bob"]).await.unwrap();
    assert!(table.contains("ada (suggested by bob)"), "{table}");
}

#[tokio::test]
async fn a_thread_is_made_on_an_older_base_in_a_locked_block_and_changed_by_those_who_may() {
    let server = Setup::secured().start().await;
    let base = server.seed_clause().await;
    let mut ada = server.enter(&token("ada", "editor")).await;
    ada.ok(lock("p1")).await;
    ada.ok(type_at("p1", 0, "The ")).await;

    let new = json!({"node": "p1", "range": [8, 11], "base": base, "text": "<b>Low</b>"});
    let id = server.by("bob", "POST /comments", new).await.ok()["comment"].take();
    let reply = json!({"reply_to": id, "text": "Agreed"});
    server.by("cy", "POST /comments", reply).await.ok();
    let first =
        json!({"comment": id, "node": "p1", "range": [12, 15], "quote": "900", "user": "bob"});
    let listed =
        json!([first.with(json!({"text": "<b>Low</b>"})), {"reply_to": id, "range": null}]);
    assert_includes(&server.comments().await, listed);

    let route = |method| format!("{method} /comments/{}", id.as_str().unwrap());
    server.by("boss", &route("PATCH"), json!({"text": "Mine"})).await.refused(403, "forbidden");
    server.by("ada", &route("DELETE"), NONE).await.refused(403, "forbidden");
    server.by("bob", &route("PATCH"), json!({"text": "Too low"})).await.ok();
    server.by("cy", &route("PATCH"), json!({"resolved": true})).await.ok();
    assert_includes(&server.comments().await[0], json!({"text": "Too low", "resolved": true}));
    server.by("boss", &route("DELETE"), NONE).await.ok();
    assert_includes(&server.comments().await, json!([{"text": "Agreed", "range": [12, 15]}]));
}

#[tokio::test]
async fn a_suggestion_is_accepted_once_at_the_revision_that_was_read_and_under_others_locks() {
    let server = Setup::secured().start().await;
    let base = server.seed_clause().await;
    server.suggest("bob", "s", replace_at("p1", 8, 3, "950")).await.ok();
    let amendment = json!({"ops": [replace_at("p1", 8, 3, "975")], "base": base, "note": "Fair"});
    server.by("ada", "PATCH /suggestions/s", amendment.clone()).await.refused(403, "forbidden");
    assert_eq!(server.by("bob", "PATCH /suggestions/s", amendment).await.ok()["revision"], 2);

    let accept = async |user, revision: u64| {
        server.by(user, "POST /suggestions/s/accept", json!({"revision": revision})).await
    };
    accept("ada", 1).await.refused(409, "stale");
    server
        .by("ada", "POST /suggestions/s/reject", json!({"revision": 1}))
        .await
        .refused(409, "stale");
    server.by("bob", "DELETE /suggestions/s?revision=1", NONE).await.refused(409, "stale");
    accept("bob", 2).await.refused(403, "forbidden");
    let mut holder = server.enter(&token("eve", "editor")).await;
    let held = holder.ok(lock("p1")).await;
    accept("ada", 2).await.refused(423, "locked");
    holder.ok(unlock(&held)).await;
    accept("ada", 2).await.ok();
    accept("ada", 2).await.refused(409, "conflict");
    server.by("bob", "DELETE /suggestions/s", NONE).await.refused(409, "conflict");
    assert_eq!(text_of(&server.fetch("/v1/sessions/doc").await, "p1"), "Rent is 975 a month.");
    let accepted = json!([{"state": "accepted", "by": "ada", "user": "bob", "note": "Fair"}]);
    assert_includes(&server.suggestions().await, accepted);
}

#[tokio::test]
async fn bad_input_is_refused_and_changes_nothing() {
    let server = Setup::new().limits("comment_bytes = 20").start().await;
    let on_p1 = |more: Value| json!({"node": "p1", "text": "x"}).with(more);
    server.by("bob", "POST /comments", on_p1(json!({}))).await.refused(404, "missing");
    server.by("bob", "GET /suggestions", NONE).await.refused(404, "missing");
    server.seed_annotations().await;
    let before = server.document().await;
    let suggest = |op: Value| json!({"ops": [op], "base": before["seq"]});
    for (route, body, status, code) in [
        ("POST /comments", on_p1(json!({"range": [0, 99]})), 400, "bad_request"),
        ("POST /comments", on_p1(json!({"range": [3, 2]})), 400, "bad_request"),
        ("POST /comments", on_p1(json!({"range": [-1, 2]})), 400, "bad_request"),
        ("POST /comments", on_p1(json!({"range": [0, 1], "base": 999})), 400, "bad_request"),
        ("POST /comments", on_p1(json!({"rnage": [0, 1]})), 400, "bad_request"),
        ("POST /comments", on_p1(json!({"text": ""})), 400, "bad_request"),
        ("POST /comments", on_p1(json!({"text": "x".repeat(21)})), 413, "too_large"),
        ("POST /comments", on_p1(json!({"node": "nowhere"})), 404, "missing"),
        ("POST /comments", on_p1(json!({"comment": "first"})), 409, "exists"),
        ("POST /comments", json!({"reply_to": "nothing", "text": "x"}), 404, "missing"),
        ("POST /comments?node=p1", on_p1(json!({})), 400, "bad_request"),
        ("PATCH /comments/nothing", json!({"resolved": true}), 404, "missing"),
        ("GET /comments?state=open", NONE, 400, "bad_request"),
        ("GET /comments?after=x", NONE, 400, "bad_request"),
        ("GET /suggestions?state=closed", NONE, 400, "bad_request"),
        ("POST /suggestions", suggest(op::type_at("p1", 99, "x")), 400, "bad_request"),
        ("POST /suggestions", json!({"ops": [op::remove("p1")]}), 400, "bad_request"),
        ("POST /suggestions", json!({"ops": [op::remove("p1")], "base": 1}), 409, "stale"),
        ("POST /suggestions/stale/accept", json!({"revision": 1}), 409, "stale"),
        ("POST /suggestions/rejected/accept", json!({"revision": 1}), 409, "conflict"),
        ("POST /suggestions/open/accept", json!({}), 400, "bad_request"),
        (
            "POST /suggestions/open/accept",
            json!({"revision": 1, "lease": "lease-0"}),
            409,
            "not_held",
        ),
        ("POST /suggestions/nothing/reject", NONE, 404, "missing"),
    ] {
        let response = server.by("bob", route, body.clone()).await;
        assert_eq!(
            (response.status, &response.body["code"]),
            (status, &json!(code)),
            "{route} {body}"
        );
    }
    assert_eq!(server.document().await, before);
}

#[tokio::test]
async fn lists_are_filtered_and_paged_and_withhold_the_past_from_a_token_without_history() {
    let server = Setup::secured().start().await;
    server.seed_annotations().await;
    let all = async |list: &str, query: &str, field: &str| {
        let (mut found, mut after) = (Vec::new(), String::new());
        loop {
            let route = format!("GET /{list}?limit=1&after={after}&{query}");
            let page = server.by("cy", &route, NONE).await.ok();
            found.extend(page.items(list).iter().map(|it| it[field].as_str().unwrap().to_owned()));
            let Some(next) = page["next"].as_str() else { return found.join(", ") };
            after = next.into();
        }
    };
    assert_eq!(all("comments", "", "text").await, "In advance?, Yes, Why two?");
    assert_eq!(all("comments", "resolved=true", "text").await, "In advance?, Yes");
    assert_eq!(all("comments", "resolved=false&node=p2", "text").await, "Why two?");
    assert_eq!(all("suggestions", "", "state").await, "open, rejected, stale");
    assert_eq!(all("suggestions", "state=stale", "suggestion").await, "stale");
    assert_eq!(all("suggestions", "node=p1&user=cy", "suggestion").await, "rejected");
    assert_eq!(server.comments().await[2]["quote"], "two");

    let present = token_with("dee", "viewer", json!({"history": false}));
    let seq = server.fetch("/v1/sessions/doc").await["seq"].take();
    let comments = json!([{"quote": "month"}, {}, {"quote": null, "detached": true}]);
    let suggestions = json!([{"state": "open"}]);
    for (path, shown) in [
        ("/comments", json!({"comments": comments})),
        ("/suggestions", json!({"suggestions": suggestions})),
        ("?annotations=true", json!({"comments": comments, "suggestions": suggestions})),
    ] {
        let page =
            server.call_as(&present, &format!("GET /v1/sessions/doc{path}"), NONE).await.ok();
        assert_includes(&page, shown.with(json!({"seq": seq})));
    }
}

#[tokio::test]
async fn a_repeat_with_the_same_key_gets_the_first_answer_also_after_a_restart() {
    let mut server = Server::start().await;
    server.seed_annotations().await;
    let base = server.document().await["seq"].take();
    let calls = [
        (Method::POST, "comments", json!({"node": "p1", "text": "Once"})),
        (Method::POST, "suggestions", json!({"ops": [op::remove("p1")], "base": base})),
        (Method::PATCH, "suggestions/open", json!({"note": "Once"})),
        (Method::POST, "suggestions/open/accept", json!({"revision": 2})),
        (Method::POST, "suggestions/stale/reject", json!({})),
        (Method::DELETE, "comments/first", NONE),
    ];
    let send = async |server: &Server, (method, path, body): &(Method, &str, Value), key: &str| {
        let request = server.request(method.clone(), &format!("/v1/sessions/doc/{path}?name=bob"));
        Response::to(request.header("idempotency-key", key).json(body)).await
    };
    let mut answers = Vec::new();
    for call in &calls {
        answers.push(send(&server, call, call.1).await.ok());
    }
    let annotations = server.annotations().await;
    server = server.crash_and_restart().await;
    for (call, first) in calls.iter().zip(answers) {
        assert_eq!(send(&server, call, call.1).await.ok(), first);
    }
    send(&server, &calls[0], "suggestions").await.refused(409, "conflict");
    assert_eq!(server.annotations().await, annotations);
}

#[tokio::test]
async fn a_page_on_another_origin_may_patch() {
    let server = Server::start().await;
    let preflight = server.request(Method::OPTIONS, "/v1/sessions/doc/comments/c");
    let preflight = preflight.header("origin", "http://localhost:5173");
    let answer = preflight.header("access-control-request-method", "PATCH").send().await.unwrap();
    assert_eq!(answer.headers()["access-control-allow-methods"], "PATCH");
}
