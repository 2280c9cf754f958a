//! Each of these runs on SQLite, on PostgreSQL, and on the simulation's store.

use std::sync::Arc;

use futures_util::future::join_all;
use tenure_engine::Departure;
use tenure_types::{Ledger, Member, Name};

use super::instance::Database;
use super::{TestMaster, open, snapshot};
use crate::store::{Append, MasterTerm, OldHistory, Store, read_events};

on_every_store!(
    appends_are_read_back_with_their_row,
    an_append_that_is_not_at_the_head_fails_alone_and_leaves_nothing,
    a_page_begins_with_the_chunk_asked_for_and_ends_past_its_size,
    the_latest_snapshot_at_or_before_a_seq_is_found,
    a_departure_is_replaced_by_a_later_one_and_forgotten_by_age,
    cursors_show_which_sessions_an_observer_lags_in,
    sessions_are_listed_by_their_bytes_in_pages,
    only_the_names_within_the_ranges_are_listed,
    deleting_keeps_only_the_head,
    pruning_moves_the_beginning_of_history,
    a_closed_store_fails,
);

fn departure(client: &str, last_id: u64) -> Departure {
    let member = Member { client: client.into(), user: "ada\0".into(), name: "😀".into() };
    Departure { member, ledger: Ledger { last_id: Some(last_id), applied: vec![(1, last_id)] } }
}

async fn last_id(doc: &TestMaster, client: &str) -> Option<u64> {
    doc.store.departure(&doc.name, &client.into()).await.unwrap()?.ledger.last_id
}

async fn appends_are_read_back_with_their_row(store: Arc<dyn Store>) {
    let mut doc = TestMaster::acquire(&store, "doc").await;
    assert!(!store.session(&doc.name).await.unwrap().exists);
    let terms = Some(vec![MasterTerm { id: u64::MAX, from: 0, last_revocation: 0 }]);
    doc.send(Append { terms, occupied: Some(true), ..doc.next(2) }).await;
    doc.write(0).await;
    doc.write(1).await;

    let row = store.session(&doc.name).await.unwrap();
    assert_eq!((row.exists, row.head, row.kept_after, row.terms[0].id), (true, 3, 0, u64::MAX));
    let page = read_events(&*store, &doc.name, 1, 3).await.unwrap();
    assert_eq!((&*page.lines, page.last_seq), (&b"        2\n        3\n"[..], 3));
    store.release_mastership(&doc.name, doc.epoch).await.unwrap();
    assert_eq!(store.occupied().await.unwrap(), [doc.name.clone()]);
    doc.send(Append { occupied: Some(false), ..doc.next(1) }).await;
    assert!(store.occupied().await.unwrap().is_empty());
    for (overridden, listed) in [(Some(true), true), (None, true), (Some(false), false)] {
        doc.send(Append { overridden, ..doc.next(1) }).await;
        store.set_overridden(&doc.name, !listed).await.unwrap();
        assert_eq!(store.list("", 1).await.unwrap()[0].overridden, listed);
    }
}

async fn an_append_that_is_not_at_the_head_fails_alone_and_leaves_nothing(store: Arc<dyn Store>) {
    let mut docs = Vec::new();
    for (name, believed_head) in [("behind", 1), ("right", 2), ("ahead", 3)] {
        let mut doc = TestMaster::acquire(&store, name).await;
        doc.write(2).await;
        docs.push(TestMaster { head: believed_head, ..doc });
    }
    let leaving = |doc: &TestMaster| Append { departures: vec![departure("c", 1)], ..doc.next(5) };
    let outcomes = join_all(docs.iter().map(|doc| store.append(leaving(doc)))).await;
    for (doc, outcome) in docs.iter().zip(outcomes) {
        let right = &*doc.name == "right";
        assert_eq!(outcome.is_ok(), right);
        assert_eq!(doc.page(2, 1000).await, Vec::from_iter(right.then_some((3, 7))));
        assert_eq!(last_id(doc, "c").await.is_some(), right);
    }
}

async fn a_page_begins_with_the_chunk_asked_for_and_ends_past_its_size(store: Arc<dyn Store>) {
    let mut doc = TestMaster::acquire(&store, "doc").await;
    for _ in 0..3 {
        doc.write(3).await;
    }
    assert_eq!(doc.page(0, 1).await, [(1, 3)]);
    assert_eq!(doc.page(0, 30).await, [(1, 3)]);
    assert_eq!(doc.page(2, 31).await, [(1, 3), (4, 6)]);
    assert_eq!(doc.page(3, 1000).await, [(4, 6), (7, 9)]);
    assert_eq!(doc.page(9, 1000).await, []);
}

async fn the_latest_snapshot_at_or_before_a_seq_is_found(store: Arc<dyn Store>) {
    let mut doc = TestMaster::acquire(&store, "doc").await;
    doc.write(9).await;
    for state in ["first", "again"] {
        store.save_snapshot(&doc.name, snapshot(5, state)).await.unwrap();
    }
    assert_eq!(doc.snapshot_at(4).await, Some((0, "genesis".into())));
    assert_eq!(doc.snapshot_at(5).await, Some((5, "first".into())));
    assert_eq!(doc.snapshot_at(9).await, Some((5, "first".into())));
}

async fn a_departure_is_replaced_by_a_later_one_and_forgotten_by_age(store: Arc<dyn Store>) {
    let mut doc = TestMaster::acquire(&store, "doc").await;
    doc.send(Append { departures: vec![departure("a", 1), departure("b", 2)], ..doc.next(1) })
        .await;
    // A client can leave, come back and leave again within one batch.
    doc.send(Append { departures: vec![departure("b", 3), departure("b", 4)], ..doc.next(1) })
        .await;
    assert_eq!((last_id(&doc, "a").await, last_id(&doc, "b").await), (Some(1), Some(4)));
    store.forget_departures(20).await.unwrap();
    assert_eq!((last_id(&doc, "a").await, last_id(&doc, "b").await), (None, Some(4)));
}

async fn cursors_show_which_sessions_an_observer_lags_in(store: Arc<dyn Store>) {
    let [a, b, c, index, audit] = ["a", "b", "c", "index", "audit"].map(Name::from);
    for name in [&a, &b, &c] {
        TestMaster::acquire(&store, name).await.write(3).await;
    }
    for (session, seq) in [(&a, 2), (&b, 1), (&b, 3)] {
        store.set_cursor(&index, session, seq).await.unwrap();
    }
    assert_eq!(store.cursor(&index, &a).await.unwrap(), 2);
    assert_eq!(store.cursor(&audit, &a).await.unwrap(), 0);
    assert_eq!(store.cursor(&index, &"unused".into()).await.unwrap(), 0);
    assert_eq!(store.lagging(&index, "", 9).await.unwrap(), [a, c]);
    assert_eq!(store.lagging(&audit, "a", 1).await.unwrap(), [b]);
}

async fn sessions_are_listed_by_their_bytes_in_pages(store: Arc<dyn Store>) {
    for (name, events) in [("é", 1), ("a", 2), ("Z", 3), ("{\"a\",b}", 4)] {
        TestMaster::acquire(&store, name).await.write(events).await;
    }
    TestMaster::acquire(&store, "never written").await;
    let page = async |after, limit| {
        let listed = store.list(after, limit).await.unwrap();
        Vec::from_iter(listed.iter().map(|it| format!("{} {}", it.name, it.seq)))
    };
    assert_eq!(page("", 2).await, ["Z 3", "a 2"]);
    assert_eq!(page("a", 9).await, ["{\"a\",b} 4", "é 1"]);
}

async fn only_the_names_within_the_ranges_are_listed(store: Arc<dyn Store>) {
    for name in ["B", "a", "a-1", "a-é", "a.", "b", "bb", "é"] {
        TestMaster::acquire(&store, name).await.write(1).await;
    }
    let ranges = [("a-", "a."), ("b", "b\u{1}"), ("c", "d"), ("é", "ê")];
    let ranges = ranges.map(|(start, end)| start.to_owned()..end.to_owned());
    for limit in [1, 3, 9] {
        let listed = store.list_within(&ranges, limit).await.unwrap();
        let names: Vec<&str> = listed.iter().map(|session| &*session.name).collect();
        assert_eq!(names, ["a-1", "a-é", "b", "é"][..limit.min(4)]);
    }
    assert!(store.list_within(&[], 9).await.unwrap().is_empty());
}

async fn deleting_keeps_only_the_head(store: Arc<dyn Store>) {
    let (mut doc, index) = (TestMaster::acquire(&store, "doc").await, Name::from("index"));
    let departures = vec![departure("a", 1)];
    doc.send(Append { departures, occupied: Some(true), ..doc.next(3) }).await;
    store.set_cursor(&index, &doc.name, 1).await.unwrap();
    store.delete(&doc.name, doc.epoch).await.unwrap();
    store.save_snapshot(&doc.name, snapshot(3, "late")).await.unwrap();

    assert_eq!((doc.page(0, 1000).await, doc.snapshot_at(3).await), (vec![], None));
    assert_eq!(last_id(&doc, "a").await, None);
    assert!(store.list("", 9).await.unwrap().is_empty());
    assert!(store.occupied().await.unwrap().is_empty());
    assert!(store.lagging(&index, "", 9).await.unwrap().is_empty());

    let mut doc = TestMaster::acquire(&store, "doc").await;
    assert_eq!((doc.exists, doc.head), (false, 3));
    doc.write(1).await;
    assert_eq!(doc.snapshot_at(4).await, Some((3, "genesis".into())));
    assert_eq!(store.cursor(&index, &doc.name).await.unwrap(), 3);
}

async fn pruning_moves_the_beginning_of_history(store: Arc<dyn Store>) {
    let mut doc = TestMaster::acquire(&store, "doc").await;
    for _ in 0..3 {
        doc.write(2).await;
    }
    let old_until = |last_seq| [OldHistory { session: "doc".into(), last_seq }];
    assert_eq!(store.older_than(20).await.unwrap(), []);
    assert_eq!(store.older_than(41).await.unwrap(), old_until(4));
    store.prune(&doc.name, snapshot(4, "base")).await.unwrap();
    store.prune(&doc.name, snapshot(2, "late")).await.unwrap();
    assert_eq!(doc.page(0, 1000).await, [(5, 6)]);
    assert_eq!(doc.snapshot_at(3).await, None);
    assert_eq!(doc.snapshot_at(6).await, Some((4, "base".into())));

    assert_eq!(store.older_than(99).await.unwrap(), old_until(6));
    store.prune(&doc.name, snapshot(6, "all")).await.unwrap();
    let row = store.session(&doc.name).await.unwrap();
    assert_eq!((row.head, row.kept_after), (6, 6));
    doc.write(1).await;
    assert_eq!(doc.page(0, 1000).await, [(7, 7)]);
}

async fn a_closed_store_fails(store: Arc<dyn Store>) {
    let doc = TestMaster::acquire(&store, "doc").await;
    store.check().await.unwrap();
    store.close().await;
    assert!(store.check().await.is_err());
    assert!(store.append(doc.next(1)).await.is_err());
}

#[tokio::test]
async fn a_store_keeps_its_secret_and_a_newer_format_is_refused() {
    let (folder, database) = (tempfile::tempdir().unwrap(), Database::new().await);
    let locations = [folder.path().join("tenure.db").display().to_string(), database.url()];
    for location in &locations {
        let mut secrets = Vec::new();
        for _ in 0..2 {
            let store = open(location).await.unwrap();
            secrets.push(store.secret().to_vec());
            store.close().await;
        }
        assert_eq!(secrets[0], secrets[1]);
    }

    let file = rusqlite::Connection::open(&locations[0]).unwrap();
    file.pragma_update(None, "user_version", crate::store::sqlite::FORMAT + 1).unwrap();
    drop(file);
    database.sql("UPDATE tenure_meta SET format = format + 1").await;
    for location in &locations {
        let error = open(location).await.err().unwrap();
        assert!(error.0.contains("upgrade Tenure"), "{error}");
    }
}
