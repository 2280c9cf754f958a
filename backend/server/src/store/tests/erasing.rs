//! What every store does with snapshots that meet an erasure.

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use serde_json::{Value, json};
use tenure_engine::{Replica, Snapshot};
use tenure_types::Policy;

use super::TestMaster;
use crate::store::erasing::{Erasure, begin_history_at, erase, save_snapshot};
use crate::store::log::apply_lines;
use crate::store::{Checksummed, Store, encode_snapshot, restore};

on_every_store!(no_snapshot_keeps_erased_text_whenever_it_is_written);

const SECRET: &str = "SECRET";
const BEFORE: u64 = 3;
const EVENT: u64 = 8;

/// One chunk, in which the secret is typed at 2 and deleted at [`BEFORE`]. Gives the state at each `seq`.
async fn write_session(master: &mut TestMaster) -> Vec<Option<Snapshot>> {
    let edit = |op: Value| json!({"type": "edited", "user": "ada", "ops": [op]});
    let text = |delta: Value| edit(json!({"op": "text", "node": "p", "delta": [delta]}));
    let mut events = vec![
        edit(json!({"op": "insert", "node": "p", "parent": "root", "kind": "paragraph"})),
        text(json!({"insert": SECRET})),
        text(json!({"delete": SECRET.len()})),
    ];
    events.resize(EVENT as usize - 1, text(json!({"insert": "x"})));
    events.push(json!({"type": "erased", "before": BEFORE, "by": "admin"}));

    let policy = Policy { merge: vec!["paragraph".into()], ..Policy::default() };
    let (mut replica, mut append) = (Replica::new(0, policy).unwrap(), master.next(EVENT));
    append.initial_snapshot = Some(encode_snapshot(&replica.snapshot(), 0).unwrap());
    let (mut states, mut lines) = (vec![None], String::new());
    for (mut event, seq) in events.into_iter().zip(1..) {
        (event["seq"], event["time"]) = (json!(seq), json!(0));
        apply_lines(&mut replica, event.to_string().as_bytes()).unwrap();
        states.push(Some(replica.snapshot()));
        lines += &format!("{event}\n");
    }
    append.chunk.as_mut().unwrap().events = Checksummed::new(lines);
    master.send(append).await;
    states
}

async fn no_snapshot_keeps_erased_text_whenever_it_is_written(store: Arc<dyn Store>) {
    let mut master = TestMaster::acquire(&store, "doc").await;
    let (mut states, session) = (write_session(&mut master).await, master.name.clone());
    let mut state = |seq: usize| states[seq].take().unwrap();
    save_snapshot(&*store, &session, state(3), 0).await.unwrap();
    assert!(master.snapshot_at(3).await.unwrap().1.contains(SECRET));

    let archive = store.versions().open_archive(&session).await.unwrap().unwrap();
    let files = store.files().open_set(&session).await.unwrap();
    let erasure = Erasure { session: &session, archive, files, before: BEFORE, event: EVENT };
    // A writer that has already found nothing erased.
    let under_way = store.erasures().copies_under_way().read().await;
    let mut erasing = pin!(erase(&*store, erasure));
    while store.erasures().copies_under_way().try_read().is_ok() {
        let ended = tokio::time::timeout(Duration::from_millis(5), &mut erasing).await;
        assert!(ended.is_err(), "the erasure did not wait for the writer");
    }
    store.save_snapshot(&session, encode_snapshot(&state(6), 0).unwrap()).await.unwrap();
    drop(under_way);
    assert_eq!(erasing.await.unwrap(), BEFORE);
    assert_eq!(master.page(0, 1000).await, [(BEFORE + 1, EVENT)]);

    for seq in [2, 7] {
        save_snapshot(&*store, &session, state(seq), 0).await.unwrap();
    }
    assert_eq!(master.snapshot_at(2).await, None);
    assert!(!master.snapshot_at(3).await.unwrap().1.contains(SECRET));
    begin_history_at(&*store, &session, state(5), 0).await.unwrap();
    for seq in [5, 6, 7] {
        let (found, stored) = master.snapshot_at(seq).await.unwrap();
        assert_eq!((found, stored.contains(SECRET)), (seq, false));
    }
    let restored = restore(&*store, &session, EVENT).await.unwrap().replica;
    assert_eq!(json!(restored.snapshot()), json!(state(EVENT as usize)));
}
