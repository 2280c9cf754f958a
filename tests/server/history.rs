//! Paging, the past, and edits that are sent twice.

use crate::support::*;

/// The pages of a list, following `next` as the parameter `cursor`.
async fn pages(server: &Server, path: &str, field: &str, cursor: &str) -> Vec<Vec<Value>> {
    let (mut pages, mut query) = (Vec::new(), String::new());
    loop {
        let page = server.fetch(&format!("{path}?limit=2{query}")).await;
        pages.push(page.items(field).to_vec());
        assert!(pages.len() < 10, "the list does not end");
        query = match &page["next"] {
            Value::Null => return pages,
            next => format!("&{cursor}={}", next.to_string().trim_matches('"')),
        };
    }
}

fn sizes(pages: &[Vec<Value>]) -> Vec<usize> {
    pages.iter().map(Vec::len).collect()
}

#[tokio::test]
async fn sessions_are_paged_by_name_within_what_the_token_covers() {
    let server = Setup::secured().start().await;
    for name in ["b2", "a1", "c", "b1", "b3", "a2"] {
        server
            .call(&format!("POST /v1/sessions/{name}/edits"), json!({"ops": op::seed()}))
            .await
            .ok();
    }
    let pages = pages(&server, "/v1/sessions", "sessions", "after").await;
    let names: Vec<_> = pages.iter().flatten().map(|session| &session["name"]).collect();
    assert_eq!(names, ["a1", "a2", "b1", "b2", "b3", "c"]);
    assert_eq!(sizes(&pages), [2, 2, 2]);

    let narrow = token_with("ada", "admin", json!({"sessions": ["b*"]}));
    let page = server.call_as(&narrow, "GET /v1/sessions?limit=2", Value::Null).await.ok();
    let first = json!({"name": "b1", "seq": 1, "occupied": false});
    assert_includes(&page, json!({"sessions": [first, {"name": "b2"}], "next": "b2"}));
}

#[tokio::test]
async fn events_and_locks_are_paged_with_none_missed_or_repeated() {
    let server = Server::start().await;
    let mut ada = server.join("ada").await;
    ada.next_id = 8;
    for index in 0..4 {
        ada.ok(lock(&format!("/{index}"))).await;
    }
    let events = pages(&server, "/v1/sessions/doc/events", "events", "since").await;
    assert_eq!(sizes(&events), [2, 2, 1]);
    assert!(events.iter().flatten().map(|event| event.number("seq")).eq(1..=5));
    let locks = pages(&server, "/v1/sessions/doc/locks", "locks", "after").await;
    assert_eq!((sizes(&locks), json!(locks.concat())), (vec![2, 2], server.locks().await));
    let at_the_end = server.get("/v1/sessions/doc/events?since=5").await.ok();
    assert_eq!(at_the_end, json!({"events": [], "next": null}));
}

#[tokio::test]
async fn a_parameter_that_makes_no_sense_is_named() {
    let server = Server::start().await;
    server.post_edit(json!({"ops": op::seed()})).await.ok();
    for (path, parameter) in [
        ("?limit=0", "limit"),
        ("?limit=many", "limit"),
        ("/doc/locks?limit=-1", "limit"),
        ("/doc/events?since=2", "since"),
        ("/doc/events?since=18446744073709551615", "since"),
        ("/doc?at=2", "at"),
        ("/doc?at=1.5", "at"),
    ] {
        assert_mentions(
            &server.get(&format!("/v1/sessions{path}")).await.refused(400, "bad_request"),
            parameter,
        );
    }
    server.get("/v1/sessions/doc/events?limit=18446744073709551615").await.ok();
}

#[tokio::test]
async fn every_past_state_reads_as_it_did_across_snapshots_and_a_restart() {
    let server = Server::start().await;
    let mut states = Vec::new();
    // The large edit brings on a snapshot.
    let large = vec![op::set("p2", json!({"filler": "x".repeat(1 << 20)}))];
    for ops in [
        op::seed().into(),
        vec![op::type_at("p1", 0, "😀")],
        large,
        vec![op::remove("p2")],
        vec![op::remove("w1")],
    ] {
        server.post_edit(json!({"ops": ops})).await.ok();
        states.push(server.document().await);
    }
    let server = server.crash_and_restart().await;
    for state in states {
        assert!(server.get(&format!("/v1/sessions/doc?at={}", state["seq"])).await.ok() == state);
    }
    assert_includes(
        &server.get("/v1/sessions/doc?at=0").await.ok(),
        json!({"seq": 0, "nodes": [{"id": "root"}]}),
    );
}

async fn post_keyed(server: &Server, user: &str, key: &str, text: &str) -> Response {
    let request =
        server.edit_request().bearer_auth(token(user, "editor")).header("idempotency-key", key);
    Response::to(request.json(&json!({"ops": [op::type_at("root", 0, text)]}))).await
}

#[tokio::test]
async fn an_idempotency_key_gives_its_user_the_first_answer_even_after_a_crash() {
    let server = Setup::secured().start().await;
    let first = post_keyed(&server, "ada", "k", "a").await.ok();
    assert_eq!(post_keyed(&server, "ada", "k", "a").await.ok(), first);
    assert_ne!(post_keyed(&server, "bob", "k", "b").await.ok(), first);

    let server = server.crash_and_restart().await;
    assert_eq!(post_keyed(&server, "ada", "k", "a").await.ok(), first);
    assert_mentions(
        &post_keyed(&server, "ada", "k", "c").await.refused(409, "conflict"),
        "Idempotency-Key",
    );
    assert_eq!(text_of(&server.fetch("/v1/sessions/doc").await, "root"), "ba");
}

#[tokio::test]
async fn a_refused_edit_does_not_use_up_its_key() {
    let server = Setup::secured().start().await;
    let mut bob = server.enter(&token("bob", "editor")).await;
    let held = bob.ok(lock("root")).await;
    post_keyed(&server, "ada", "k", "a").await.refused(423, "locked");
    bob.ok(unlock(&held)).await;
    let first = post_keyed(&server, "ada", "k", "a").await.ok();
    bob.ok(lock("root")).await;
    assert_eq!(post_keyed(&server, "ada", "k", "a").await.ok(), first);
}

#[tokio::test]
async fn an_event_is_stored_and_read_back_as_the_bytes_that_clients_were_sent() {
    let server = Server::start().await;
    let (mut ada, mut bob) = (server.join("ada").await, server.join("bob").await);
    // serde_json keeps this key for itself.
    let props = json!({"z": 1.5, "a": {"$serde_json::private::RawValue": "é\n"}});
    let request = ada.numbered(edit([op::set("root", props)]));
    ada.send_json(json!([request])).await;
    let sent = bob.skim().await.frame;
    assert!(sent.contains("RawValue"), "{sent}");

    let latest = "SELECT CAST(events AS TEXT) FROM chunks ORDER BY last_seq DESC LIMIT 1";
    let stored: String = server.setup.open_store().query_row(latest, [], |row| row.get(0)).unwrap();
    assert_eq!(stored.trim_end(), sent.as_str());
    let page =
        server.request(reqwest::Method::GET, "/v1/sessions/doc/events").send().await.unwrap();
    assert!(page.text().await.unwrap().contains(sent.as_str()));
}
