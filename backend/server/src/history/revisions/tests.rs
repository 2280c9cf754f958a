//! Revisions against a naive reading of the log, on every store. `tests/server/revisions.rs` has the route.

use std::collections::BTreeSet;
use std::sync::Arc;

use fastrand::Rng;
use serde_json::json;
use tenure_engine::Replica;
use tenure_types::{AcceptedSuggestion, Change, Edited, Event, Name, Op, Policy, ROOT};

use super::grouping::{LONGEST_MS, MOST_NODES, PAUSE_MS};
use super::indexing::catch_up;
use super::*;
use crate::history::random_edits::{apply_random, op};
use crate::messages::write_line;
use crate::store::tests::{TestMaster, on_every_store};
use crate::store::{Append, Checksummed, Chunk, MemoryStore, Store, encode_snapshot, restore};

const USERS: [&str; 3] = ["ada", "bob", "c\0y"];

/// One edit, as a naive reader sees it.
struct Fact {
    seq: u64,
    user: Name,
    changed: BTreeSet<Name>,
    /// Those, and all that were above them.
    concerned: BTreeSet<Name>,
}

struct Log {
    store: Arc<dyn Store>,
    name: Name,
    master: TestMaster,
    replica: Replica,
    time: u64,
    unsent: Vec<u8>,
    facts: Vec<Fact>,
}

impl Log {
    async fn new(store: &Arc<dyn Store>, name: &str) -> Self {
        let (mut master, name) = (TestMaster::acquire(store, name).await, Name::from(name));
        let replica = Replica::new(master.next(0).after, Policy::default()).unwrap();
        let initial_snapshot = encode_snapshot(&replica.snapshot(), 0).ok();
        master.send(Append { initial_snapshot, ..master.next(0) }).await;
        let (unsent, facts) = Default::default();
        Self { store: store.clone(), name, master, replica, time: 0, unsent, facts }
    }

    fn add(&mut self, edited: Edited) {
        let (seq, mut document) = (self.replica.seq() + 1, self.replica.document().clone());
        let (mut changed, mut concerned) = (BTreeSet::new(), BTreeSet::new());
        for op in &edited.ops {
            let before = document.clone();
            document.apply(op).unwrap();
            let gone = before.subtree(op.node()).filter(|it| document.get(&it.id).is_none());
            changed.extend(gone.map(|it| it.id.clone()).chain([op.node().clone()]));
            let above = before.lineage(op.node()).chain(document.lineage(op.node()));
            concerned.extend(above.map(|it| it.id.clone()));
        }
        concerned.extend(changed.iter().cloned());
        self.facts.push(Fact { seq, user: edited.user.clone(), changed, concerned });
        let event = |edited| Event { change: Change::Edited(edited), seq, time: self.time };
        // This log has no events that make suggestions.
        self.replica.apply(&event(Edited { accepted: None, ..edited.clone() })).unwrap();
        write_line(&mut self.unsent, &event(edited));
    }

    fn edit(&mut self, user: &str, ops: impl IntoIterator<Item = Op>) {
        self.add(Edited { user: user.into(), ops: Vec::from_iter(ops), ..Edited::default() });
    }

    async fn add_random(&mut self, rng: &mut Rng, count: usize) {
        let mut user = USERS[0];
        for _ in 0..count {
            user = if rng.bool() { user } else { USERS[rng.usize(..USERS.len())] };
            self.time += if rng.u8(..30) == 0 { PAUSE_MS } else { 100 };
            let document = &mut self.replica.document().clone();
            let count = [0, 1, 1, 1, 1, 3][rng.usize(..6)];
            self.edit(user, Vec::from_iter((0..count).map(|_| apply_random(rng, document))));
        }
        self.flush().await;
    }

    async fn flush(&mut self) {
        let (append, events) = (self.master.next(0), std::mem::take(&mut self.unsent));
        let (first_seq, last_seq) = (append.after + 1, self.replica.seq());
        let chunk = Chunk {
            first_seq,
            last_seq,
            time: self.time,
            first_time: None,
            events: Checksummed::new(events),
        };
        self.master.send(Append { chunk: Some(chunk), ..append }).await;
    }

    async fn index(&self, step_events: u64) {
        assert!(catch_up(&*self.store, &self.name, step_events, || true).await.unwrap());
    }

    fn request(&self, limit: usize) -> PageRequest<'static> {
        PageRequest {
            node: None,
            user: None,
            cursor: Cursor::first(self.replica.seq()),
            limit,
            erased_before: 0,
        }
    }

    async fn page(&self, request: PageRequest<'_>) -> Option<RevisionPage> {
        revision_page(&*self.store, &self.name, request, &mut |_| Ok(())).await.unwrap()
    }

    async fn list(&self, mut request: PageRequest<'_>) -> Vec<Revision> {
        let mut all = Vec::new();
        loop {
            let RevisionPage { revisions, next, .. } = self.page(request).await.unwrap();
            assert!(revisions.len() <= request.limit);
            all.extend(revisions);
            let Some(next) = next else { return all };
            request.cursor = Cursor::parse(&next.to_string()).unwrap();
        }
    }

    /// Each revision's user, `from` and `to`, oldest first.
    async fn spans(&mut self) -> String {
        self.flush().await;
        let all = self.list(self.request(1000)).await;
        Vec::from_iter(all.iter().rev().map(|it| format!("{} {}-{}", it.user, it.from, it.to)))
            .join(", ")
    }

    fn facts_within(&self, revision: &Revision) -> impl Iterator<Item = &Fact> {
        self.facts.iter().filter(|fact| (revision.from + 1..=revision.to).contains(&fact.seq))
    }

    /// Every edit after `kept_after` is in one revision, and others left that revision's nodes alone.
    fn check(&self, all: &[Revision], kept_after: u64) {
        assert!(all.is_sorted_by(|newer, older| newer.to > older.to));
        for fact in self.facts.iter().filter(|it| it.seq > kept_after && !it.changed.is_empty()) {
            let covers = |it: &&Revision| it.from < fact.seq && fact.seq <= it.to;
            assert_eq!(all.iter().filter(covers).filter(|it| it.user == fact.user).count(), 1);
        }
        for revision in all {
            let (own, others): (Vec<_>, Vec<_>) =
                self.facts_within(revision).partition(|fact| fact.user == revision.user);
            let nodes = BTreeSet::from_iter(revision.nodes.iter().cloned());
            assert!(others.iter().all(|fact| fact.changed.is_disjoint(&nodes)), "{revision:?}");
            assert!(revision.from >= kept_after && nodes.len() == revision.nodes.len());
            if revision.from > kept_after {
                assert_eq!(nodes, own.iter().flat_map(|it| it.changed.clone()).collect());
                assert_eq!((own[0].seq, own[own.len() - 1].seq), (revision.from + 1, revision.to));
            }
        }
    }
}

fn insert(node: &str) -> Op {
    op(json!({"op": "insert", "node": node, "parent": ROOT, "kind": "paragraph"}))
}

fn type_in(node: &str, text: &str) -> Op {
    op(json!({"op": "text", "node": node, "delta": [{"insert": text}]}))
}

fn delete(node: &str, units: usize) -> Op {
    op(json!({"op": "text", "node": node, "delta": [{"delete": units}]}))
}

async fn in_memory() -> Log {
    Log::new(&(Arc::new(MemoryStore::new()) as Arc<dyn Store>), "doc").await
}

on_every_store!(
    revisions_and_their_filters_agree_with_the_log_wherever_the_index_stands,
    pages_neither_repeat_nor_skip_while_edits_and_indexing_go_on,
    the_index_follows_retention_and_a_deletion,
    an_accepted_suggestion_stands_alone_and_is_listed_for_both_people,
);

async fn revisions_and_their_filters_agree_with_the_log_wherever_the_index_stands(
    store: Arc<dyn Store>,
) {
    for seed in 0..4 {
        let (mut log, rng) = (Log::new(&store, &seed.to_string()).await, &mut Rng::with_seed(seed));
        log.add_random(rng, 100).await;
        let unindexed = log.list(log.request(1000)).await;
        let at_first = log.request(7);
        // Two servers at once, with steps that differ.
        tokio::join!(log.index(17), log.index(23));
        log.add_random(rng, 40).await;
        assert_eq!(log.list(at_first).await, unindexed);

        let all = log.list(log.request(1000)).await;
        log.check(&all, 0);
        for _ in 0..8 {
            let node = Some(Name::from(format!("n{}", rng.u8(..40)))).filter(|_| rng.u8(..4) > 0);
            let user = Some(Name::from(USERS[rng.usize(..3)])).filter(|_| rng.bool());
            let (node, user) = (node.as_ref(), user.as_ref());
            let expected = all.iter().filter(|revision| {
                let mut own = log.facts_within(revision).filter(|it| it.user == revision.user);
                user.is_none_or(|user| *user == revision.user)
                    && node.is_none_or(|node| own.any(|fact| fact.concerned.contains(node)))
            });
            let found = log.list(PageRequest { node, user, ..log.request(9) }).await;
            assert_eq!(found, Vec::from_iter(expected.cloned()), "seed {seed}: {node:?} {user:?}");
        }
    }
}

async fn pages_neither_repeat_nor_skip_while_edits_and_indexing_go_on(store: Arc<dyn Store>) {
    let mut log = Log::new(&store, "doc").await;
    let users = ["a", "b", "c", "d", "e", "f"];
    users.iter().for_each(|user| log.edit(user, [insert(user)]));
    log.flush().await;
    let (mut request, mut seen) = (log.request(1), Vec::new());
    let expected = log.list(log.request(1000)).await;
    loop {
        let RevisionPage { revisions, next, .. } = log.page(request).await.unwrap();
        seen.extend(revisions);
        let Some(next) = next else { break };
        request.cursor = next;
        log.time += PAUSE_MS / 2 * seen.len() as u64;
        users.iter().for_each(|user| log.edit(user, [type_in(user, "x")]));
        log.flush().await;
        log.index(4).await;
    }
    assert_eq!((seen.len(), seen), (users.len(), expected));
}

async fn the_index_follows_retention_and_a_deletion(store: Arc<dyn Store>) {
    let (mut log, rng) = (Log::new(&store, "doc").await, &mut Rng::with_seed(1));
    let unindexed = async || store.revisions().unindexed("", 10).await.unwrap();
    // The history comes to begin within the index, then at its end, and then past it.
    for (is_indexed, back) in [(true, 20), (true, 0), (false, 10)] {
        log.add_random(rng, 40).await;
        if is_indexed {
            let snapshot = encode_snapshot(&log.replica.snapshot(), 0).unwrap();
            store.save_snapshot(&log.name, snapshot).await.unwrap();
            assert_eq!(unindexed().await, [Name::from("doc")]);
            index_unindexed_sessions(&*store).await.unwrap();
        }
        let kept_after = log.replica.seq() - back;
        let base = restore(&*store, &log.name, kept_after).await.unwrap().replica.snapshot();
        store.prune(&log.name, encode_snapshot(&base, 0).unwrap()).await.unwrap();
        log.add_random(rng, 10).await;
        let all = log.list(log.request(6)).await;
        log.check(&all, kept_after);
        log.index(15).await;
        assert_eq!((log.list(log.request(6)).await, unindexed().await), (all, Vec::new()));
    }

    store.delete(&log.name, log.master.next(0).epoch).await.unwrap();
    log.index(15).await;
    let mut log = Log::new(&store, "doc").await;
    let first = log.replica.seq();
    log.add_random(rng, 30).await;
    log.index(20).await;
    log.check(&log.list(log.request(6)).await, first);
}

async fn an_accepted_suggestion_stands_alone_and_is_listed_for_both_people(store: Arc<dyn Store>) {
    let mut log = Log::new(&store, "doc").await;
    log.edit("bob", [insert("a"), insert("b")]);
    for (node, author) in [("a", "bob"), ("b", "bob"), ("a", "ada")] {
        log.edit("ada", [type_in(node, "typed")]);
        let by =
            AcceptedSuggestion { suggestion: "s".into(), user: author.into(), name: "B".into() };
        let (ops, accepted) = (vec![type_in(node, "suggested")], Some(by.into()));
        log.add(Edited { user: "ada".into(), ops, accepted, ..Edited::default() });
    }
    log.edit("bob", [type_in("a", "x")]);
    let spans = "bob 0-1, ada 1-2, ada 2-3, ada 3-4, ada 4-5, ada 5-6, ada 6-7, bob 7-8";
    assert_eq!(log.spans().await, spans);
    for _ in ["from the log", "from the index"] {
        for (user, node, ends) in [
            ("bob", None, vec![8, 5, 3, 1]),
            ("bob", Some("b"), vec![5, 1]),
            ("ada", Some("a"), vec![7, 6, 3, 2]),
        ] {
            let (user, node) = (Name::from(user), node.map(Name::from));
            let request = PageRequest { user: Some(&user), node: node.as_ref(), ..log.request(1) };
            assert_eq!(Vec::from_iter(log.list(request).await.iter().map(|it| it.to)), ends);
        }
        log.index(3).await;
    }
}

#[tokio::test]
async fn people_who_type_at_once_chop_each_other_up_only_in_the_same_node() {
    let mut log = in_memory().await;
    log.edit("ada", [insert("a")]);
    log.edit("bob", [insert("b")]);
    for _ in 0..3 {
        log.edit("ada", [type_in("a", "x")]);
        log.edit("bob", [type_in("b", "x")]);
    }
    log.edit("cy", []);
    assert_eq!(log.spans().await, "ada 0-7, bob 1-8");
    log.edit("ada", [type_in("b", "x")]);
    log.edit("bob", [insert("c")]);
    assert_eq!(log.spans().await, "ada 0-7, bob 1-8, ada 9-10, bob 10-11");
}

#[tokio::test]
async fn a_revision_ends_at_a_pause_at_its_greatest_length_and_before_a_large_deletion() {
    let mut log = in_memory().await;
    log.edit("ada", [insert("a"), type_in("a", &"word ".repeat(20))]);
    log.edit("ada", [delete("a", 5)]);
    let ops = vec![delete("a", 40)];
    log.add(Edited { user: "ada".into(), ops, compensation: Some(true), ..Edited::default() });
    log.edit("ada", [delete("a", 30)]);
    log.edit("ada", [op(json!({"op": "remove", "node": "a"}))]);
    log.time += PAUSE_MS + 1;
    for step in 0..=LONGEST_MS / PAUSE_MS + 1 {
        log.edit("ada", [insert(&step.to_string())]);
        log.time += PAUSE_MS;
    }
    assert_eq!(log.spans().await, "ada 0-3, ada 3-4, ada 4-5, ada 5-16, ada 16-17");
}

#[tokio::test]
async fn a_run_of_backspaces_begins_a_revision_where_it_began_and_typos_do_not() {
    let mut log = in_memory().await;
    log.edit("ada", [insert("a"), insert("b"), type_in("a", &"x".repeat(60))]);
    for _ in 0..10 {
        log.edit("ada", [delete("a", 5)]);
        log.edit("ada", [type_in("a", "fixed")]);
    }
    log.edit("bob", [insert("c")]);
    (0..19).for_each(|_| log.edit("ada", [delete("a", 1)]));
    assert_eq!(log.spans().await, "bob 21-22, ada 0-41");
    let before_split = log.request(1);
    let expected = log.list(before_split).await;
    log.index(5).await;

    (0..30).for_each(|_| log.edit("ada", [delete("a", 1)]));
    log.edit("ada", [type_in("a", &"y".repeat(30))]);
    log.edit("ada", [delete("a", 3)]);
    log.edit("ada", [delete("a", 25)]);
    assert_eq!(log.spans().await, "ada 0-21, bob 21-22, ada 22-72, ada 72-74");
    log.index(5).await;
    assert_eq!(log.list(before_split).await, expected);
    let found = log.list(PageRequest { node: Some(&"b".into()), ..log.request(1) }).await;
    assert_eq!(Vec::from_iter(found.iter().map(|it| it.to)), [21]);
}

#[tokio::test]
async fn runs_of_deletions_keep_others_out_of_a_revision_and_every_listing_as_it_was() {
    let nodes = ["a", "b", "c", "d", "e", "f"];
    for seed in 0..10 {
        let (mut log, rng) = (in_memory().await, &mut Rng::with_seed(seed));
        log.edit("ada", nodes.iter().flat_map(|id| [insert(id), type_in(id, &"x".repeat(900))]));
        let mut listings = Vec::new();
        for _ in 0..8 {
            for _ in 0..12 {
                let user = rng.usize(..3);
                let node = nodes
                    [if rng.u8(..12) == 0 { rng.usize(..6) } else { 2 * user + rng.usize(..2) }];
                let op = if rng.u8(..3) == 0 {
                    type_in(node, "y")
                } else {
                    delete(node, rng.usize(4..10))
                };
                log.edit(USERS[user], [op]);
            }
            log.flush().await;
            let all = log.list(log.request(1000)).await;
            log.check(&all, 0);
            listings.push((log.request(2), all));
            log.index(rng.u64(3..20)).await;
        }
        for (request, all) in listings {
            assert_eq!(log.list(request).await, all, "seed {seed}");
        }
    }
}

#[tokio::test]
async fn clearing_a_shapes_words_or_erasing_the_shape_begins_a_revision_and_a_drag_does_not() {
    let mut log = in_memory().await;
    let set = |props| op(json!({"op": "set", "node": "s", "props": props}));
    log.edit(
        "ada",
        [insert("s"), set(json!({"text": "word ".repeat(9), "points": vec![1000.5; 9]}))],
    );
    log.edit("ada", [set(json!({"points": [0, 0]}))]);
    log.edit("ada", [set(json!({"text": ""}))]);
    log.edit("ada", [op(json!({"op": "remove", "node": "s"}))]);
    assert_eq!(log.spans().await, "ada 0-2, ada 2-3, ada 3-4");
}

#[tokio::test]
async fn a_huge_edit_is_a_revision_of_its_own_in_the_history_of_each_of_its_nodes() {
    let mut log = in_memory().await;
    log.edit("ada", [insert("a")]);
    log.edit("ada", (0..=MOST_NODES).map(|number| insert(&number.to_string())));
    log.edit("ada", [insert("b")]);
    assert_eq!(log.spans().await, "ada 0-1, ada 1-2, ada 2-3");
    log.index(10).await;
    let last = Name::from(MOST_NODES.to_string());
    let found = log.list(PageRequest { node: Some(&last), ..log.request(10) }).await;
    assert_eq!((found.len(), found[0].nodes.len(), found[0].more_nodes), (1, MOST_NODES, true));
}

#[tokio::test]
async fn pages_and_checkpoints_are_bounded_in_bytes() {
    let mut log = in_memory().await;
    for number in 0..12 {
        log.edit(&number.to_string(), [insert(&format!("{number}{}", "x".repeat(400_000)))]);
    }
    log.flush().await;
    for is_indexed in [false, true] {
        if is_indexed {
            log.index(100).await;
            let checkpoint = log.store.revisions().checkpoint(&log.name, 12).await.unwrap();
            assert!(checkpoint.unwrap().state.len() < 9 << 20);
        }
        assert_eq!(log.page(log.request(100)).await.unwrap().revisions.len(), 10);
        assert_eq!(log.list(log.request(100)).await.len(), 12);
    }
}
