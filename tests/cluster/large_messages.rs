//! Large imports and long replies, through a slave.

use crate::support::*;

#[tokio::test]
async fn a_slave_pulls_long_replies_as_its_client_reads_them() {
    let database = Database::new().await;
    let setup = database.setup();
    let (master, slave) = (setup.start_member().await, setup.start_member().await);
    let mut ada = master.join("ada").await;
    ada.ok(type_at("root", 0, &"é".repeat(1_900_000))).await;
    let (mut eve, mut bob) = (slave.join("eve").await, slave.join("bob").await);
    let reads = (0..1024).map(|_| eve.numbered(json!({"type": "read", "target": "root"})));
    let reads = Value::from_iter(reads);
    eve.send_json(reads).await;
    for id in 1..=8 {
        assert!(text_of(&eve.reply(id).await, "root") == "é".repeat(1_900_000));
    }

    // She reads no more, which holds up nobody else on the link.
    bob.ok(type_at("root", 0, "x")).await;
    let read = bob.ok(json!({"type": "read", "target": "root"})).await;
    assert!(text_of(&read, "root").starts_with("xé"));
    for server in [&master, &slave] {
        assert!(server.memory_kib("VmHWM") < 300 << 10);
    }
}

#[tokio::test]
async fn an_import_through_a_slave_is_done_off_both_servers_shared_threads() {
    let (master, slave) = Database::new().await.pair().await;
    master.join("ada").await.close(4000).await;
    let import = slave.request(reqwest::Method::PUT, "/v1/sessions/doc");
    let before = [master.processor_ticks(), slave.processor_ticks()];
    Response::to(import.json(&json!({"nodes": large_import(40_000)}))).await.ok();
    for (server, before) in [&master, &slave].into_iter().zip(before) {
        let after = server.processor_ticks();
        let (shared, all) = (after.shared - before.shared, after.all - before.all);
        assert!(all >= 10 && shared * 3 < all, "{shared} of {all} ticks were on shared threads");
    }
    assert_eq!(slave.text("p39999").await, "This is paragraph number 39999.");
}

#[tokio::test]
async fn a_slave_passes_on_the_refusal_of_a_full_session_and_shows_its_limits() {
    let setup = Database::new().await.setup().limits("clients_per_session = 2\nnode_bytes = 9000");
    let (master, slave) = (setup.start_member().await, setup.start_member().await);
    let _ada = master.join("ada").await;
    let mut bob = slave.join("bob").await;
    assert_includes(&bob.welcome["limits"], json!({"clients_per_session": 2, "node_bytes": 9000}));
    assert_eq!(slave.try_hello(SESSION, json!({})).await.err(), Some(json!("too_large")));
    bob.ok(type_at("root", 0, "x")).await;
}
