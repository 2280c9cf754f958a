//! The comments and suggestions of a released store.

use crate::support::*;

/// Leaves a session with threads and with a suggestion in each state. Returns what must come back.
pub async fn leave(server: &Server, session: &str) -> Value {
    let join = async |name: &str| server.dial(session).await.hello(json!({"name": name})).await;
    let (mut ada, mut bob) = (join("ada").await, join("bob").await);
    let base = ada.ok(edit(op::seed())).await["seq"].take();
    let suggest = |id: &str, op: Value| json!({"type": "suggest", "suggestion": id, "ops": [op], "base": base, "note": "Schöner"});
    let delete = json!({"op": "text", "node": "p2", "delta": [{"delete": 3}]});
    for request in [
        json!({"type": "comment", "comment": "thread", "node": "p1", "range": [1, 3], "text": "Why?"}),
        json!({"type": "comment", "comment": "reply", "reply_to": "thread", "text": "😀"}),
        json!({"type": "comment", "comment": "detached", "node": "p2", "range": [0, 3], "text": "Gone"}),
        json!({"type": "comment", "comment": "whole", "node": "w1", "text": "First"}),
        json!({"type": "change_comment", "comment": "whole", "text": "Second", "resolved": true}),
        json!({"type": "comment", "comment": "deleted", "node": "w1", "text": "Oops"}),
        json!({"type": "delete_comment", "comment": "deleted"}),
        suggest("open", op::type_at("p1", 3, " more")),
        json!({"type": "amend", "suggestion": "open", "note": "Amended"}),
        suggest("stale", delete.clone()),
        suggest("accepted", op::type_at("p1", 0, "Just ")),
        suggest("rejected", op::set("w1", json!({"title": "No"}))),
        suggest("withdrawn", op::set("w1", json!({"title": "Never"}))),
        json!({"type": "withdraw", "suggestion": "withdrawn"}),
    ] {
        bob.ok(request).await;
    }
    ada.ok(json!({"type": "accept", "suggestion": "accepted", "revision": 1})).await;
    ada.ok(json!({"type": "reject", "suggestion": "rejected"})).await;
    ada.ok(edit([delete])).await;
    let mut welcome = join("cy").await.welcome.take();
    assert_includes(&welcome["suggestions"], json!([{"state": "open"}, {"state": "stale"}]));
    assert_eq!(welcome.items("comments").len(), 4);
    json!({"session": session, "comments": welcome["comments"].take(), "suggestions": welcome["suggestions"].take()})
}

async fn assert_is_back(server: &Server, left: &Value) {
    let session = left["session"].as_str().unwrap();
    let mut ada = server.dial(session).await.hello(json!({"name": "ada"})).await;
    for list in ["comments", "suggestions"] {
        assert_includes(&ada.welcome[list], left[list].clone());
    }
    let accept =
        |id: &str, revision| json!({"type": "accept", "suggestion": id, "revision": revision});
    for finished in ["accepted", "rejected", "withdrawn"] {
        ada.refused(accept(finished, 1), "conflict").await;
    }
    ada.refused(accept("stale", 1), "stale").await;
    ada.ok(accept("open", 2)).await;
    let document = server.fetch(&format!("/v1/sessions/{session}")).await;
    assert_eq!(text_of(&document, "p1"), "Just one more");
}

#[tokio::test]
async fn a_released_store_keeps_its_comments_and_suggestions() {
    let mut checked = 0;
    for release in releases() {
        let Value::Array(sessions) = release.expected()["annotations"].take() else { continue };
        let server = release.setup().start().await;
        for left in &sessions {
            assert_is_back(&server, left).await;
            checked += 1;
        }
    }
    assert!(checked > 0);
}
