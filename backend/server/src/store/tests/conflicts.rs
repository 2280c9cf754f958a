//! What every store does with the records of conflicts.

use std::sync::Arc;

use super::{TestMaster, snapshot};
use crate::store::conflicts::{
    Completeness, ConflictChanges, ConflictPlace, StoredConflict, keep_within_bounds,
};
use crate::store::{Store, StoredSnapshot};

on_every_store!(records_are_replaced_by_key_and_go_with_the_events_around_them);

/// It happened after the event `seq`, at ten times that.
fn record(seq: u64, person: u32) -> StoredConflict {
    let key = format!("{seq:06}").into();
    StoredConflict { key, seq, last_seq: seq, last: 10 * seq, person, json: "{}".into() }
}

fn changes(session: &str, records: impl IntoIterator<Item = StoredConflict>) -> ConflictChanges {
    let records = records.into_iter().map(|record| (record.key.clone(), record)).collect();
    ConflictChanges { records, ..ConflictChanges::new(&session.into()) }
}

async fn records_are_replaced_by_key_and_go_with_the_events_around_them(store: Arc<dyn Store>) {
    let mut doc = TestMaster::acquire(&store, "doc").await;
    for _ in 0..3 {
        doc.write(2).await;
    }
    let (conflicts, name) = (store.conflicts(), &doc.name);
    let all = async || conflicts.of_session(name, 0, 0).await.unwrap();
    let first = changes("doc", (1..=5).map(|seq| record(seq, u32::MAX)));
    conflicts.apply(vec![first, changes("unknown", [record(9, 0)])]).await.unwrap();
    assert_eq!(conflicts.completeness(name).await.unwrap(), Completeness::default());

    let repeated =
        StoredConflict { last_seq: 6, last: 60, json: "{ }".into(), ..record(1, u32::MAX) };
    let second = changes("doc", [repeated.clone()]);
    let second = ConflictChanges { removed: vec![record(2, 0).key], dropped_until: 20, ..second };
    conflicts.apply(vec![second]).await.unwrap();
    let [three, four, five] = [3, 4, 5].map(|seq| record(seq, u32::MAX));
    assert_eq!(all().await, [repeated.clone(), three, four.clone(), five.clone()]);
    assert_eq!(conflicts.of_session(name, 2, 50).await.unwrap(), std::slice::from_ref(&five));
    assert_eq!(
        conflicts.summaries(name).await.unwrap().iter().map(|it| it.bytes).sum::<usize>(),
        9
    );
    let end = ConflictPlace { last: 1000, key: "".into() };
    let latest = async |before, limit| {
        Vec::from_iter(
            conflicts.latest(&before, 40, limit).await.unwrap().iter().map(|it| it.1.seq),
        )
    };
    assert_eq!(
        (latest(end.clone(), 2).await, latest(five.place(), 9).await),
        (vec![1, 5], vec![4])
    );
    let chunk = conflicts.chunk_after(name, 3).await.unwrap().unwrap();
    assert_eq!((chunk.first_seq, chunk.last_seq, chunk.time), (3, 4, 40));

    store.prune(name, StoredSnapshot { time: 45, ..snapshot(4, "state") }).await.unwrap();
    conflicts.apply(vec![changes("doc", [record(2, 0)])]).await.unwrap();
    assert_eq!(all().await, [repeated, four, five]);
    let completeness = conflicts.completeness(name).await.unwrap();
    assert_eq!(completeness, Completeness { log_since: 45, dropped_until: 20 });

    store.delete(name, doc.epoch).await.unwrap();
    conflicts.apply(vec![changes("doc", [record(6, 0)])]).await.unwrap();
    assert!(latest(end, 9).await.is_empty());
    assert_eq!(conflicts.completeness(name).await.unwrap().dropped_until, 0);
}

#[test]
fn one_persons_flood_displaces_only_their_own_records() {
    let stored = Vec::from_iter((1..=600).map(|seq| record(seq, u32::from(seq > 100)).summary()));
    let kept = keep_within_bounds(changes("doc", (601..=5000).map(|seq| record(seq, 1))), stored);
    assert_eq!((kept.records.len(), kept.removed.len(), kept.dropped_until), (500, 4400, 45_000));
    assert!(kept.removed.iter().all(|key| *key > record(100, 0).key));
}

#[test]
fn a_session_keeps_its_latest_records_within_a_number_and_a_size() {
    for (bytes, count) in [(2, 2000), (4096, 512)] {
        let json = Arc::<str>::from("x".repeat(bytes));
        let crowd =
            (1..=3000).map(|seq| StoredConflict { json: json.clone(), ..record(seq, seq as u32) });
        let kept = keep_within_bounds(changes("doc", crowd), Vec::new());
        assert_eq!(
            Vec::from_iter(kept.records.values().map(|it| it.seq)),
            Vec::from_iter(3001 - count..=3000)
        );
    }
}
