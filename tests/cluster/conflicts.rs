//! The records of conflicts, across links, a failover and a move from SQLite.

use crate::support::*;

const ACTIVITY: &str = "/v1/sessions/doc/activity?since=0";

#[tokio::test]
async fn whoever_a_slave_serves_is_recorded_and_the_records_outlive_the_master() {
    let database = Database::new().await;
    let (mut master, slave) = database.pair().await;
    let mut ada = master.join_and_seed("ada").await;
    ada.ok(lock("p1")).await;
    let mut bob = slave.join("bob").await;
    assert_eq!(bob.welcome["reads_kept_out"], true);
    bob.send_json(json!({"type": "kept_out", "target": "p1"})).await;
    bob.refused(lock("p1"), "locked").await;
    slave.post_edit(json!({"ops": [op::remove("p1")]})).await.refused(423, "locked");

    let expected = json!([{"source": "http"}, {"source": "socket"}, {"source": "cache"}]);
    let list = async || slave.fetch("/v1/conflicts").await["conflicts"].take();
    let listed = eventually(async || Some(list().await).filter(|it| it.includes(&expected))).await;
    let before = slave.fetch(ACTIVITY).await;
    assert_eq!(before.items("messages").last(), Some(&listed.unwrap()[0]));
    master.stop("KILL").await;
    assert_eq!(slave.fetch(ACTIVITY).await, before);

    let (mut bob, ()) = tokio::join!(slave.resume_at_last(&bob), database.expire(&master));
    bob.refused(lock("p1"), "locked").await;
    assert_eq!(list().await.as_array().unwrap().len(), 4);
}

#[tokio::test]
async fn a_backup_and_a_move_take_the_records_along() {
    let (database, old) = (Database::new().await, Server::start().await);
    let mut ada = old.join_and_seed("ada").await;
    ada.ok(lock("p1")).await;
    old.join("bob").await.refused(lock("p1"), "locked").await;
    let before = old.fetch(ACTIVITY).await;
    assert_eq!(before.items("messages").last().unwrap()["type"], "refused");
    let setup = old.kill();
    setup.run(&["backup", "copy.db"]).await.unwrap();
    setup.run(&["migrate", "--from", "copy.db", "--to", &database.url()]).await.unwrap();
    assert_eq!(database.setup().start().await.fetch(ACTIVITY).await, before);
}
