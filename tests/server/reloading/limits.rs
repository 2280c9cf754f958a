//! Limits change under connected clients.

use super::*;

#[tokio::test]
async fn lower_limits_refuse_growth_and_take_nothing_away() {
    let mut server = start_with("").await;
    let mut ada = server.join_and_seed("ada").await;
    let held = ada.ok(lock("p1")).await;
    ada.ok(lock("p2")).await;
    let mut bob = server.join("bob").await;
    server.reload("[limits]\nnodes = 1\nlocks_per_client = 1\nclients_per_session = 1").await;

    ada.refused(edit([op::window("w2")]), "too_large").await;
    ada.refused(lock("/a"), "too_large").await;
    assert_eq!(server.turned_away(SESSION, json!({"name": "eve"})).await["code"], "too_large");
    ada.ok(type_at("p1", 0, "x")).await;
    bob.refused(lock("p1"), "locked").await;
    ada.ok(unlock(&held)).await;
    ada.ok(edit([op::remove("p1")])).await;

    server.reload("").await;
    ada.ok(edit([op::window("w2")])).await;
}

#[tokio::test]
async fn a_socket_keeps_the_size_of_a_message_that_its_welcome_gave() {
    let mut server = Setup::new().limits("message_bytes = 5000").start().await;
    let mut ada = server.join_and_seed("ada").await;
    let early = server.dial(SESSION).await;
    let both_are_open = async || (metric(&server, "tenure_connections").await == 2.0).then_some(());
    eventually(both_are_open).await.unwrap();
    server.reload("[limits]\nmessage_bytes = 1000").await;

    let long = op::type_at("p1", 0, &"x".repeat(2000));
    ada.ok(edit([long.clone()])).await;
    assert_eq!(early.hello(json!({})).await.welcome["limits"]["message_bytes"], 5000);
    server.post_edit(json!({"ops": [long]})).await.refused(413, "too_large");
    let mut ada = server.resume(&ada).await;
    assert_eq!(ada.welcome["limits"]["message_bytes"], 1000);
    ada.send(edit([long])).await;
    assert_eq!(ada.closed().await, Closed(Some(close_code::TOO_LARGE)));
}

#[tokio::test]
async fn a_new_connection_has_the_new_time_to_send_a_request() {
    use tokio::io::AsyncReadExt;

    let mut server = Setup::new().limits("hello_ms = 3600000").start().await;
    server.reload("[limits]\nhello_ms = 1").await;
    let mut silent = tokio::net::TcpStream::connect(&server.address).await.unwrap();
    assert_eq!(tokio::time::timeout(PATIENCE, silent.read(&mut [0])).await.unwrap().unwrap(), 0);
}
