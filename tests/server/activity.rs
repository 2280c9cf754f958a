//! A session's past, for an admin who comes late.

use crate::support::*;

const ROUTE: &str = "/v1/sessions/doc/activity";

/// The messages of all the pages, and how many pages there were.
async fn read_all(server: &Server, query: &str) -> (Vec<Value>, usize) {
    let mut page = server.fetch(&format!("{ROUTE}?{query}")).await;
    let (mut messages, mut pages) = (page.items("messages").to_vec(), 1);
    while let Some(next) = page["next"].as_str() {
        page = server.fetch(&format!("{ROUTE}?{query}&after={next}")).await;
        messages.extend_from_slice(page.items("messages"));
        pages += 1;
    }
    (messages, pages)
}

/// A time that is after all that has happened, and not after anything to come.
async fn new_moment(server: &Server) -> u64 {
    let path = format!("{ROUTE}?since={}", u64::MAX);
    let now = async || server.fetch(&path).await["messages"][0].number("time");
    let before = now().await;
    eventually(async || Some(now().await).filter(|now| *now > before)).await.unwrap()
}

#[tokio::test]
async fn it_tells_what_the_stream_told_in_pages_of_any_size_and_loads_no_session() {
    let server =
        Setup::new().flag("--unload", "20ms").variable("TENURE_LOG", "tenure=debug").start().await;
    let mut watch = server.watch("").await.unwrap();
    let (mut ada, mut bob) = (server.join_and_seed("ada").await, server.join("bob").await);
    ada.ok(lock("p1")).await;
    bob.ok(lock("p2")).await;
    bob.refused(type_at("p1", 0, "classified"), "locked").await;
    ada.refused(type_at("p2", 0, "classified"), "locked").await;
    ada.ok(type_at("p1", 0, "classified")).await;
    bob.queue(wait_for_lock("p1")).await;
    ada.refused(wait_for_lock("p2"), "deadlock").await;
    server.call("PUT /v1/sessions/doc/policy", json!({"writes": "locked"})).await.ok();
    ada.close(1000).await;
    bob.close(1000).await;
    watch.wait_for(json!({"type": "closed"})).await;

    let mut told = watch.received[1..watch.received.len() - 1].to_vec();
    told.iter_mut().for_each(|message| _ = message.as_object_mut().unwrap().remove("nodes"));
    for query in ["", "limit=1", "limit=2&since=0"] {
        let (messages, _) = read_all(&server, query).await;
        assert_includes(
            &messages[0],
            json!({"type": "session", "session": SESSION, "seq": 0, "locks": []}),
        );
        assert_eq!(messages[1..], told, "{query}");
    }
    assert_eq!(told.iter().filter(|message| message["key"].is_string()).count(), 4);
    assert!(!json!(told).to_string().contains("classified"));
    assert_eq!(server.fetch(ROUTE).await["complete_since"], 0);
    assert_eq!(server.log().matches("session loaded").count(), 1);
}

#[tokio::test]
async fn it_begins_with_the_state_at_that_time_and_the_refusals_that_went_on() {
    let server = Server::start().await;
    let (mut ada, mut bob) = (server.join_and_seed("ada").await, server.join("bob").await);
    let held = ada.ok(lock("p1")).await;
    bob.refused(lock("p1"), "locked").await;
    server.post_edit(json!({"ops": [op::remove("p1")]})).await.refused(423, "locked");
    for _ in 0..10 {
        ada.ok(type_at("p1", 0, "x")).await;
    }
    let (seq, since) = (ada.seq, new_moment(&server).await);
    bob.refused(lock("p1"), "locked").await;
    ada.ok(unlock(&held)).await;

    let server = server.terminate().await.start().await;
    let state = json!({
        "type": "session", "seq": seq, "time": since, "clients": [{}, {}], "transactions": [],
        "locks": [{"user": "ada", "targets": ["p1"]}], "nodes": {"p1": {"parent": "w1"}},
    });
    assert_includes(
        &json!(read_all(&server, &format!("since={since}")).await.0),
        json!([state, {"type": "refused", "user": "bob", "count": 2}, {"type": "unlocked", "seq": seq + 1}]),
    );
}

#[tokio::test]
async fn a_page_ends_once_it_has_passed_over_many_edits() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    for _ in 0..4 {
        ada.ok(edit([op::set("p1", json!({"filler": "x".repeat(3 << 20)}))])).await;
    }
    ada.ok(lock("p1")).await;
    let (messages, pages) = read_all(&server, "").await;
    assert_includes(
        &json!(messages),
        json!([{"type": "session"}, {"type": "joined"}, {"type": "lock"}]),
    );
    assert_eq!(pages, 2);
}

#[tokio::test]
async fn what_retention_drops_is_said_to_be_missing() {
    let server = Server::start().await;
    let (mut ada, mut bob) = (server.join_and_seed("ada").await, server.join("bob").await);
    let held = ada.ok(lock("p1")).await;
    bob.refused(lock("p1"), "locked").await;
    ada.ok(unlock(&held)).await;
    let first = server.fetch(&format!("{ROUTE}?limit=1")).await;
    let refused = server.fetch("/v1/conflicts").await["conflicts"][0].number("time");

    let server = server.kill().flag("--retain", "50ms").start().await;
    let is_all_gone = |page: &Value| page["messages"].includes(&json!([{"seq": ada.seq}]));
    let page =
        eventually(async || Some(server.fetch(ROUTE).await).filter(is_all_gone)).await.unwrap();
    assert!(page.number("complete_since") >= refused);
    assert_eq!(page["messages"][0]["time"], page["complete_since"]);
    assert_eq!(server.fetch("/v1/conflicts").await["conflicts"], json!([]));
    server
        .get(&format!("{ROUTE}?after={}", first["next"].as_str().unwrap()))
        .await
        .refused(409, "stale");
}

#[tokio::test]
async fn erasing_takes_the_earlier_conflicts_whether_or_not_they_were_stored_yet() {
    let server = Server::start().await;
    let (mut ada, mut bob) = (server.join_and_seed("ada").await, server.join("bob").await);
    for target in ["p1", "p2"] {
        server.fetch("/v1/conflicts").await;
        ada.ok(lock(target)).await;
        bob.refused(lock(target), "locked").await;
    }
    let before = ada.ok(lock("/later")).await.number("fence");
    bob.refused(lock("/later"), "locked").await;
    server
        .call(&format!("DELETE /v1/sessions/doc/history?before={before}"), Value::Null)
        .await
        .ok();

    let (page, later) = (server.fetch(ROUTE).await, json!({"type": "refused", "target": "/later"}));
    let state = json!({"type": "session", "seq": before, "locks": [{}, {}, {}]});
    assert_includes(&page["messages"], json!([state, later, {"type": "erased", "before": before}]));
    assert!(page.number("complete_since") > 0);
    assert_includes(&server.fetch("/v1/conflicts").await["conflicts"], json!([later]));
}

#[tokio::test]
async fn a_reader_that_an_erasure_overtakes_does_not_call_the_store_damaged() {
    let server = Setup::new().flag("--store", "memory").start().await;
    server.post_edit(json!({"ops": op::seed()})).await.ok();
    let read = async |route: &str| server.fetch(&format!("/v1/sessions/doc/{route}")).await;
    for _ in 0..10 {
        let seq = server.post_edit(json!({"ops": [op::type_at("p1", 0, "x")]})).await.ok();
        let erase = format!("DELETE /v1/sessions/doc/history?before={}", seq["seq"]);
        let reading = async {
            for _ in 0..5 {
                tokio::join!(read("activity?since=0"), read("activity?since=1"), read("history"));
            }
        };
        tokio::join!(server.call(&erase, Value::Null), reading).0.ok();
    }
    assert!(!server.log().contains("ERROR"));
}

#[tokio::test]
async fn a_flood_leaves_few_records_and_a_crowds_is_said_to_leave_some_out() {
    let server = Server::start().await;
    let mut ada = server.join("ada").await;
    let targets = Vec::from_iter((0..100).map(|number| format!("/{number}")));
    ada.ok(json!({"type": "lock", "targets": targets})).await;
    let flood = async |user: usize| {
        let mut client = server.join(&format!("bot {user}")).await;
        for target in &targets {
            client.send(lock(target)).await;
        }
        client.sync().await;
    };
    flood(0).await;
    let is_counted = |page: &Value| {
        page.items("conflicts").iter().map(|it| it.number("count")).sum::<u64>() == 100
    };
    let listed = eventually(async || Some(server.fetch("/v1/conflicts").await).filter(is_counted))
        .await
        .unwrap();
    assert!(listed.items("conflicts").iter().any(|it| it["various"] == true));
    assert_eq!(server.fetch(ROUTE).await["complete_since"], 0);

    for user in 1..12 {
        flood(user).await;
    }
    assert!(server.fetch(ROUTE).await.number("complete_since") > 0);
    assert_eq!(server.fetch("/v1/conflicts?user=bot%200").await["conflicts"], listed["conflicts"]);
}

#[tokio::test]
async fn a_bad_request_is_refused_and_creates_no_session() {
    let server = Server::start().await;
    server.get(ROUTE).await.refused(404, "missing");
    assert_eq!(server.fetch("/v1/sessions").await["sessions"], json!([]));
    server.post_edit(json!({"ops": op::seed()})).await.ok();
    for query in ["since=soon", "limit=0", "user=ada", "after=", "after=0.1.", "after=0.2.0."] {
        server.get(&format!("{ROUTE}?{query}")).await.refused(400, "bad_request");
    }
}
