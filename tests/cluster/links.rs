//! The link between a slave and its master.

use crate::support::*;

#[tokio::test]
async fn an_event_crosses_once_however_many_clients_the_slave_has() {
    let (master, slave) = Database::new().await.pair().await;
    let mut ada = master.join_and_seed("ada").await;
    let mut guests = Vec::new();
    for _ in 0..5 {
        guests.push(slave.join("guest").await);
    }
    master.link.record();
    ada.send_json(json!({"type": "presence", "state": "a caret"})).await;
    let edited = ada.ok(type_at("p1", 0, "a keystroke")).await;
    for guest in &mut guests {
        guest.catch_up(edited.number("seq")).await;
        guest.wait_for(json!({"type": "presence"})).await;
    }
    assert_eq!((master.link.answered(b"a keystroke"), master.link.answered(b"a caret")), (1, 1));
}

#[tokio::test]
async fn a_slave_tells_a_proxys_1001_from_leaving() {
    let (master, slave) = Database::new().await.pair().await;
    master.join_and_seed("bob").await.assert_only_1000_frees_a_lock_held_through(&slave).await;
}

#[tokio::test]
async fn link_routes_refuse_strangers() {
    let (clustered, alone) = (Database::new().await.setup().start().await, Server::start().await);
    let forged = format!("Tenure {}", "00".repeat(32));
    for server in [&clustered, &alone] {
        for route in ["/v1/cluster/sessions/doc", "/v1/cluster/watch"] {
            for proof in ["", "Tenure ", &forged] {
                assert_eq!(server.ask_for_link(route, proof).await.status(), 401);
            }
        }
    }
}

#[tokio::test]
async fn an_edit_whose_reply_was_lost_with_the_link_is_there_once() {
    let (master, slave) = Database::new().await.pair().await;
    let mut ada = master.join_and_seed("ada").await;
    let mut bob = slave.join("bob").await;
    let held = bob.ok(lock("p1")).await;

    master.link.set(Flow::AnswersStalled);
    let id = bob.send(type_at("p1", 0, "bob ")).await;
    ada.wait_for(json!({"type": "edited", "user": "bob"})).await;
    master.link.set(Flow::Cut);
    assert_eq!(bob.closed().await, Closed(Some(close_code::RESTART)));
    assert!(bob.all(json!({"type": "ok", "id": id})).is_empty());

    master.link.set(Flow::Open);
    let mut bob = slave.resume(&bob).await;
    assert_includes(&bob.welcome, json!({"last_id": id, "applied": [[id, id]]}));
    bob.ok(type_at("p1", 0, "").with(json!({"locks": [held["id"]]}))).await;
    assert_eq!(slave.text("p1").await, "bob one");
}

#[tokio::test]
async fn a_slave_gives_up_on_a_silent_link_and_takes_nothing_from_a_live_master() {
    let database = Database::new().await;
    let master = database.setup().start_member().await;
    let slave = database.setup().flag("--lease", "3s").start().await;
    let mut ada = master.join_and_seed("ada").await;
    let mut bob = slave.resume_at_last(&master.join("bob").await).await;

    master.link.set(Flow::Stalled);
    assert_eq!(bob.closed().await, Closed(Some(close_code::RESTART)));
    assert_eq!(slave.try_hello(SESSION, json!({})).await.err(), Some(json!("unavailable")));
    let edited = ada.ok(type_at("p1", 0, "x")).await;
    assert_eq!(database.master(SESSION).await, Some(master.url()));

    master.link.set(Flow::Open);
    slave.resume_at_last(&bob).await.catch_up(edited.number("seq")).await;
}

#[tokio::test]
async fn a_quiet_link_beats_as_often_as_the_slave_needs_whatever_the_masters_lease() {
    let database = Database::new().await;
    let master = database.setup().start_member().await;
    let slave = database.setup().flag("--lease", "3s").start().await;
    let _bob = slave.resume_at_last(&master.join("bob").await).await;
    master.link.record();
    let heartbeat = b"\x82\x01\n";
    let heard = eventually(async || (master.link.answered(heartbeat) > 0).then_some(())).await;
    assert!(heard.is_some(), "the master sent no heartbeat");
}
