//! Webhooks that hang, fail or talk nonsense, and several vetoers together.

use crate::support::*;

/// With `on_error` left out, and with it set to allow: the server and the outcome of a failure.
async fn both_ways(vetoer: &str) -> [(Server, Value); 2] {
    let lenient = format!("{vetoer}on_error = 'allow'");
    let refusal = json!({"code": "vetoed", "message": "vetoer \"hook\" could not decide"});
    [
        (Setup::new().config(vetoer).start().await, refusal),
        (Setup::new().config(&lenient).start().await, json!({"type": "ok"})),
    ]
}

#[tokio::test]
async fn an_answer_that_is_no_verdict_follows_on_error() {
    let hook = Hook::start().await;
    for (server, outcome) in both_ways(&hook.vetoer(&["lock"])).await {
        let mut ada = server.join("ada").await;
        let huge = json!({"allow": true, "padding": "x".repeat(2 << 20)}).to_string();
        for (status, body) in [
            (500, r#"{"allow":true}"#),
            (403, r#"{"allow":false}"#),
            (307, ""),
            (204, ""),
            (200, "<html>"),
            (200, "true"),
            (200, "[true]"),
            (200, r#"{"allow":"true"}"#),
            (200, r#"{"allow":true"#),
            (200, &huge),
        ] {
            hook.always(status, body);
            assert_includes(&ada.request(lock("root")).await, outcome.clone());
        }
        server.logged("a vetoer failed", 10).await;
        hook.always(200, json!({"allow": false, "reason": " "}));
        assert_mentions(&ada.refused(lock("root"), "vetoed").await, "\"hook\" refused");
    }
}

#[tokio::test]
async fn a_webhook_that_hangs_follows_on_error() {
    let hook = Hook::start().await;
    for (server, outcome) in both_ways(&hook.vetoer(&["lock"]).replace("5m", "30ms")).await {
        assert_includes(&server.join("ada").await.request(lock("root")).await, outcome);
    }
}

#[tokio::test]
async fn a_webhook_that_is_down_follows_on_error() {
    // Bound, so that nothing else takes the port, but not listening.
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let address = socket.local_addr().unwrap();
    let vetoer = format!("[[vetoer]]\nname = 'hook'\non = ['lock']\nurl = 'http://{address}'\n");
    for (server, outcome) in both_ways(&vetoer).await {
        assert_includes(&server.join("ada").await.request(lock("root")).await, outcome);
    }
}

#[tokio::test]
async fn rules_come_first_and_then_webhooks_in_order_until_one_refuses() {
    let (mut first, mut second) = (Hook::start().await, Hook::start().await);
    let rule = "[[vetoer]]\nname = 'rule'\non = ['lock']\nrule = 'size(nodes) > 0'\n";
    let config =
        first.vetoer(&["lock"]) + &second.vetoer(&["lock"]).replace("'hook'", "'second'") + rule;
    let server = Setup::new().config(&config).start().await;
    let mut ada = server.join("ada").await;
    assert_mentions(&ada.refused(lock("/path"), "vetoed").await, "\"rule\"");

    let id = ada.send(lock("root")).await;
    first.next().await.refuse("First.");
    assert_eq!(ada.reply(id).await["message"], "First.");
    let id = ada.send(lock("root")).await;
    assert_eq!(first.next().await.allow(), second.next().await.refuse("Second."));
    assert_eq!(ada.reply(id).await["message"], "Second.");
    assert_eq!((first.unread(), second.unread()), (0, 0));
}

#[tokio::test]
async fn a_hanging_webhook_does_not_keep_the_server_from_stopping() {
    let mut hook = Hook::start().await;
    let server = Setup::new().config(&hook.vetoer(&["edit"])).start().await;
    let mut ada = server.join("ada").await;
    ada.send(edit(op::seed())).await;
    let _unanswered = hook.next().await;
    let (setup, closed) = tokio::join!(server.terminate(), ada.closed());
    assert_eq!(closed, Closed(Some(close_code::RESTART)));
    assert_eq!(setup.start().await.document().await.items("nodes").len(), 1);
}
