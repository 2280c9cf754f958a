//! Named versions.

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::Method;

use crate::support::*;

async fn delete(server: &Server, name: &str) -> Response {
    let name = utf8_percent_encode(name, NON_ALPHANUMERIC);
    server.call(&format!("DELETE /v1/sessions/doc/versions/{name}"), Value::Null).await
}

#[tokio::test]
async fn versions_are_listed_in_pages_and_deleted_by_any_name_that_was_taken() {
    let server = Server::start().await;
    server.name_version(json!({"name": "a"})).await.refused(404, "missing");
    server.get("/v1/sessions/doc/versions").await.refused(404, "missing");
    assert_eq!(server.fetch("/v1/sessions").await["sessions"], json!([]));
    server.edit_in(SESSION, op::seed()).await;
    server.edit_in(SESSION, [op::remove("p1")]).await;

    let longest = "😀".repeat(256);
    let names = ["1/2: 100% ?#&+", "Zoë", "zoë", &longest];
    for name in names.iter().rev() {
        let named = server.name_version(json!({"name": name})).await.ok();
        assert_eq!(named, json!({"name": name, "seq": 2}));
    }
    assert_eq!(server.name_version(json!({"name": "!", "at": 1})).await.ok()["seq"], 1);
    assert_eq!(server.document().await["seq"], 2, "naming is no event");

    let first = server.fetch("/v1/sessions/doc/versions?limit=2").await;
    assert_includes(&first["versions"][0], json!({"name": names[0], "seq": 2, "user": "boss"}));
    assert!(first["versions"][0].number("time") as f64 > 1000.0 * (unix_seconds() - 3600.0));
    delete(&server, names[1]).await.ok();
    let after = first["next"].as_str().unwrap();
    assert_includes(
        &server.fetch(&format!("/v1/sessions/doc/versions?after={after}")).await,
        json!({"versions": [{"name": names[2]}, {"name": names[3]}, {"name": "!"}], "next": null}),
    );
    for name in [names[0], names[2], names[3]] {
        delete(&server, name).await.ok();
        delete(&server, name).await.refused(404, "missing");
    }
    assert_eq!(server.version_names().await, ["!"]);

    server.call("DELETE /v1/sessions/doc", Value::Null).await.ok();
    server.edit_in(SESSION, op::seed()).await;
    assert!(server.version_names().await.is_empty());
    server.get("/v1/sessions/doc?at=1").await.refused(409, "stale");
}

#[tokio::test]
async fn bad_input_gets_a_clear_error_and_a_repeat_the_first_answer() {
    let server = Setup::new().limits("session_bytes = 3000").start().await;
    server.edit_in(SESSION, [op::paragraph("p1", "root", &"x".repeat(2400))]).await;
    let too_long = "x".repeat(257);
    for name in ["", "  ", ".", "..", "a/../../other", "a//b", "..\\a", "a\nb", "\0", &too_long] {
        server.name_version(json!({"name": name})).await.refused(400, "bad_request");
    }
    for body in [json!({}), json!({"name": "a", "at": 2}), json!({"name": "a", "seq": 1})] {
        server.name_version(body).await.refused(400, "bad_request");
    }
    for query in ["limit=0", "after=x", "user=ada"] {
        server.get(&format!("/v1/sessions/doc/versions?{query}")).await.refused(400, "bad_request");
    }

    let keyed = |name: &str| {
        let request = server.request(Method::POST, "/v1/sessions/doc/versions?name=ada");
        Response::to(request.header("Idempotency-Key", "k").json(&json!({"name": name})))
    };
    let first = keyed("a").await.ok();
    server.edit_in(SESSION, [op::type_at("p1", 0, "y")]).await;
    assert_eq!(keyed("a").await.ok(), first);
    keyed("b").await.refused(409, "conflict");
    server.name_version(json!({"name": "a"})).await.refused(409, "exists");

    server.name_version(json!({"name": "b"})).await.ok();
    let full = server.name_version(json!({"name": "c"})).await.refused(413, "too_large");
    assert_mentions(&full, "session_bytes");
    delete(&server, "a").await.ok();
    server.name_version(json!({"name": "c"})).await.ok();
}

#[tokio::test]
async fn a_version_is_read_compared_and_restored_after_retention_and_in_every_copy_of_the_store() {
    let server = Setup::new().flag("--retain", "50ms").start().await;
    server.edit_in(SESSION, op::seed()).await;
    // The state is stored in parts.
    let seq = server.edit_in(SESSION, [op::set("w1", json!({"a": "é".repeat(600_000)}))]).await;
    let then = server.document().await;
    server.name_version(json!({"name": "Signed"})).await.ok();
    server.edit_in(SESSION, [op::type_at("p1", 0, "not ")]).await;
    server.until_no_events(SESSION).await;
    server.name_version(json!({"name": "x", "at": seq - 1})).await.refused(409, "stale");
    server.name_version(json!({"name": "Again", "at": seq})).await.ok();

    server.run(&["backup", "backup.db"]).await.unwrap();
    let setup = server.kill();
    setup.run(&["salvage", "salvaged.db", "--store", "tenure.db"]).await.unwrap();
    let at = format!("/v1/sessions/doc?at={seq}");
    for store in ["backup.db", "salvaged.db"] {
        let copy = setup.clone().flag("--store", store).start().await;
        assert_eq!(copy.version_names().await, ["Again", "Signed"]);
        assert!(copy.fetch(&at).await == then);
    }

    let server = setup.start().await;
    let text = server.fetch(&format!("/v1/sessions/doc/content?format=text&at={seq}")).await;
    assert!(text.as_str().unwrap().starts_with("one"), "{text}");
    let diff = server.fetch(&format!("/v1/sessions/doc/diff?from={seq}")).await;
    assert_includes(&diff, json!({"changes": [{"node": "p1"}]}));
    server.call("POST /v1/sessions/doc/restore", json!({"to": seq})).await.ok();
    assert_eq!(server.text("p1").await, "one");

    delete(&server, "Signed").await.ok();
    assert!(server.fetch(&at).await == then);
    delete(&server, "Again").await.ok();
    server.get(&at).await.refused(409, "stale");
    let unnamed = "SELECT count(*) FROM large_values WHERE state = 'used' AND id NOT IN
        (SELECT state FROM snapshots UNION SELECT events FROM chunks)";
    let unnamed: u64 = setup.open_store().query_row(unnamed, [], |row| row.get(0)).unwrap();
    assert_eq!(unnamed, 0, "a deleted version's state is still stored");
}
