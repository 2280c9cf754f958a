//! Who is here, and what they show to the others.

use crate::support::*;

fn presence(caret: u64) -> Value {
    json!({"type": "presence", "state": {"caret": caret}})
}

#[tokio::test]
async fn clients_see_each_other_join_and_leave() {
    let server = Server::start().await;
    let mut ada = server.join("ada").await;
    let mut bob = server.join("bob").await;
    assert_includes(&bob.welcome["peers"], json!([{"client": ada.id(), "name": "ada"}]));
    bob.close(1000).await;
    for event in ["joined", "left"] {
        ada.wait_for(json!({"type": event, "client": bob.id(), "user": "bob", "name": "bob"}))
            .await;
    }
    assert_includes(&server.join("eve").await.welcome["peers"], json!([{"name": "ada"}]));
}

#[tokio::test]
async fn presence_reaches_only_the_others_under_its_senders_id() {
    let server = Server::start().await;
    let mut ada = server.join("ada").await;
    let mut bob = server.join("bob").await;
    ada.send_json(presence(3).with(json!({"client": bob.id()}))).await;
    assert_eq!(bob.wait_for(presence(3)).await, presence(3).with(json!({"client": ada.id()})));
    ada.sync().await;
    assert_eq!(ada.all(json!({"type": "presence"})).len(), 0);
}

#[tokio::test]
async fn the_newest_presence_arrives_last_and_greets_newcomers() {
    let server = Server::start().await;
    let mut ada = server.join("ada").await;
    let mut bob = server.join("bob").await;
    ada.send_json((1..=200).map(presence).collect()).await;
    bob.wait_for(presence(200)).await;
    bob.sync().await;
    let seen = bob.all(json!({"type": "presence"}));
    assert!(seen.is_sorted_by_key(|message| message["state"].number("caret")));

    let welcome = server.join("eve").await.welcome;
    let shown = welcome.items("peers").iter().find(|peer| peer["client"] == ada.id());
    assert_eq!(shown.unwrap()["state"], json!({"caret": 200}));
}

#[tokio::test]
async fn presence_is_not_stored() {
    let server = Server::start().await;
    let mut ada = server.join("ada").await;
    let mut bob = server.join("bob").await;
    ada.send_json(presence(3)).await;
    bob.wait_for(presence(3)).await;
    assert_eq!(server.document().await["seq"], bob.welcome["seq"]);

    let bob = server.crash_and_restart().await.resume(&bob).await;
    assert_includes(&bob.welcome["peers"], json!([{"client": ada.id(), "state": null}]));
}
