//! Catching up gives what building again gives, on seeded random histories.

use fastrand::Rng;
use serde_json::{Value, json};
use tenure_types::{Edited, Live, Name, Node, Op, Policy, Role, User};

use super::{
    Aspect, Change, CommittedDocument, Draft, Journal, OrderSeen, Source, Step, Viewed, Wanted,
};
use crate::document::Document;
use crate::replica::{Replica, UndoAction, UndoLog};
use crate::transactions::replay::Replay;
use crate::transactions::writes::{Tick, Write};

const STEPS: u64 = 60;

fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("TENURE_SEEDS").map_or(200, |count| count.parse().unwrap())
}

fn op(value: Value) -> Op {
    serde_json::from_str(&value.to_string()).unwrap()
}

fn nodes(document: &Document) -> Vec<Node> {
    document.nodes().collect()
}

fn by_id(document: &Document) -> Vec<Node> {
    let mut nodes = nodes(document);
    nodes.sort_by_key(|node| node.id.clone());
    nodes
}

/// Two windows, with paragraphs whose ids start with `a`, `b` and `c`.
fn session() -> Replica {
    let insert = |node: String, parent: &str| {
        op(json!({"op": "insert", "node": node, "parent": parent, "kind": "k"}))
    };
    let windows = ["w0", "w1"].map(|id| insert(id.into(), "root"));
    let paragraphs =
        (0..12).map(|n| insert(format!("{}{n}", ["a", "b", "c"][n % 3]), ["w0", "w1"][n / 9]));
    let ops = windows.into_iter().chain(paragraphs).collect();
    let mut replica = Replica::new(0, Policy::default()).unwrap();
    replica.commit(&Edited { ops, ..Edited::default() }).unwrap();
    replica
}

/// An operation that fits `document`, on a node whose id starts with `prefix`. In a flat tree all go
/// under the windows.
fn draw(rng: &mut Rng, document: &Document, prefix: &str, is_flat: bool) -> Op {
    let ids: Vec<Name> = document.subtree("root").map(|entry| entry.id.clone()).collect();
    loop {
        let node = format!("{}{}", if prefix.is_empty() { "a" } else { prefix }, rng.u8(..40));
        let known = rng.choice(Vec::from_iter(ids.iter().filter(|id| id.starts_with(prefix))));
        let parent = match rng.u8(..6) {
            0 if !is_flat => &ids[rng.usize(..ids.len())],
            choice => ["w0", "w1"][usize::from(choice == 1)],
        };
        let sibling = rng.choice(Vec::from_iter(document.children(parent))).map(|it| &it.id);
        let at = match (rng.u8(..6), sibling) {
            (0 | 1, Some(sibling)) => json!({"after": sibling}),
            (2 | 3, Some(sibling)) => json!({"before": sibling}),
            (choice, _) => json!(if choice % 2 == 0 { "start" } else { "end" }),
        };
        let (key, by) = (["m", "n"][rng.usize(..2)], rng.i64(-3..4));
        let counter = if is_flat { Some("root") } else { known.map(|id| &**id) };
        let drawn = match rng.u8(..16) {
            _ if known.is_none() => {
                json!({"op": "insert", "node": node, "parent": parent, "kind": "k"})
            }
            0..5 => json!({"op": "insert", "node": node, "parent": parent, "kind": "k", "at": at}),
            5..8 => json!({"op": "move", "node": known, "parent": parent, "at": at}),
            8..10 => json!({"op": "remove", "node": known}),
            10 => json!({"op": "text", "node": known, "delta": [{"insert": node}]}),
            11 => json!({"op": "set", "node": known, "props": {key: by}}),
            12 => json!({"op": "set", "node": known, "unset": [key], "kind": node}),
            _ if is_flat => json!({"op": "add", "node": counter, "key": key, "by": by}),
            _ => json!({"op": "add", "node": counter, "key": key, "by": by, "min": -3, "max": 3}),
        };
        let drawn = op(drawn);
        if document.clone().apply(&drawn).is_ok() {
            return drawn;
        }
    }
}

#[derive(Default)]
struct Writer {
    draft: Draft,
    writes: Vec<Write>,
}

impl Writer {
    fn write(&mut self, op: Op, now: Tick) {
        self.writes.push(Write { made_at: now, ops: vec![op], bytes: 256, ..Write::default() });
    }

    fn view(&mut self, source: &Source, now: Tick, is_in_order: bool) -> Viewed {
        let steps_after = |point| {
            let later = self.writes.iter().filter(|write| write.made_at > point);
            later.map(|write| Step { at: write.made_at, write, is_content_only: false }).collect()
        };
        let wanted = Wanted { now, is_followed: true, is_in_order, ..Wanted::default() };
        self.draft.advance(source, wanted, steps_after, |_, _| ()).unwrap()
    }

    /// Returns whether the view has caught up, and not been built again.
    fn check(&mut self, base: &Document, journal: &Journal, replica: &Replica, now: Tick) -> bool {
        let is_in_order = now.is_multiple_of(7);
        let source = Source::new(base, journal, replica.former_positions());
        let viewed = self.view(&source, now, is_in_order);
        assert!(!is_in_order || viewed.doubtful.is_empty());
        let mut replay = Replay::on(base.clone(), replica);
        let ops = self.writes.iter().flat_map(|write| &write.ops);
        let failures = Vec::from_iter(ops.filter_map(|op| replay.apply(op).err()));
        assert_eq!(by_id(&viewed.document), by_id(&replay.document), "at tick {now}");
        for Node { id, .. } in nodes(&replay.document) {
            let [ours, theirs] = [&viewed.document, &replay.document].map(|tree| {
                let children =
                    viewed.is_true_for(OrderSeen::Under(&id)).then(|| tree.children(&id));
                let subtree = viewed.is_true_for(OrderSeen::Within(&id)).then(|| tree.subtree(&id));
                let entries = children.into_iter().flatten().chain(subtree.into_iter().flatten());
                Vec::from_iter(entries.map(|entry| entry.id.clone()))
            });
            assert_eq!(ours, theirs, "below {id}, at tick {now}");
        }
        assert_eq!(viewed.document.bytes(), replay.document.bytes());
        assert_eq!(viewed.failure.as_ref(), failures.first());
        !viewed.was_rebuilt
    }
}

#[test]
fn a_view_that_catches_up_is_the_view_that_its_commit_would_give() {
    let (mut checks, mut caught_up) = (0, 0);
    for seed in seeds() {
        println!("seed {seed}");
        let (mut rng, mut replica) = (Rng::with_seed(seed), session());
        let (mut writer, mut journal) = (Writer::default(), Journal::default());
        // On nodes of their own the two sides meet less, so that a view lasts longer.
        let [own, other] = [["", ""], ["a", "b"], ["a", "d"]][seed as usize % 3];
        for now in 1..STEPS {
            let source = Source::new(replica.document(), &journal, replica.former_positions());
            let view = writer.view(&source, now * 2 - 1, false).document;
            if rng.u8(..8) == 0 {
                let kept = writer.writes.len().saturating_sub(rng.usize(1..5));
                let first_undone = writer.writes.drain(kept..).next();
                first_undone.into_iter().for_each(|write| writer.draft.rewind(write.made_at));
            } else if rng.bool() {
                // A view with no moves of its own follows more of the source's.
                let drawn = Some(draw(&mut rng, &view, own, false));
                let drawn = drawn.filter(|op| seed % 2 == 0 || !matches!(op, Op::Move { .. }));
                drawn.into_iter().for_each(|op| writer.write(op, now * 2));
            }
            for _ in 0..rng.u8(1..4) {
                let ops = vec![draw(&mut rng, replica.document(), other, false)];
                journal.note(&ops);
                replica.commit(&Edited { ops, ..Edited::default() }).unwrap();
            }
            if rng.u8(..100) == 0 {
                // More than the journal keeps.
                journal.push(Change::new(&"gone".into(), Aspect::Prop("k".repeat(2 << 20).into())));
            }
            checks += 1;
            caught_up += u32::from(writer.check(replica.document(), &journal, &replica, now * 2));
        }
    }
    assert!(caught_up * 3 > checks, "only {caught_up} of {checks} views caught up");
}

/// Undoes the log from a random entry on, with its custom compensations if they fit.
fn undo(rng: &mut Rng, replica: &Replica, log: &UndoLog) -> (Live, Vec<Op>) {
    let mut first = log.entries[rng.usize(..log.entries.len())].seq;
    for entry in log.entries.iter().rev() {
        let covers = entry.custom.iter().flat_map(|custom| &custom.covers);
        first = covers.filter(|_| entry.seq >= first).min().map_or(first, |seq| first.min(*seq));
    }
    let seqs = log.seqs().split_off(&first);
    let plan = |use_custom| {
        let (mut replay, mut ops, mut custom) = (Replay::new(replica), Vec::new(), false);
        for action in log.clone().undo(&seqs, use_custom) {
            match action {
                UndoAction::Inverse(inverses) => ops.extend(replay.apply_inverses(&inverses)),
                UndoAction::Custom(it) => {
                    custom = true;
                    ops.push(replay.apply(&it.ops[0]).ok()?);
                }
            }
        }
        Some((Live::Undo { root: 1, undoes: seqs.iter().copied().collect(), custom }, ops))
    };
    plan(true).or_else(|| plan(false)).unwrap()
}

/// Two live transactions and a plain writer keep to their own nodes, as their locks would make them.
#[test]
fn the_committed_document_lacks_just_the_open_edits_and_a_view_can_follow_it() {
    for seed in seeds() {
        println!("seed {seed}");
        let (mut rng, mut replica) = (Rng::with_seed(seed), session());
        let (mut committed, mut writer) = (CommittedDocument::default(), Writer::default());
        for now in 1..STEPS {
            let client = Name::from(["a", "b", "c"][rng.usize(..3)]);
            let (log, root) = (replica.undo_logs().get(&client, 1), 1);
            let (live, ops) = match (rng.u8(..12), log) {
                (0, Some(_)) => (Some(Live::Commit { root }), Vec::new()),
                (1 | 2, Some(log)) => {
                    let (live, ops) = undo(&mut rng, &replica, log);
                    (Some(live), ops)
                }
                (3 | 4, Some(log)) if seed % 2 == 0 => {
                    let latest = log.entries.iter().rev().take_while(|it| it.custom.is_none());
                    let covers = latest.take(rng.usize(..3)).map(|entry| entry.seq).collect();
                    let ops = vec![draw(&mut rng, replica.document(), &client, true)];
                    let (id, name) = (client.clone(), client.clone());
                    let user = User::new(id, name, Role::Editor, 0);
                    (Some(Live::Register { root, covers, ops, user }), Vec::new())
                }
                _ => {
                    let live = (*client != *"c").then_some(Live::Edit { root });
                    (live, vec![draw(&mut rng, replica.document(), &client, true)])
                }
            };
            let edited =
                Edited { client: Some(client), ops, live: live.map(Box::new), ..Edited::default() };
            committed.note(&replica, &edited).unwrap();
            replica.commit(&edited).unwrap();
            committed.put_in_order(replica.document());
            if rng.bool() {
                continue;
            }
            let (document, journal) = committed.get(&replica);
            let afresh = CommittedDocument::default().get(&replica).0;
            assert_eq!(by_id(&document), by_id(&afresh), "at tick {now}");
            let plain = |document: &Document| {
                Vec::from_iter(nodes(document).into_iter().filter(|node| node.id.starts_with('c')))
            };
            assert_eq!(plain(&document), plain(replica.document()), "at tick {now}");
            let at = ["start", "end"][rng.usize(..2)];
            let node = format!("d{now}");
            writer.write(
                op(json!({"op": "insert", "node": node, "parent": "w0", "kind": "k", "at": at})),
                now,
            );
            writer.check(&document, journal, &replica, now);
        }
    }
}
