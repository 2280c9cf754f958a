//! SIGTERM and SIGINT drain the server: clients are told to resume, and nothing is lost.

use std::io::Write;

use crate::support::*;

#[tokio::test]
async fn clients_are_told_to_resume_and_keep_their_locks() {
    for signal in ["TERM", "INT"] {
        let mut server = Server::start().await;
        let mut ada = server.join_and_seed("ada").await;
        let mut elsewhere = server.dial("other").await.hello(json!({"name": "bob"})).await;
        let held = ada.ok(lock("p1")).await;

        server.signal(signal);
        assert_eq!(ada.closed().await, Closed(Some(close_code::RESTART)));
        assert_eq!(elsewhere.closed().await, Closed(Some(close_code::RESTART)));
        assert_eq!(server.exited().await.code(), Some(0));

        let server = server.setup.start().await;
        let mut ada = server.resume(&ada).await;
        ada.ok(type_at("p1", 0, "x").with(json!({"locks": [held["id"]]}))).await;
    }
}

#[tokio::test]
async fn every_edit_stored_during_the_drain_is_acknowledged() {
    let mut server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    let batch: Value = (0..3000).map(|_| ada.numbered(type_at("p1", 0, "x"))).collect();
    ada.send_json(batch).await;
    ada.reply(2).await;

    server.signal("TERM");
    assert_eq!(ada.closed().await, Closed(Some(close_code::RESTART)));
    assert_eq!(server.exited().await.code(), Some(0));
    let acknowledged = ada.all(json!({"type": "ok"})).len() - 1;
    assert_eq!(server.setup.start().await.text("p1").await, "x".repeat(acknowledged) + "one");
}

#[tokio::test]
async fn unresponsive_connections_do_not_keep_the_server_alive() {
    let mut server = Server::start().await;
    let mut unfinished = std::net::TcpStream::connect(&server.address).unwrap();
    unfinished.write_all(b"GET /v1/sessions/doc HTTP/1.1\r\n").unwrap();
    let _before_hello = server.dial(SESSION).await;
    let _not_reading = server.join("ada").await;
    server.signal("TERM");
    assert_eq!(server.exited().await.code(), Some(0));
}

#[tokio::test]
async fn after_a_clean_stop_the_store_file_alone_is_a_backup() {
    let server = Server::start().await;
    server.post_edit(json!({"ops": op::seed()})).await.ok();
    let document = server.document().await;
    let stopped = server.terminate().await;
    let elsewhere = Setup::new();
    std::fs::copy(stopped.store_path(), elsewhere.store_path()).unwrap();
    assert_eq!(elsewhere.start().await.document().await, document);
}
