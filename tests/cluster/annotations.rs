//! Comments and suggestions work from a slave, and outlast a failover and a move to PostgreSQL.

use crate::support::*;

#[tokio::test]
async fn they_are_made_and_imported_through_a_slave_and_accepted_after_a_failover() {
    let database = Database::new().await;
    let (mut master, slave) = database.pair().await;
    let _keeps_the_master = master.join("ada").await;
    let bob = slave.join("bob").await;
    slave.seed_annotations().await;
    let export = slave.fetch("/v1/sessions/doc?annotations=true").await;
    slave.by("boss", "PUT ?replace=true", export).await.ok();
    let annotations = master.annotations().await;

    master.stop("KILL").await;
    database.expire(&master).await;
    slave.resume_at_last(&bob).await;
    assert_eq!(slave.annotations().await, annotations);
    slave.accept_seeded_suggestion().await;
}

#[tokio::test]
async fn they_move_to_postgresql() {
    let (database, old) = (Database::new().await, Server::start().await);
    old.seed_annotations().await;
    let annotations = old.annotations().await;
    old.kill().run(&["migrate", "--from", "tenure.db", "--to", &database.url()]).await.unwrap();
    let new = database.setup().start().await;
    assert_eq!(new.annotations().await, annotations);
    new.accept_seeded_suggestion().await;
}
