//! `GET /history`. `backend/server/src/history/revisions/tests.rs` checks the grouping and the index.

use std::fmt::Write;

use crate::support::*;

#[tokio::test]
async fn revisions_name_their_people_and_are_found_by_node_and_by_user() {
    let server = Setup::secured().start().await;
    let mut ada = server.enter(&token_with("u1", "editor", json!({"name": "Ada"}))).await;
    ada.ok(edit(op::seed())).await;
    let ops = [op::type_at("p2", 0, "x"), op::window("w2")];
    let robot = token("u2", "editor");
    server.call_as(&robot, "POST /v1/sessions/doc/edits", json!({"ops": ops})).await.ok();
    ada.ok(edit([op::remove("w1")])).await;

    let expected = json!([
        {"from": 3, "to": 4, "user": "u1", "name": "Ada", "nodes": ["w1", "p1", "p2"]},
        {"from": 2, "to": 3, "user": "u2", "name": "u2", "nodes": ["p2", "w2"]},
        {"from": 1, "to": 2, "user": "u1", "name": "Ada", "nodes": ["w1", "p1", "p2"]},
    ]);
    let page = server.history("").await;
    assert_includes(&page, json!({"revisions": expected, "next": null, "kept_after": 0}));
    let age = unix_seconds() - page["revisions"][0].number("ended") as f64 / 1000.0;
    assert!((-1.0..600.0).contains(&age), "{age}");
    for (query, tos) in [
        ("node=root", &[4, 3, 2][..]),
        ("node=w1", &[4, 3, 2]),
        ("node=p1", &[4, 2]),
        ("user=u2", &[3]),
        ("node=p1&user=u2", &[]),
        ("user=Ada", &[]),
    ] {
        assert_eq!(server.revision_ends(query).await, tos, "{query}");
    }

    server.call("DELETE /v1/sessions/doc/history?before=3", Value::Null).await.ok();
    assert_includes(
        &server.history("").await,
        json!({"revisions": [expected[0]], "kept_after": 3}),
    );
}

#[tokio::test]
async fn a_snapshot_is_followed_by_indexing_and_a_log_that_was_never_indexed_is_at_the_start() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    let mut bob = server.join("bob").await;
    for round in 0..12 {
        let client = if round % 2 == 0 { &mut bob } else { &mut ada };
        client.ok(edit([op::set("p1", json!({"filler": "x".repeat(100_000)}))])).await;
    }
    let is_indexed = async |setup: &Setup| {
        let count = "SELECT count(*) FROM revisions";
        let count = || setup.open_store().query_row(count, [], |row| row.get::<_, u64>(0)).unwrap();
        eventually(async || (count() > 5).then_some(())).await.expect("nothing was indexed");
    };
    is_indexed(&server.setup).await;
    let before = server.history("").await;
    assert_eq!(before.items("revisions").len(), 13);

    let setup = server.kill();
    // A crash can leave the rows of a step's nodes without the step.
    setup
        .open_store()
        .execute_batch("DELETE FROM revisions; DELETE FROM revision_checkpoints")
        .unwrap();
    let server = setup.start().await;
    is_indexed(&setup).await;
    assert_eq!(server.history("node=p1").await, before);

    server.call("DELETE /v1/sessions/doc", Value::Null).await.ok();
    let left = "SELECT 1 FROM revisions UNION SELECT 1 FROM revision_nodes UNION SELECT 1 FROM revision_checkpoints";
    assert!(!setup.open_store().prepare(left).unwrap().exists([]).unwrap());
}

#[tokio::test]
async fn a_request_waits_for_an_index_that_is_far_behind() {
    // Beside so large a document no snapshot falls due, so only the request starts the indexing.
    let server = Setup::new().flag("--rate", "0").start().await;
    let large = op::set("p1", json!({"filler": "x".repeat(3_000_000)}));
    server
        .post_edit(json!({"ops": Vec::from_iter(op::seed().into_iter().chain([large]))}))
        .await
        .ok();
    let mut ada = server.join("ada").await;
    let write = |frame: &mut String, Slot { index, id, .. }| match index % 2 {
        0 => write!(frame, r#""type":"lock","targets":["p2"]"#),
        _ => write!(frame, r#""type":"unlock","lock":{}"#, id - 1),
    };
    Pipeline::new(&mut ada, 40_100, 100, write).run().await;
    let seq = ada.ok(type_at("p2", 0, "x")).await.number("seq");
    let answer = eventually(async || {
        let response = server.get("/v1/sessions/doc/history").await;
        (response.status != 503).then(|| response.ok())
    });
    assert_includes(&answer.await.unwrap(), json!({"revisions": [{"to": seq}, {"to": 1}]}));
    assert!(
        server
            .setup
            .open_store()
            .prepare("SELECT 1 FROM revision_checkpoints")
            .unwrap()
            .exists([])
            .unwrap()
    );
}
