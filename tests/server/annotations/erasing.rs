//! What erasing takes of comments and suggestions, and what it leaves.

use crate::support::*;

const NONE: Value = Value::Null;

#[tokio::test]
async fn closed_suggestions_deleted_comments_and_old_quotes_leave_the_stores_bytes() {
    let server = Server::start().await;
    let base = server.seed_clause().await;
    let secrets = ["QUOTED", "DELETED", "REWRITTEN", "REJECTED", "AMENDED", "STALE", "OVERTYPED"];
    server
        .edit_in(SESSION, [op::type_at("p2", 3, " QUOTED"), op::type_at("p1", 9, "OVERTYPED")])
        .await;
    for comment in [
        json!({"node": "p2", "range": [4, 10], "text": "Kept, detached"}),
        json!({"node": "p1", "range": [8, 20], "text": "Kept, attached"}),
        json!({"comment": "deleted", "node": "p1", "text": "DELETED"}),
        json!({"comment": "rewritten", "node": "p1", "text": "REWRITTEN"}),
    ] {
        server.by("bob", "POST /comments", comment).await.ok();
    }
    server.by("bob", "DELETE /comments/deleted", NONE).await.ok();
    server.by("bob", "PATCH /comments/rewritten", json!({"text": "Better"})).await.ok();
    let files = [file_of(100, 1), file_of(100, 2)];
    for (id, file) in ["open", "rejected"].into_iter().zip(&files) {
        let props = json!({"src": server.upload(SESSION, file).await, "alt": id.to_uppercase()});
        server.suggest("bob", id, op::set("w1", props)).await.ok();
    }
    server.by("ada", "POST /suggestions/rejected/reject", NONE).await.ok();
    server.suggest("bob", "amended", op::type_at("p1", 0, "AMENDED")).await.ok();
    let amendment = json!({"ops": [op::type_at("p1", 0, "New ")], "base": base});
    server.by("bob", "PATCH /suggestions/amended", amendment).await.ok();
    server.suggest("bob", "stale", op::type_at("p2", 6, "STALE")).await.ok();
    let delete = |node, start, units| json!({"op": "text", "node": node, "delta": [{"retain": start}, {"delete": units}]});
    let before = server.edit_in(SESSION, [delete("p2", 3, 7), delete("p1", 9, 9)]).await;
    // This event stays, and must still apply once its suggestion has been erased.
    server.by("ada", "POST /suggestions/stale/reject", NONE).await.ok();
    assert!(secrets.iter().all(|secret| !server.setup.files_holding(secret).is_empty()));

    server.erase(SESSION, before).await.ok();
    for secret in secrets {
        assert!(server.setup.files_holding(secret).is_empty(), "{secret} is left");
    }
    let annotations = server.annotations().await;
    let comments = json!([{"quote": null, "detached": true}, {"quote": "900"}, {"text": "Better"}]);
    assert_includes(
        &json!(annotations),
        json!([comments, [{"suggestion": "open"}, {"revision": 2}]]),
    );
    let server = server.crash_and_restart().await;
    assert_eq!(server.annotations().await, annotations);
    let past = server.fetch(&format!("/v1/sessions/doc?at={before}&annotations=true")).await;
    assert_eq!(past["comments"], annotations[0]);
    assert!(
        server.has_file(SESSION, &files[0]).await && !server.has_file(SESSION, &files[1]).await
    );
}
