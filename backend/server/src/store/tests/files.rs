//! What every store promises of files.

use std::sync::Arc;

use futures_util::future::join_all;

use super::instance::Database;
use super::{TestMaster, open};
use crate::store::files::PutOutcome::{OverQuota, SessionDeleted, Stored};
use crate::store::files::{FILE_PART_BYTES, FileHash, FileReader, NewFile, PutOutcome};
use crate::store::{Result, Store};

on_every_store!(
    a_file_of_any_size_is_read_back_in_its_own_session_only,
    the_quota_is_exact_and_a_file_that_is_there_costs_nothing,
    deleting_ends_the_files_and_the_uploads_under_way,
    a_session_with_only_files_is_listed_and_can_get_events,
    a_key_keeps_its_first_file,
);

const NO_QUOTA: u64 = u64::MAX;

fn bytes(size: usize, seed: u8) -> Vec<u8> {
    (0..size).map(|index| (index % 251) as u8 ^ seed).collect()
}

async fn put(store: &Arc<dyn Store>, session: &str, bytes: &[u8], quota: u64) -> PutOutcome {
    let set = store.files().open_set(&session.into()).await.unwrap();
    let file = NewFile::new(bytes.to_vec().into()).await.unwrap();
    store.files().put(set, &file, quota).await.unwrap()
}

async fn read(store: &Arc<dyn Store>, session: &str, hash: FileHash) -> Result<Option<Vec<u8>>> {
    match FileReader::open(store, &session.into(), hash).await? {
        Some(reader) => reader.read_to_end().await.map(Some),
        None => Ok(None),
    }
}

async fn has(store: &Arc<dyn Store>, session: &str, bytes: &[u8]) -> bool {
    let found = read(store, session, FileHash::of(bytes)).await.unwrap();
    found.inspect(|found| assert!(found == bytes)).is_some()
}

async fn a_file_of_any_size_is_read_back_in_its_own_session_only(store: Arc<dyn Store>) {
    for size in [0, 1, FILE_PART_BYTES, FILE_PART_BYTES + 1, 2 * FILE_PART_BYTES + 1] {
        let file = bytes(size, 0);
        assert_eq!(put(&store, "doc", &file, NO_QUOTA).await, Stored);
        assert!(has(&store, "doc", &file).await && !has(&store, "other", &file).await, "{size}");
    }
}

/// The uploads take turns among `stores`, and each file is uploaded twice at once.
async fn race_for_the_quota(stores: &[Arc<dyn Store>]) {
    let files: Vec<_> = (0..12).map(|seed| bytes(100, seed)).collect();
    let uploads = files.iter().flat_map(|file| [file, file]).zip(stores.iter().cycle());
    let outcomes = join_all(uploads.map(|(file, store)| put(store, "doc", file, 799))).await;
    let store = &stores[0];
    for (file, pair) in files.iter().zip(outcomes.chunks(2)) {
        let outcome = if has(store, "doc", file).await { Stored } else { OverQuota };
        assert_eq!(pair, [outcome; 2]);
        assert_eq!(put(store, "doc", file, 1).await, outcome, "under a lowered quota");
    }
    assert_eq!(outcomes.iter().filter(|outcome| **outcome == Stored).count(), 2 * 7);
    assert_eq!(put(store, "doc", &bytes(99, 0), 799).await, Stored);
    assert_eq!(put(store, "doc", b"x", 799).await, OverQuota);
    assert_eq!(put(store, "other", &files[0], 799).await, Stored);
}

async fn the_quota_is_exact_and_a_file_that_is_there_costs_nothing(store: Arc<dyn Store>) {
    race_for_the_quota(&[store]).await;
}

#[tokio::test]
async fn the_quota_is_exact_across_servers() {
    let url = Database::new().await.url();
    let stores = join_all([open(&url), open(&url), open(&url)]).await;
    race_for_the_quota(&stores.into_iter().collect::<Result<Vec<_>>>().unwrap()).await;
}

async fn deleting_ends_the_files_and_the_uploads_under_way(store: Arc<dyn Store>) {
    let mut doc = TestMaster::acquire(&store, "doc").await;
    doc.write(1).await;
    for session in ["doc", "other"] {
        put(&store, session, b"old", 3).await;
    }
    let old_set = store.files().open_set(&doc.name).await.unwrap();
    store.delete(&doc.name, doc.epoch).await.unwrap();

    TestMaster::acquire(&store, "doc").await.write(1).await;
    assert_eq!(put(&store, "doc", b"new", 3).await, Stored);
    for late in ["late", "old"] {
        let file = NewFile::new(late.into()).await.unwrap();
        assert_eq!(store.files().put(old_set, &file, NO_QUOTA).await.unwrap(), SessionDeleted);
        assert!(!has(&store, "doc", late.as_bytes()).await);
    }
    assert!(has(&store, "other", b"old").await);
}

async fn a_session_with_only_files_is_listed_and_can_get_events(store: Arc<dyn Store>) {
    let listed = async || store.list("", 9).await.unwrap().len();
    assert_eq!(put(&store, "doc", b"refused", 1).await, OverQuota);
    assert_eq!((listed().await, store.files().has_any(&"doc".into()).await.unwrap()), (0, false));
    put(&store, "doc", b"", 1).await;
    assert_eq!((listed().await, store.files().has_any(&"doc".into()).await.unwrap()), (1, true));

    let mut doc = TestMaster::acquire(&store, "doc").await;
    assert!(!doc.exists);
    doc.write(2).await;
    assert_eq!(doc.page(0, 99).await, [(1, 2)]);
    assert!(has(&store, "doc", b"").await);
}

async fn a_key_keeps_its_first_file(store: Arc<dyn Store>) {
    let (files, [first, second]) = (store.files(), [b"1", b"2"].map(|bytes| FileHash::of(bytes)));
    let set = files.open_set(&"doc".into()).await.unwrap();
    assert_eq!(files.uploaded_with(set, "key").await.unwrap(), None);
    for (key, hash, kept) in [("key", first, first), ("key", second, first), ("b", second, second)]
    {
        assert_eq!(files.remember_key(set, key, hash).await.unwrap(), kept);
        assert_eq!(files.uploaded_with(set, key).await.unwrap(), Some(kept));
    }
    let other = files.open_set(&"other".into()).await.unwrap();
    assert_eq!(files.uploaded_with(other, "key").await.unwrap(), None);
}

#[tokio::test]
async fn a_damaged_file_is_never_read_whole_and_an_upload_repairs_it() {
    let (folder, database) = (tempfile::tempdir().unwrap(), Database::new().await);
    let path = folder.path().join("tenure.db");
    let stores =
        [open(path.to_str().unwrap()).await.unwrap(), open(&database.url()).await.unwrap()];
    let files = [bytes(9, 0), bytes(2 * FILE_PART_BYTES + 9, 0)];
    let quota = files.concat().len() as u64 + 1;
    for (store, file) in stores.iter().flat_map(|store| files.iter().map(move |it| (store, it))) {
        put(store, "doc", file, quota).await;
    }
    let damage =
        "UPDATE files SET content = zeroblob(9) WHERE size = 9; DELETE FROM parts WHERE number = 2";
    rusqlite::Connection::open(&path).unwrap().execute_batch(damage).unwrap();
    database.sql("UPDATE tenure_files SET content = set_byte(content, 5, 255)").await;

    for store in &stores {
        for file in &files {
            let error = read(store, "doc", FileHash::of(file)).await.unwrap_err();
            assert!(error.0.contains("does not match its hash"), "{error}");
            assert_eq!(put(store, "doc", file, quota).await, Stored);
            assert!(has(store, "doc", file).await);
        }
        assert_eq!(put(store, "doc", b"x", quota).await, Stored, "a repair uses no quota");
    }
}
