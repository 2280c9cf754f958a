//! What every store does with packs.

use std::sync::Arc;

use super::{TestMaster, snapshot};
use crate::store::erasing::cut_first_chunk;
use crate::store::packing::format::{Compressor, PACK_BYTES, pack};
use crate::store::packing::{Replacement, take_turn};
use crate::store::{
    Checksummed, Chunk, OldHistory, Store, StoredSnapshot, last_seq_before, read_events,
};

on_every_store!(
    events_come_back_byte_for_byte_from_any_seq,
    short_visits_share_a_pack,
    large_and_damaged_chunks_are_left_alone,
    a_pack_brings_back_nothing_that_was_removed_since_its_chunks_were_read,
    a_pack_is_cut_and_dated_as_its_chunks_were,
    a_snapshot_is_packed_unless_it_was_replaced_since_it_was_read,
);

impl TestMaster {
    async fn write_each(&mut self, counts: impl IntoIterator<Item = u64>) {
        for count in counts {
            self.write(count).await;
        }
    }

    async fn pack(&self) {
        while !take_turn(&*self.store, &self.name).await.unwrap() {}
    }

    async fn rows(&self) -> Vec<(u64, u64)> {
        self.page(0, usize::MAX).await
    }

    async fn events(&self, mut after: u64, until: u64) -> Vec<u8> {
        let mut events = Vec::new();
        while after < until {
            let page = read_events(&*self.store, &self.name, after, until).await.unwrap();
            events.extend(page.lines);
            after = page.last_seq;
        }
        events
    }

    /// For all of its chunks, as they are now.
    async fn replacement(&self) -> Replacement {
        let rows = self.store.chunks(&self.name, 0, usize::MAX).await.unwrap();
        let commits = Vec::from_iter(rows.iter().flat_map(|row| row.clone().commits().unwrap()));
        let sum_of_checksums = rows.iter().map(|row| u64::from(row.events.checksum)).sum();
        Replacement { pack: pack(&commits).unwrap(), chunks: rows.len() as u64, sum_of_checksums }
    }

    async fn is_listed(&self) -> bool {
        self.store.packs().unpacked("", 10).await.unwrap().contains(&self.name)
    }
}

fn expected(after: u64, until: u64) -> Vec<u8> {
    String::from_iter((after + 1..=until).map(|seq| format!("{seq:9}\n"))).into()
}

async fn events_come_back_byte_for_byte_from_any_seq(store: Arc<dyn Store>) {
    let (mut doc, mut rng) =
        (TestMaster::acquire(&store, "doc").await, fastrand::Rng::with_seed(1));
    doc.write_each((0..40).map(|_| rng.u64(1..2000))).await;
    assert!(doc.is_listed().await);
    doc.pack().await;
    assert!(!doc.is_listed().await);
    assert!((3..=5).contains(&doc.rows().await.len()));
    assert_eq!(store.session(&doc.name).await.unwrap().head, doc.head);

    doc.write(2).await;
    assert!(doc.events(0, doc.head).await == expected(0, doc.head));
    for _ in 0..8 {
        let after = rng.u64(..doc.head);
        let until = rng.u64(after + 1..=doc.head);
        assert!(doc.events(after, until).await == expected(after, until), "{after}..{until}");
    }
}

async fn short_visits_share_a_pack(store: Arc<dyn Store>) {
    let mut doc = TestMaster::acquire(&store, "doc").await;
    for visit in 1..=3 {
        doc.write_each([1, 2]).await;
        doc.pack().await;
        assert_eq!(doc.rows().await, [(1, 3 * visit)]);
    }
    assert_eq!(doc.events(0, 9).await, expected(0, 9));
}

async fn large_and_damaged_chunks_are_left_alone(store: Arc<dyn Store>) {
    let mut doc = TestMaster::acquire(&store, "doc").await;
    doc.write_each([1, 1]).await;
    let mut damaged = doc.next(1);
    damaged.chunk.as_mut().unwrap().events.checksum ^= 1;
    doc.send(damaged).await;
    let large = PACK_BYTES as u64 / 10 + 1;
    doc.write_each([1, 1, large, 1, 1]).await;
    let refusal = async || read_events(&*store, &doc.name, 2, 3).await.err().unwrap().0;
    let before = refusal().await;

    doc.pack().await;
    assert_eq!(doc.rows().await, [(1, 2), (3, 3), (4, 5), (6, 5 + large), (6 + large, 7 + large)]);
    assert_eq!(refusal().await, before);
    assert!(before.contains("the events from 3 fail their checksum"));
    assert!(doc.events(3, doc.head).await == expected(3, doc.head));
    assert!(!doc.is_listed().await);
}

async fn a_pack_brings_back_nothing_that_was_removed_since_its_chunks_were_read(
    store: Arc<dyn Store>,
) {
    for change in ["pruned", "cut", "packed", "deleted"] {
        let mut doc = TestMaster::acquire(&store, change).await;
        doc.write_each([2, 2, 2]).await;
        let late = doc.replacement().await;
        match change {
            "pruned" => store.prune(&doc.name, snapshot(2, "base")).await.unwrap(),
            "cut" => cut_first_chunk(&*store, &doc.name, 1).await.unwrap(),
            "deleted" => store.delete(&doc.name, doc.epoch).await.unwrap(),
            _ => {
                doc.write(1).await;
                doc.pack().await;
            }
        }
        let rows = doc.rows().await;
        assert!(!store.packs().replace_chunks(&doc.name, late).await.unwrap(), "{change}");
        assert_eq!(doc.rows().await, rows, "{change}");
    }

    let mut doc = TestMaster::acquire(&store, "appended to").await;
    doc.write_each([2, 2]).await;
    let (replacement, repeated) = (doc.replacement().await, doc.next(1));
    doc.write(1).await;
    assert!(store.packs().replace_chunks(&doc.name, replacement).await.unwrap());
    assert_eq!(doc.rows().await, [(1, 4), (5, 5)]);
    doc.pack().await;
    assert!(store.append(repeated).await.is_err());
}

async fn a_pack_is_cut_and_dated_as_its_chunks_were(store: Arc<dyn Store>) {
    let mut doc = TestMaster::acquire(&store, "doc").await;
    doc.write_each([2, 2, 2]).await;
    doc.pack().await;
    let old_until = |last_seq| [OldHistory { session: doc.name.clone(), last_seq }];
    assert_eq!(store.older_than(20).await.unwrap(), []);
    assert_eq!(store.older_than(21).await.unwrap(), old_until(0));
    assert_eq!(store.older_than(61).await.unwrap(), old_until(6));

    store.prune(&doc.name, StoredSnapshot { time: 99, ..snapshot(3, "base") }).await.unwrap();
    cut_first_chunk(&*store, &doc.name, 3).await.unwrap();
    let tail = store.chunks(&doc.name, 0, 1).await.unwrap().remove(0);
    assert!(tail.is_pack());
    let spans = tail.commits().unwrap().into_iter().map(|it| (it.first_seq, it.last_seq, it.time));
    assert_eq!(Vec::from_iter(spans), [(4, 4, 40), (5, 6, 60)]);
    assert_eq!(doc.events(3, 6).await, expected(3, 6));
    assert_eq!(store.conflicts().completeness(&doc.name).await.unwrap().log_since, 40);

    let mut timed = TestMaster::acquire(&store, "timed").await;
    for seq in 1..=6 {
        let mut append = timed.next(1);
        let event = format!("{{\"time\":{}}}\n", append.time);
        append.chunk.as_mut().unwrap().events = Checksummed::new(event);
        timed.send(append).await;
        if seq == 4 {
            timed.pack().await;
        }
    }
    let row = store.session(&timed.name).await.unwrap();
    for seq in 0..=6 {
        assert_eq!(last_seq_before(&*store, &timed.name, &row, 10 * seq + 1).await.unwrap(), seq);
    }
}

async fn a_snapshot_is_packed_unless_it_was_replaced_since_it_was_read(store: Arc<dyn Store>) {
    let mut doc = TestMaster::acquire(&store, "doc").await;
    doc.write(3).await;
    doc.pack().await;
    let of = |seq, state: &str| StoredSnapshot {
        state: Checksummed::new(state.to_owned()),
        ..snapshot(seq, "")
    };
    // SQLite has the second in parts.
    let states = ["small".repeat(1000), "large".repeat(250_000)];
    let mut damaged = of(3, &states[0]);
    damaged.state.checksum ^= 1;
    for plain in [of(1, &states[0]), of(2, &states[1]), damaged] {
        store.save_snapshot(&doc.name, plain).await.unwrap();
    }
    assert!(doc.is_listed().await);
    doc.pack().await;
    assert_eq!(store.packs().plain_snapshots(&doc.name).await.unwrap(), [3]);
    for (state, seq) in states.iter().zip(1..) {
        let stored = store.snapshot(&doc.name, seq).await.unwrap().unwrap();
        assert!(stored.bytes() == state.len() && stored.state.bytes.len() < state.len() / 10);
        assert!(doc.snapshot_at(seq).await.unwrap().1 == *state);
    }

    let late = store.snapshot(&doc.name, 1).await.unwrap().unwrap();
    store.erasures().replace_snapshot(&doc.name, of(1, "clean")).await.unwrap();
    let checksum = of(1, &states[0]).state.checksum;
    store.packs().replace_plain_snapshot(&doc.name, checksum, late).await.unwrap();
    assert_eq!(doc.snapshot_at(1).await.unwrap().1, "clean");
}

#[tokio::test(start_paused = true)]
async fn a_long_log_takes_several_turns_and_each_goes_on_from_the_last() {
    let store: Arc<dyn Store> = Arc::new(crate::store::MemoryStore::new());
    let mut doc = TestMaster::acquire(&store, "doc").await;
    doc.write_each([1; 13_000]).await;
    assert!(!take_turn(&*store, &doc.name).await.unwrap());
    assert!(doc.is_listed().await);
    assert!(take_turn(&*store, &doc.name).await.unwrap());
    assert!(!doc.is_listed().await && doc.rows().await.len() <= 33);
    assert!(doc.events(0, doc.head).await == expected(0, doc.head));
}

fn pack_of(bytes: impl Into<bytes::Bytes>) -> Chunk {
    let events = Checksummed::new(bytes);
    Chunk { first_seq: 1, last_seq: 2, time: 0, first_time: Some(0), events }
}

fn compressed(plain: &[u8]) -> Vec<u8> {
    Compressor::new().add(plain).unwrap().finish(plain).unwrap().bytes.into()
}

#[test]
fn any_ending_of_a_line_and_any_time_comes_back() {
    let endings = [
        r#","seq":1,"time":1798897649455}"#,
        r#","seq":2,"time":7}"#,
        r#","seq":3,"time":18446744073709551615}"#,
        r#","seq":5,"time":7}"#,
        r#","seq":5,"time":07}"#,
        r#","seq":6,"time":+7}"#,
        r#","seq":7,"time":7.0}"#,
        r#","time":7,"seq":8}"#,
        "",
    ];
    let commit = |(ending, seq): (&str, u64)| {
        let (events, time) =
            (Checksummed::new(format!("{ending}\n")), seq.wrapping_mul(u64::MAX / 3));
        Chunk { first_seq: seq, last_seq: seq, time, first_time: None, events }
    };
    let commits = Vec::from_iter(endings.into_iter().zip(1..).map(commit));
    let parts = |chunks: Vec<Chunk>| {
        Vec::from_iter(chunks.into_iter().map(|it| (it.first_seq, it.time, it.events.bytes)))
    };
    assert_eq!(parts(pack(&commits).unwrap().commits().unwrap()), parts(commits));
}

/// Each of these has a right checksum in its row.
#[test]
fn a_damaged_pack_is_an_error() {
    let events = "one\ntwo\n";
    let with_header = |header: &str| compressed(format!("{header}\n{events}").as_bytes());
    let sound = with_header(r#"{"events":[1,1],"times":[null,null],"delays":[5,4]}"#);
    assert_eq!(pack_of(sound.clone()).commits().unwrap()[1].time, 4);
    for place in 0..sound.len() {
        assert!(pack_of(sound[..place].to_vec()).lines().is_err());
        for bit in 0..8 {
            let mut changed = sound.clone();
            changed[place] ^= 1 << bit;
            // Some bits of gzip's header mean nothing.
            assert!(pack_of(changed).lines().ok().is_none_or(|lines| lines == events));
        }
    }
    for counts in ["[]", "[1]", "[3]", "[0,2]", "[1,18446744073709551615]", "null"] {
        let header = format!(r#"{{"events":{counts},"times":[0,0],"delays":[0,0]}}"#);
        assert!(pack_of(with_header(&header)).commits().is_err(), "{counts}");
    }

    let mut endless = compressed(&vec![b'\n'; 8 * PACK_BYTES]);
    assert!(pack_of(endless.clone()).lines().is_err());
    *endless.last_chunk_mut().unwrap() = 8_u32.to_le_bytes();
    assert!(pack_of(endless).lines().is_err());
}
