//! Two servers on one PostgreSQL.

use std::sync::Arc;

use futures_util::future::join_all;

use super::instance::Database;
use super::{TestMaster, open};
use crate::store::{Append, Mastership, Store};

async fn two_servers() -> (Database, Arc<dyn Store>, Arc<dyn Store>) {
    let database = Database::new().await;
    let (a, b) = (open(&database.url()).await.unwrap(), open(&database.url()).await.unwrap());
    (database, a, b)
}

#[tokio::test]
async fn of_two_servers_that_ask_at_once_exactly_one_becomes_master() {
    let (_, a, b) = two_servers().await;
    for round in 0..40 {
        let name = (round / 2).to_string().into();
        let attempts = join_all([a.acquire_mastership(&name), b.acquire_mastership(&name)]).await;
        let epochs = attempts.into_iter().filter_map(|attempt| match attempt.unwrap() {
            Mastership::Acquired { epoch, .. } => Some(epoch),
            Mastership::HeldBy(_) => None,
        });
        assert_eq!(Vec::from_iter(epochs), [1 + round % 2]);
        a.release_mastership(&name, 1).await.unwrap();
    }
}

#[tokio::test]
async fn a_deposed_master_can_neither_append_nor_delete_nor_release() {
    let (database, a, b) = two_servers().await;
    let mut old = TestMaster::acquire(&a, "doc").await;
    old.write(1).await;
    database.sql("UPDATE tenure_sessions SET master = NULL").await;
    let mut new = TestMaster::acquire(&b, "doc").await;

    assert!(a.append(old.next(1)).await.is_err());
    assert!(a.delete(&old.name, old.epoch).await.is_err());
    a.release_mastership(&old.name, old.epoch).await.unwrap();
    assert!(matches!(a.acquire_mastership(&old.name).await.unwrap(), Mastership::HeldBy(_)));
    new.write(2).await;
    assert_eq!(new.page(0, 1000).await, [(1, 1), (2, 3)]);
}

#[tokio::test]
async fn housekeeping_leaves_alone_the_sessions_of_a_server_that_is_alive() {
    let (_, a, b) = two_servers().await;
    let mut doc = TestMaster::acquire(&a, "doc").await;
    doc.send(Append { occupied: Some(true), ..doc.next(1) }).await;
    let pending_work = async || {
        let lagging = b.lagging(&"index".into(), "", 9).await.unwrap();
        (b.occupied().await.unwrap().len(), lagging.len())
    };
    assert_eq!(pending_work().await, (0, 0));
    a.close().await;
    assert_eq!(pending_work().await, (1, 1));
}

#[tokio::test]
async fn appends_that_wait_together_share_a_commit() {
    let (database, store, _) = two_servers().await;
    let mut docs = Vec::new();
    for name in 0..20 {
        docs.push(TestMaster::acquire(&store, &name.to_string()).await);
    }
    join_all(docs.iter_mut().map(|doc| doc.write(1))).await;
    let commits = "SELECT count(*) FROM tenure_chunks GROUP BY xmin::text";
    assert_eq!(database.sql(commits).await, ["20"]);
}

#[tokio::test]
async fn a_snapshot_that_raced_a_deletion_does_not_bring_the_document_back() {
    let (database, store, _) = two_servers().await;
    let mut doc = TestMaster::acquire(&store, "doc").await;
    doc.write(3).await;
    store.delete(&doc.name, doc.epoch).await.unwrap();
    // As left by an insert that began before the deletion and committed after it.
    database.sql("INSERT INTO tenure_snapshots SELECT id, 3, 0, 0, '' FROM tenure_sessions").await;
    let mut doc = TestMaster::acquire(&store, "doc").await;
    doc.write(1).await;
    assert_eq!(doc.snapshot_at(4).await, Some((3, "genesis".into())));
}
