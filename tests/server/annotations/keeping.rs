//! Annotations outlast what happens to a store, and rewrites of the document.

use crate::support::*;

#[tokio::test]
async fn they_outlast_a_crash_retention_and_a_backup() {
    let server = Server::start().await;
    // What is closed or quoted after an erasure is no part of that erasure.
    let first = server.edit_in(SESSION, [op::set("root", json!({}))]).await;
    server.erase(SESSION, first).await.ok();
    server.seed_annotations().await;
    let annotations = server.annotations().await;
    let server = server.kill().flag("--retain", "50ms").start().await;
    assert_eq!(server.annotations().await, annotations);
    server.until_no_events(SESSION).await;
    server.run(&["backup", "copy.db"]).await.unwrap();
    let copy = server.kill().flag("--store", "copy.db").start().await;
    assert_eq!(copy.annotations().await, annotations);
    copy.accept_seeded_suggestion().await;
}

#[tokio::test]
async fn a_write_of_content_keeps_a_comment_on_the_words_that_it_leaves() {
    let server = Server::start().await;
    server.seed_clause().await;
    for range in [[14, 19], [8, 11]] {
        server
            .by("bob", "POST /comments", json!({"node": "p1", "range": range, "text": "?"}))
            .await
            .ok();
    }
    server.suggest("bob", "s", replace_at("p1", 5, 2, "was")).await.ok();
    server.put_markdown("", "# Terms\n\nBase rent is **forty** a month, net.\n\ntwo\n").await.ok();
    let comments = json!([{"node": "p1", "range": [21, 26]}, {"range": null, "quote": "900"}]);
    assert_includes(&server.comments().await, comments);
    server.by("ada", "POST /suggestions/s/accept", json!({"revision": 1})).await.ok();
    assert_eq!(server.text("p1").await, "Base rent was forty a month, net.");
}

#[tokio::test]
async fn a_write_that_splits_joins_or_wraps_paragraphs_takes_comments_along_but_not_to_other_words()
{
    let server = Server::start().await;
    server.seed_clause().await;
    for range in [[14, 19], [12, 20], [8, 11]] {
        server
            .by("bob", "POST /comments", json!({"node": "p1", "range": range, "text": "?"}))
            .await
            .ok();
    }
    let commented = async || {
        let (document, comments) = (server.document().await, server.comments().await);
        let words = |comment: &Value| {
            let [start, end] =
                [0, 1].map(|side| comment["range"][side].as_u64().map(|it| it as usize));
            let range = start?..end?;
            Some(text_of(&document, comment["node"].as_str()?)[range].to_owned())
        };
        json!(Vec::from_iter(comments.as_array().unwrap().iter().map(words)))
    };
    for markdown in [
        "Rent is 900\n\na month.\n\ntwo\n",
        "Rent is 900\n\ntwo more words, then a month.\n",
        "> - Rent is 900\n\n| a |\n|---|\n| a month. |\n",
    ] {
        server.put_markdown("", markdown).await.ok();
        assert_eq!(commented().await, json!(["month", "a month.", "900"]), "{markdown}");
    }
    server.put_markdown("", "> - Rent is\n\n| a |\n|---|\n| a month. |\n\nRoom 900\n").await.ok();
    assert_eq!(commented().await, json!(["month", "a month.", null]));
}
