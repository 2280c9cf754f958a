//! Chunks and snapshots that SQLite stores in parts.

use rusqlite::Connection;

use super::{TestMaster, open};
use crate::store::{Checksummed, StoredSnapshot, read_events};

/// Events of ten bytes each.
const EVENTS: u64 = 300_000;

fn count_parts(path: &str) -> u64 {
    let db = Connection::open(path).unwrap();
    db.query_row("SELECT count(*) FROM parts", [], |row| row.get(0)).unwrap()
}

#[tokio::test]
async fn parts_are_read_as_one_value_and_last_as_long_as_their_row() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("tenure.db").display().to_string();
    let store = open(&path).await.unwrap();
    let mut doc = TestMaster::acquire(&store, "doc").await;
    let (append, overtaken) = (doc.next(EVENTS), doc.next(EVENTS));
    let events = append.chunk.as_ref().unwrap().events.bytes.clone();
    doc.send(append).await;
    assert!(read_events(&*store, &doc.name, 0, EVENTS).await.unwrap().lines == events);
    assert!(
        read_events(&*store, &doc.name, 5, EVENTS - 1).await.unwrap().lines
            == events[50..events.len() - 10]
    );
    assert_eq!(count_parts(&path), 6);

    let state = "s".repeat(1_100_000);
    let snapshot =
        StoredSnapshot { state: Checksummed::new(state.clone()), ..super::snapshot(EVENTS, "") };
    assert!(store.append(overtaken).await.is_err());
    for _ in 0..2 {
        store.save_snapshot(&doc.name, snapshot.clone()).await.unwrap();
    }
    assert_eq!(count_parts(&path), 6 + 3, "what was not stored has left parts");

    store.prune(&doc.name, snapshot).await.unwrap();
    assert!(doc.snapshot_at(EVENTS).await == Some((EVENTS, state)));
    assert_eq!(count_parts(&path), 3);
    store.delete(&doc.name, doc.epoch).await.unwrap();
    assert_eq!(count_parts(&path), 0);
}

#[tokio::test]
async fn start_up_removes_what_a_crash_left_half_written_or_half_deleted() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("tenure.db").display().to_string();
    let store = open(&path).await.unwrap();
    for name in ["kept", "deleted"] {
        TestMaster::acquire(&store, name).await.write(EVENTS).await;
    }
    store.close().await;
    let crash =
        "INSERT INTO large_values VALUES (99, 'staged'); INSERT INTO parts VALUES (99, 0, x'00');
                 UPDATE sessions SET deleted = 1 WHERE name = 'deleted'";
    Connection::open(&path).unwrap().execute_batch(crash).unwrap();

    let store = open(&path).await.unwrap();
    assert_eq!(count_parts(&path), 6);
    assert_eq!(read_events(&*store, &"kept".into(), 0, EVENTS).await.unwrap().last_seq, EVENTS);
}
