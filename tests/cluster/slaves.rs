//! A client cannot tell a slave from the master.

use crate::support::*;

#[tokio::test]
async fn edits_locks_and_waits_work_across_servers() {
    let database = Database::new().await;
    let (master, slave) = database.pair().await;
    let mut ada = master.join_and_seed("ada").await;
    let held = ada.ok(lock("p1")).await;
    let mut bob = slave.join("bob").await;
    assert_eq!(database.master(SESSION).await, Some(master.url()));
    assert_eq!(text_of(&bob.welcome, "p1"), "one");
    assert_includes(&bob.welcome["locks"], json!([{"client": ada.id(), "fence": held["fence"]}]));

    assert_mentions(&bob.refused(type_at("p1", 0, "x"), "locked").await, "ada");
    let wait = bob.queue(wait_for_lock("p1")).await;
    ada.ok(type_at("p1", 3, " ada")).await;
    ada.ok(unlock(&held)).await;
    assert!(bob.reply(wait).await.number("fence") > held.number("fence"));
    let edited = bob.ok(type_at("p1", 7, " bob")).await;
    assert_eq!(bob.seq, edited.number("seq"), "the reply follows its event");
    ada.refused(lock("w1"), "locked").await;
    assert_eq!(slave.text("p1").await, "one ada bob");
    assert_eq!(slave.document().await, master.document().await);

    assert_includes(&bob.replies_to("{").await, json!([{"code": "bad_request", "id": null}]));
    bob.close(1000).await;
    ada.wait_for(json!({"type": "unlocked", "client": bob.id(), "reason": "left"})).await;
}

#[tokio::test]
async fn a_pipeline_longer_than_the_limit_in_flight_is_answered_in_order() {
    let (master, slave) = Database::new().await.pair().await;
    let _ada = master.join_and_seed("ada").await;
    let mut bob = slave.join("bob").await;
    let batch: Value = (0..3000).map(|_| bob.numbered(type_at("p1", 0, "x"))).collect();
    bob.send_json(batch).await;
    bob.reply(3000).await;
    assert!(bob.all(json!({"type": "ok"})).iter().map(|reply| reply.number("id")).eq(1..=3000));
    assert_eq!(slave.text("p1").await.len(), 3003);
}

#[tokio::test]
async fn presence_crosses_in_every_direction_and_never_comes_back() {
    let database = Database::new().await;
    let (master, slave) = database.pair().await;
    let third = database.setup().start().await;
    let mut clients = [
        master.join("ada").await,
        slave.join("bob").await,
        slave.join("cy").await,
        third.join("di").await,
    ];
    let ids = clients.each_ref().map(Client::id);
    for client in &mut clients {
        client.send_json(json!({"type": "presence", "state": {"of": client.id()}})).await;
    }
    for client in &mut clients {
        let own = client.id();
        for id in ids.iter().filter(|id| **id != own) {
            client.wait_for(json!({"type": "presence", "client": id, "state": {"of": id}})).await;
        }
        client.sync().await;
        assert_eq!(client.all(json!({"type": "presence"})).len(), 3);
    }
    let peers = third.join("eve").await.welcome["peers"].take();
    assert!(peers.as_array().unwrap().iter().all(|peer| peer["state"]["of"] == peer["client"]));
}

#[tokio::test]
async fn a_client_resumes_on_any_server_and_its_old_socket_is_closed() {
    let (master, slave) = Database::new().await.pair().await;
    let mut ada = master.join_and_seed("ada").await;
    let held = ada.ok(lock("p1")).await;
    for server in [&slave, &slave, &master] {
        let missed = master.post_edit(json!({"ops": [op::type_at("p2", 0, "x")]})).await.ok();
        let mut resumed = server.resume(&ada).await;
        assert_includes(&resumed.welcome, json!({"resumed": true, "nodes": null}));
        resumed.wait_for(json!({"type": "edited", "seq": missed["seq"]})).await;
        assert_eq!(ada.closed().await, Closed(Some(close_code::REPLACED)));
        resumed.ok(type_at("p1", 0, "x").with(json!({"locks": [held["id"]]}))).await;
        ada = resumed;
    }
}

#[tokio::test]
async fn a_document_larger_than_a_links_frames_crosses_both_ways() {
    let (master, slave) = Database::new().await.pair().await;
    let mut ada = master.join_and_seed("ada").await;
    let page = "é\n😀".repeat(300_000);
    ada.ok(type_at("p1", 0, &page)).await;
    let mut bob = slave.join("bob").await;
    assert!(text_of(&bob.welcome, "p1") == format!("{page}one"));
    bob.ok(type_at("p2", 0, &page)).await;
    assert!(slave.text("p2").await == format!("{page}two"));
    assert!(slave.document().await == master.document().await);
}

#[tokio::test]
async fn a_slow_reader_is_dropped_by_its_slave_and_the_others_there_carry_on() {
    let setup = Database::new().await.setup().limits("unsent_bytes = 500_000");
    let setup = setup.flag("--grace", "10ms");
    let (master, slave) = (setup.start().await, setup.start().await);
    master.post_edit(json!({"ops": op::seed()})).await.ok();
    let (mut ada, mut slow) = (slave.join("ada").await, slave.join("slow").await);
    ada.outrun(&mut slow).await;
    slave.resume_at_last(&slow).await.catch_up(ada.seq).await;
}

#[tokio::test]
async fn vetoers_judge_what_comes_through_a_slave_once() {
    let mut hook = Hook::start().await;
    let setup = Database::new().await.setup().config(&hook.vetoer(&["lock"]));
    let (master, slave) = (setup.start().await, setup.start().await);
    let _ada = master.join_and_seed("ada").await;
    let (mut bob, mut cy) = (slave.join("bob").await, slave.join("cy").await);

    let asked = bob.send(lock("p1")).await;
    let call = hook.next().await;
    cy.ok(type_at("p2", 0, "not held up ")).await;
    assert_includes(&call.refuse("not today"), json!({"user": {"id": "bob"}}));
    assert_includes(&bob.reply(asked).await, json!({"code": "vetoed", "message": "not today"}));
    let asked = bob.send(lock("p1")).await;
    hook.next().await.allow();
    assert_eq!(bob.reply(asked).await["type"], "ok");
    assert_eq!(hook.unread(), 0);
}

#[tokio::test]
async fn a_session_that_is_unloaded_goes_to_the_next_server_that_opens_it() {
    let database = Database::new().await;
    let setup = database.setup().flag("--unload", "50ms");
    let (first, second) = (setup.start_member().await, setup.start_member().await);
    let mut ada = first.join_and_seed("ada").await;
    second.join("bob").await.close(1000).await;
    ada.close(1000).await;
    let freed = eventually(async || database.master(SESSION).await.is_none().then_some(()));
    freed.await.expect("the session was not given up");
    assert_eq!(text_of(&second.join("bob").await.welcome, "p1"), "one");
    assert_eq!(database.master(SESSION).await, Some(second.url()));
}

#[tokio::test]
async fn those_who_resume_through_a_slave_as_it_dies_still_leave() {
    let setup = Database::new().await.setup().flag("--grace", "3s");
    let (master, slave) = (setup.start().await, setup.start().await);
    let mut ada = master.join_and_seed("ada").await;
    let mut olds = Vec::new();
    for number in 0..200 {
        let mut old = master.join("bob").await;
        old.ok(lock(&format!("/{number}"))).await;
        olds.push(old);
    }
    ada.ok(type_at("p1", 0, "missed")).await;
    let mut sockets = Vec::new();
    for _ in &olds {
        sockets.push(slave.dial(SESSION).await);
    }
    for (socket, old) in sockets.iter_mut().zip(&olds) {
        socket.send_json(json!({"type": "hello", "resume": old.ticket()})).await;
    }
    sockets[0].read().await.unwrap();
    slave.kill();
    drop(olds);
    let is_free = async || (master.locks().await == json!([])).then_some(());
    eventually(is_free).await.expect("a client that is gone keeps its lock");
}
