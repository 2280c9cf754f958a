//! What every store does with versions.

use std::sync::Arc;

use futures_util::future::join_all;

use super::TestMaster;
use crate::store::versions::{Version, VersionQuota, VersionRefusal};
use crate::store::{Checksummed, Store};

on_every_store!(
    the_quota_is_exact_for_versions_that_are_named_at_once,
    no_version_lands_in_an_erased_past_or_in_a_later_session,
);

const QUOTA: VersionQuota = VersionQuota { count: 3, bytes: 10 };

fn version(name: &str, seq: u64) -> Version {
    Version { name: name.into(), seq, user: "a\0\"".into(), time: 7, idempotency: None }
}

async fn the_quota_is_exact_for_versions_that_are_named_at_once(store: Arc<dyn Store>) {
    let mut master = TestMaster::acquire(&store, "doc").await;
    let (versions, session) = (store.versions(), master.name.clone());
    assert_eq!(versions.open_archive(&session).await.unwrap(), None);
    master.write(5).await;
    let archive = versions.open_archive(&session).await.unwrap().unwrap();
    let add = async |name: &str, state: &'static str| {
        versions.add(archive, &version(name, 1), Checksummed::new(state), QUOTA).await.unwrap()
    };
    let count = async |adds: [(&str, &'static str); 4], refusal| {
        let outcomes = join_all(adds.map(|(name, state)| add(name, state))).await;
        outcomes.into_iter().filter(|outcome| *outcome == Some(refusal)).count()
    };
    assert_eq!(count([("a", "1234"); 4], VersionRefusal::NameTaken).await, 3);
    let large = ["b", "c", "d", "e"].map(|name| (name, "1234"));
    assert_eq!(count(large, VersionRefusal::TooLarge).await, 3);
    assert_eq!(
        count(["f", "g", "h", "i"].map(|name| (name, "")), VersionRefusal::TooMany).await,
        3
    );

    assert_eq!(versions.all(&session).await.unwrap()[0], version("a", 1));
    assert!(versions.remove(&session, &"a".into()).await.unwrap());
    assert!(!versions.remove(&session, &"a".into()).await.unwrap());
    assert_eq!(add("j", "123456").await, None);
}

async fn no_version_lands_in_an_erased_past_or_in_a_later_session(store: Arc<dyn Store>) {
    let mut master = TestMaster::acquire(&store, "doc").await;
    master.write(5).await;
    let (versions, session) = (store.versions(), master.name.clone());
    let archive = versions.open_archive(&session).await.unwrap().unwrap();
    let add = async |name: &str, seq| {
        versions.add(archive, &version(name, seq), Checksummed::new("12345"), QUOTA).await.unwrap()
    };
    assert_eq!([add("a", 2).await, add("b", 3).await], [None, None]);
    store.erasures().mark_erased(archive, 3).await.unwrap();
    assert!(versions.state(&session, 2).await.unwrap().is_none());
    assert_eq!(versions.state(&session, 3).await.unwrap().unwrap().verified().unwrap(), "12345");
    assert_eq!([add("a", 2).await, add("a", 4).await], [Some(VersionRefusal::Erased), None]);

    store.delete(&session, master.epoch).await.unwrap();
    TestMaster::acquire(&store, "doc").await.write(1).await;
    assert_ne!(versions.open_archive(&session).await.unwrap(), Some(archive));
    assert_eq!(add("c", 5).await, Some(VersionRefusal::Erased));
    assert_eq!(versions.all(&session).await.unwrap(), []);
    assert_eq!(store.erasures().erased_before(&session).await.unwrap(), 0);
}
