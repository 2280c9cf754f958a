//! A server stops, dies, sleeps or is cut off, and nothing that was acknowledged is lost.

use crate::support::*;

fn under(grant: &Value, request: Value) -> Value {
    request.with(json!({"locks": [grant["id"]]}))
}

#[tokio::test]
async fn sigterm_hands_sessions_over_without_waiting_for_an_hour_long_lease() {
    let database = Database::new().await;
    let (mut master, slave) = database.pair().await;
    let mut ada = master.join_and_seed("ada").await;
    let held = ada.ok(lock("p1")).await;
    let mut bob = slave.join("bob").await;

    master.signal("TERM");
    assert_eq!(ada.closed().await, Closed(Some(close_code::RESTART)));
    assert_eq!(bob.closed().await, Closed(Some(close_code::RESTART)));
    let (mut bob, mut ada) = (slave.resume(&bob).await, slave.resume(&ada).await);
    bob.refused(type_at("p1", 0, "x"), "locked").await;
    ada.ok(under(&held, type_at("p1", 0, "x"))).await;
    assert_eq!(database.master(SESSION).await, Some(slave.url()));
    assert!(master.exited().await.success());
}

#[tokio::test]
async fn locks_fences_and_edits_outlive_a_killed_master_and_waits_do_not() {
    let database = Database::new().await;
    let (mut master, slave) = database.pair().await;
    let mut ada = master.join_and_seed("ada").await;
    let held = ada.ok(lock("p1")).await;
    ada.ok(type_at("p1", 0, "kept ")).await;
    let mut bob = slave.join("bob").await;
    let wait = bob.queue(wait_for_lock("p1")).await;

    master.stop("KILL").await;
    assert_eq!(bob.closed().await, Closed(Some(close_code::RESTART)));
    let (mut bob, ()) = tokio::join!(slave.resume(&bob), database.expire(&master));
    bob.wait_for(json!({"type": "unlocked", "id": wait, "reason": "cancelled"})).await;
    assert_includes(&slave.locks().await, json!([{"client": ada.id(), "fence": held["fence"]}]));
    assert_eq!(slave.text("p1").await, "kept one");

    master.restart().await;
    let wait = bob.queue(wait_for_lock("p1")).await;
    master.resume(&ada).await.ok(unlock(&held)).await;
    assert!(bob.reply(wait).await.number("fence") > held.number("fence"));
}

#[tokio::test]
async fn a_dead_slaves_clients_keep_their_locks_and_lose_their_waits() {
    let (master, mut slave) = Database::new().await.pair().await;
    let mut ada = master.join_and_seed("ada").await;
    ada.ok(lock("p2")).await;
    let mut bob = slave.join("bob").await;
    let held = bob.ok(lock("p1")).await;
    let wait = bob.queue(wait_for_lock("p2")).await;

    slave.stop("KILL").await;
    ada.wait_for(json!({"type": "unlocked", "client": bob.id(), "id": wait})).await;
    ada.refused(lock("p1"), "locked").await;
    master.resume(&bob).await.ok(under(&held, type_at("p1", 0, "x"))).await;
}

#[tokio::test]
async fn sessions_that_nobody_comes_back_to_are_adopted_and_their_grace_ends() {
    let database = Database::new().await;
    let mut master = database.setup().start_member().await;
    for session in 0..80 {
        master.dial(&session.to_string()).await.hello(json!({})).await.ok(lock("/a")).await;
    }
    let _heir = database.setup().flag("--lease", "2s").flag("--grace", "10ms").start().await;

    master.stop("TERM").await;
    let emptied = "SELECT count(*) FROM tenure_sessions HAVING NOT bool_or(occupied)";
    assert_eq!(eventually(async || database.sql(emptied).await.pop()).await.unwrap(), "80");
}

/// Its own clock says that its lease is running, so only the epoch stops it.
#[tokio::test]
async fn a_paused_master_that_was_deposed_grants_and_acknowledges_nothing() {
    for request in [lock("p1"), type_at("p1", 0, "ada ")] {
        let database = Database::new().await;
        let (mut old, new) = database.pair().await;
        let mut ada = old.join_and_seed("ada").await;
        let heard = ada.received.len();
        old.signal("STOP");
        database.expire(&old).await;
        // A read takes the session over and appends nothing, so the head stays where it was.
        assert_eq!(new.text("p1").await, "one");

        ada.send(request).await;
        old.signal("CONT");
        assert_eq!(ada.closed().await, Closed(Some(close_code::TRY_AGAIN)));
        assert_includes(&json!(ada.received[heard..]), json!([{"code": "unavailable"}]));
        new.join("bob").await.ok(lock("p1")).await;
        assert_eq!(new.text("p1").await, "one");
    }
}

#[tokio::test]
async fn a_master_cut_off_from_the_database_closes_its_sockets_and_returns_as_a_slave() {
    let database = Database::new().await;
    let route = Proxy::to(database.port).await;
    let setup = database.setup().flag("--store", &postgres_url(&[route.port], &database.name));
    let old = setup.flag("--lease", "3s").start_member().await;
    let mut first = database.setup().start_member().await;
    let mut ada = first.join_and_seed("ada").await;
    let held = ada.ok(lock("p1")).await;
    first.stop("TERM").await;
    let mut ada = old.resume_at_last(&ada).await;
    let new = database.setup().start_member().await;

    route.set(Flow::Stalled);
    let id = ada.send(under(&held, type_at("p1", 0, "late "))).await;
    assert_eq!(ada.closed().await, Closed(Some(close_code::TRY_AGAIN)));
    assert!(ada.all(json!({"type": "ok", "id": id})).is_empty());
    old.readiness_becomes(503).await;
    let mut bob = eventually(async || new.try_hello(SESSION, json!({})).await.ok()).await.unwrap();
    bob.refused(lock("p1"), "locked").await;

    // The append that was kept back now reaches PostgreSQL.
    route.set(Flow::Open);
    let ada = old.resume_at_last(&ada).await;
    assert_eq!(ada.welcome["last_id"], held["id"]);
    assert_eq!(new.text("p1").await, "one");
    assert_eq!(database.master(SESSION).await, Some(new.url()));
}
