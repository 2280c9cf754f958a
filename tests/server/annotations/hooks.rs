//! What vetoers, observers and watching admins learn of annotations.

use crate::support::*;

#[tokio::test]
async fn the_manuals_rules_refuse_accepting_ones_own_and_annotating_an_approved_clause() {
    let server = Setup::new().config(&example("vetoers.md", "four-eyes")).start().await;
    server.seed_annotations().await;
    let accept = json!({"revision": 1});
    let own = server.by("bob", "POST /suggestions/open/accept", accept).await;
    assert_mentions(&own.refused(403, "vetoed"), "Someone else must accept");
    server.accept_seeded_suggestion().await;

    server.edit_in(SESSION, [op::set("w1", json!({"approved": true}))]).await;
    let comment = server.by("bob", "POST /comments", json!({"node": "p1", "text": "But"})).await;
    comment.refused(403, "vetoed");
    server.suggest("bob", "late", op::type_at("p1", 0, "x")).await.refused(403, "vetoed");
    server.by("bob", "DELETE /comments/first", Value::Null).await.ok();
}

#[tokio::test]
async fn a_webhook_is_shown_the_annotation_and_only_for_the_actions_that_it_lists() {
    let (mut hook, released) = (Hook::start().await, Hook::start().await);
    released.always(200, json!({"allow": true}));
    let old =
        released.vetoer(&["join", "lock", "preempt", "edit", "commit"]).replace("'hook'", "'old'");
    let server = Setup::new().config(&(hook.vetoer(&["comment", "suggest"]) + &old)).start().await;
    server.seed_clause().await;

    let new = json!({"comment": "c", "node": "p1", "range": [8, 11], "text": "Low"});
    let (answer, shown) =
        tokio::join!(server.by("bob", "POST /comments", new), async { hook.next().await.allow() });
    answer.ok();
    let comment = json!({"text": "Low", "quote": "900", "user": "bob"});
    let expected = json!({"action": "comment", "comment": comment, "nodes": [{"id": "p1"}]});
    assert_includes(
        &shown,
        expected.with(json!({"request": {"type": "comment"}, "suggestion": null})),
    );

    let deleting = server.by("ada", "DELETE /comments/c", Value::Null);
    let (answer, shown) = tokio::join!(deleting, async { hook.next().await.refuse("Keep it") });
    assert_mentions(&answer.refused(403, "vetoed"), "Keep it");
    assert_includes(&shown, json!({"user": {"id": "ada"}, "comment": comment}));

    let suggesting = server.suggest("bob", "s", op::remove("p2"));
    let (answer, shown) = tokio::join!(suggesting, async { hook.next().await.allow() });
    answer.ok();
    assert_includes(
        &shown,
        json!({"action": "suggest", "suggestion": {"ops": [{"op": "remove"}]}}),
    );
    assert_eq!((server.comments().await.as_array().unwrap().len(), released.unread()), (1, 1));
}

#[tokio::test]
async fn an_observer_hears_of_them_and_a_watching_admin_does_not() {
    let mut hook = Hook::start().await;
    hook.always(200, "");
    let server = Setup::new().config(&hook.observer("index")).start().await;
    let mut watch = server.watch("").await.unwrap();
    server.seed_annotations().await;
    server.accept_seeded_suggestion().await;
    let last = server.join("last").await.seq;

    let mut events = Vec::<Value>::new();
    while events.last().is_none_or(|event| event.number("seq") < last) {
        events.extend_from_slice(hook.next().await.body.items("events"));
    }
    for heard in [
        json!({"type": "comment", "comment": {"text": "In advance?"}}),
        json!({"type": "comment_changed", "resolved": true}),
        json!({"type": "suggestion", "suggestion": {"user": "bob"}}),
        json!({"type": "suggestion_closed", "state": "rejected"}),
        json!({"type": "edited", "accepted": {"user": "bob"}}),
    ] {
        assert!(events.iter().any(|event| event.includes(&heard)), "{heard}");
    }
    watch.wait_for(json!({"type": "joined"})).await;
    let activity = server.fetch("/v1/sessions/doc/activity").await;
    for told in [json!(watch.received).to_string(), activity.to_string()] {
        let words = ["\"comment", "\"suggestion", "advance", "1,250"];
        assert!(told.contains("joined") && !words.iter().any(|it| told.contains(it)), "{told}");
    }
}
