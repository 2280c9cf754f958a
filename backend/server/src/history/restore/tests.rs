//! What a restore makes of a tree. `tests/server/restoring.rs` has the route.

use fastrand::Rng;
use serde_json::{Value, json};
use tenure_engine::document::{Document, Entry};
use tenure_types::{ErrorCode, Node};

use super::*;
use crate::history::random_edits::{op, past_and_present};

fn restored(past: &Document, now: &Document, node: &str, keep: &[Name]) -> Result<Outcome, Error> {
    outcome_of(&wanted(past, node, keep), now)
}

/// `nodes` are joined by `+`.
fn wanted(past: &Document, nodes: &str, keep: &[Name]) -> WantedRestore {
    let nodes = nodes.split('+').map(Name::from).collect();
    WantedRestore { to: 0, past: past.clone(), nodes, keep: keep.to_vec(), base: None }
}

fn outcome_of(wanted: &WantedRestore, now: &Document) -> Result<Outcome, Error> {
    let held = &mut MemoryPool::new(usize::MAX).holder(&"doc".into());
    let mut present = Present { document: now.clone(), locks: Vec::new() };
    let ops = restoring_operations(wanted, &present, &Policy::default(), held)?;
    for op in &ops {
        present.document.apply(op).unwrap_or_else(|error| panic!("{error} in {}", json!(ops)));
    }
    Ok(Outcome { document: present.document, ops })
}

struct Outcome {
    document: Document,
    ops: Vec<Op>,
}

/// Reads `a(b c:text)`. A node whose id starts with `r` is a row, and `c*2` spans two columns, `c^2` two rows.
fn tree(outline: &str) -> Document {
    let (mut document, mut parents, mut last) = (Document::default(), vec![ROOT], ROOT);
    let spaced = outline.replace('(', " ( ").replace(')', " ) ");
    for word in spaced.split_whitespace() {
        match word {
            "(" => parents.push(last),
            ")" => _ = parents.pop(),
            _ => {
                let (head, text) = word.split_once(':').unwrap_or((word, ""));
                last = head.split(['*', '^']).next().unwrap();
                let props = match &head[last.len()..] {
                    "*2" => json!({"colspan": 2}),
                    "^2" => json!({"rowspan": 2}),
                    _ => json!({}),
                };
                let kind = if last.starts_with('r') { "tableRow" } else { "block" };
                let insert = json!({
                    "op": "insert", "node": last, "parent": parents.last(), "kind": kind,
                    "props": props, "text": text,
                });
                document.apply(&op(insert)).unwrap();
            }
        }
    }
    document
}

fn nodes(document: &Document) -> Value {
    json!(Vec::from_iter(document.nodes()))
}

/// `request` is a node, and then those to keep. Returns the changed nodes.
#[track_caller]
fn check(past: &str, now: &str, request: &str, expected: &str) -> String {
    let mut words = request.split(' ');
    let (node, past) = (words.next().unwrap(), tree(past));
    let keep: Vec<Name> = words.map(Name::from).collect();
    let Outcome { document, ops } = restored(&past, &tree(now), node, &keep).unwrap();
    assert_eq!(nodes(&document), nodes(&tree(expected)));
    if past.get(node).is_some() {
        assert_eq!(restored(&past, &document, node, &keep).unwrap().ops, []);
    }
    Op::nodes_of(&ops).join(" ")
}

#[track_caller]
fn check_misaligned(past: &str, now: &str, node: &str) {
    let error = restored(&tree(past), &tree(now), node, &[]).err().unwrap();
    assert!(error.code == Conflict && error.message.contains("table \"t\""), "{error}");
}

#[test]
fn a_removed_node_comes_back_where_it_stood_with_only_the_ancestors_that_it_needs() {
    assert_eq!(check("a b:old c", "a x c:new", "b", "a b:old x c:new"), "b");
    check("a b c d e", "c d e a", "b", "b c d e a");
    assert_eq!(check("a w(l(i j(p:old)) z)", "a", "j", "a w(l(j(p:old)))"), "w l j p");
}

#[test]
fn a_node_that_has_moved_goes_back_and_one_whose_neighbour_has_moved_stays() {
    assert_eq!(check("a b c d", "b c d a:new", "a", "a b c d"), "a");
    assert_eq!(check("a b:old c", "b:new c a", "b", "b:old c a"), "b");
    assert_eq!(check("a b", "b a", "a", "a b"), "a");
    assert_eq!(check("a b", "b a", "b", "a b"), "b");
    check("v(a) w", "v w(a)", "a", "v(a) w");
    check("a(b)", "b(a)", "b", "a(b)");
}

#[test]
fn nothing_that_has_moved_in_or_out_is_lost_or_doubled() {
    check("q(a) p:old z", "q(a p:new(x) y) z", "q", "q(a) p:new(x) z");
    check("q(a) l(p)", "q(a p)", "q", "q(a) l(p)");
    check("a p z", "a q(p:new y) z", "q", "a p:new z");
    check("q(a:old b) y z", "q(b) y a:new(x) z", "q", "q(a:old b) y x z");
}

#[test]
fn a_new_container_goes_if_the_restore_leaves_nothing_in_it() {
    assert_eq!(check("a p z", "a l(i(p)) z", "p", "a p z"), "p l");
    check("a p", "a l(i(p) j(q))", "p", "a p l(j(q))");
    check("a", "a l(i(p)) e", "p", "a e");
    check("a p", "a q:text(p)", "p", "a p q:text");
    check("p l(i)", "l(i(p))", "p", "p l(i)");
    check("p", "t(r(c(p) d))", "p", "p t(r(c d))");
}

#[test]
fn several_nodes_are_restored_together() {
    check("a:onetwo z:old", "a:one b:two z:new", "a+b", "a:onetwo z:new");
    check("a:one b:two c", "a:onetwo", "b+a+a", "a:one b:two");
    check("a b", "l(i(a) j(b))", "a+b", "a b");
    check("q(a)", "q a(x y)", "q+x", "q(a) y");
    let (past, now) = ("t(r1(a:old) r2(c:old)) p:old", "t(r1(a x) r2(c y)) p");
    check(past, now, "r1+p", "t(r1(a:old x) r2(c y)) p:old");

    for seed in 0..600 {
        let rng = &mut Rng::with_seed(seed);
        let (past, now) = past_and_present(rng, 20);
        let all: Vec<&Entry> = past.subtree(ROOT).chain(now.subtree(ROOT)).collect();
        let chosen = [(); 3].map(|()| &*all[rng.usize(..all.len())].id);
        let Outcome { document, .. } = restored(&past, &now, &chosen.join("+"), &[]).unwrap();
        for node in chosen {
            let subtree = |it: &Document| Vec::from_iter(it.subtree(node).map(Entry::to_node));
            assert_eq!(subtree(&document), subtree(&past), "seed {seed}");
        }
        let mut survivors = now.subtree(ROOT).filter(|it| past.get(&it.id).is_some());
        assert!(survivors.all(|it| document.get(&it.id).is_some()), "seed {seed}");
    }
}

#[test]
fn a_restore_is_stale_if_it_would_take_back_a_change_since_its_base() {
    for (past, base, now, node, is_stale) in [
        ("a:old b", "a:new b", "a:newer b", "a", true),
        ("a:old b", "a:new b", "a:new b:typed", ROOT, true),
        ("a", "a:new", "a:new x", ROOT, true),
        ("a b", "a:new b", "a:new", ROOT, true),
        ("a", "a l(i)", "a l(i:typed)", "l", true),
        ("a", "a l(i)", "a l(i j)", "l", true),
        ("a b c", "a b c", "b c a", ROOT, true),
        ("a l", "a l", "l(a)", "a", true),
        ("a:old b c", "a:new b c", "x a:new c b:typed", "a", false),
        ("a b c", "a c", "a c:typed x", "b", false),
        ("a p", "a l(p)", "a l(p:typed)", "l", false),
        ("p", "l(p)", "l(p q)", "p", false),
    ] {
        let base = Some(SeenState(tree(base)));
        let wanted = WantedRestore { base, ..wanted(&tree(past), node, &[]) };
        let refusal = outcome_of(&wanted, &tree(now)).err().map(|error| error.code);
        assert_eq!(refusal, is_stale.then_some(ErrorCode::Stale), "{node} of {now}");
    }
}

#[test]
fn kept_nodes_stay_as_they_are_even_if_they_are_gone() {
    check("m(p:old) b(s:old t)", "m(p:new) b(s:new u)", "root b", "m(p:old) b(s:new u)");
    check("m(p:old) b(s)", "m(p:new)", "root b unknown", "m(p:old)");
    check("m", "m w(x b(s))", "root b", "m w(b(s))");
    check("m(p) b(s)", "m(s:new) b(p:new)", "root b", "m(s:new) b(p:new)");
}

#[test]
fn a_row_or_a_cell_gets_its_content_back_in_the_columns_that_the_table_has_now() {
    let past = "t(r1(a b) r2(c:old d(p:old)))";
    check(past, "t(r1(a x b) r2(c y:new d))", "r2", "t(r1(a x b) r2(c:old y:new d(p:old)))");
    check(past, "t(r1(b) r2(d))", "r2", "t(r1(b) r2(d(p:old)))");
    check(past, "t(r1(b a) r2(d c))", "r2", "t(r1(b a) r2(d(p:old) c:old))");
    check(past, "t(r1(b a) r2(d c))", "c", "t(r1(b a) r2(d c:old))");
    check(past, "t(r1(a x b) r2(c*2 d))", "c", "t(r1(a x b) r2(c*2:old d))");
    check(past, "t(r1(a b) r2(c*2(p)))", "r2", past);
    check(past, "t(r1(a x b) r3(e f g))", "t", past);
}

#[test]
fn a_removed_row_comes_back_whole_unless_the_columns_have_changed() {
    let past = "t(r1(a b) r2(c:old d(p:old)))";
    check(past, "t(r1(a b))", "p", past);
    check_misaligned(past, "t(r1(a x b))", "r2");
    check_misaligned(past, "t(r1(b a))", "r2");
    check_misaligned(past, "t(r1(a) r2(c))", "p");
    check_misaligned(past, "t(r1(a b x) r2(c d y))", "y");
    check_misaligned("t(r0(e f) r1(a^2 b) r2(d))", "t(r0(e f) r1(a b))", "r2");
}

#[test]
fn a_tree_of_any_depth_is_restored() {
    let nested = |text: &str| {
        let levels: String = (0..1000).map(|level| format!("n{level}(")).collect();
        format!("{levels}p:{text}{}", ")".repeat(1000))
    };
    assert_eq!(check(&nested("old"), &nested("new"), ROOT, &nested("old")), "p");
}

#[test]
fn a_restore_of_everything_equals_the_past() {
    for seed in 0..300 {
        let (past, now) = past_and_present(&mut Rng::with_seed(seed), 30);
        let Outcome { document, ops } = restored(&past, &now, ROOT, &[]).unwrap();
        assert_eq!(nodes(&document), nodes(&past), "seed {seed}");
        for op in ops.iter().filter(|op| matches!(op, Op::Text { .. } | Op::Set { .. })) {
            let [past, now] = [&past, &now].map(|it| it.get(op.node()).unwrap());
            assert!(!past.has_same_content(now), "seed {seed}");
        }
        assert_eq!(restored(&past, &document, ROOT, &[]).unwrap().ops, [], "seed {seed}");
    }
}

fn is_within(document: &Document, id: &str, top: &str) -> bool {
    document.lineage(id).any(|entry| *entry.id == *top)
}

#[test]
fn a_restore_of_one_node_changes_nothing_else_and_a_second_changes_nothing() {
    for seed in 0..600 {
        let rng = &mut Rng::with_seed(seed);
        let (past, now) = past_and_present(rng, 20);
        let all: Vec<&Entry> = past.subtree(ROOT).chain(now.subtree(ROOT)).collect();
        let node = &all[rng.usize(..all.len())].id;
        let Outcome { document, .. } = restored(&past, &now, node, &[]).unwrap();
        let subtree = |it: &Document| Vec::<Node>::from_iter(it.subtree(node).map(Entry::to_node));
        assert_eq!(subtree(&document), subtree(&past), "seed {seed}");

        let is_restored = |id: &str| is_within(&past, id, node);
        for entry in now.subtree(ROOT).filter(|it| !is_restored(&it.id)) {
            let is_emptied = entry.text.units() == 0 && now.children(&entry.id).next().is_some();
            let may_go =
                past.get(&entry.id).is_none() && (is_emptied || is_within(&now, &entry.id, node));
            let after = document.get(&entry.id);
            assert!(after.map_or(may_go, |it| it.has_same_content(entry)), "seed {seed}");
        }
        let is_outside =
            |id: &Name| now.get(id).and(document.get(id)).is_some() && !is_within(&now, id, node);
        let others = |it: &Document| {
            let ids = it.subtree(ROOT).map(|entry| entry.id.clone());
            Vec::from_iter(ids.filter(|id| is_outside(id) && !is_restored(id)))
        };
        assert_eq!(others(&document), others(&now), "seed {seed}");
        for added in document.subtree(ROOT).filter(|it| now.get(&it.id).is_none()) {
            let is_needed = document.subtree(&added.id).any(|it| now.get(&it.id).is_some());
            assert!(is_needed || is_restored(&added.id) || is_within(&past, node, &added.id));
        }
        if past.get(node).is_some() {
            assert_eq!(restored(&past, &document, node, &[]).unwrap().ops, [], "seed {seed}");
        }
    }
}

#[test]
fn a_kept_node_is_never_touched() {
    for seed in 0..300 {
        let rng = &mut Rng::with_seed(seed);
        let (past, now) = past_and_present(rng, 20);
        let all: Vec<&Entry> = past.subtree(ROOT).chain(now.subtree(ROOT)).collect();
        let [node, kept] = [(); 2].map(|()| all[rng.usize(..all.len())].id.clone());
        let (node, keep) = (if rng.bool() { ROOT } else { &node }, std::slice::from_ref(&kept));
        let Outcome { document, .. } = restored(&past, &now, node, keep).unwrap();
        let subtree = |it: &Document| Vec::from_iter(it.subtree(&kept).map(Entry::to_node));
        assert_eq!(subtree(&document).get(1..), subtree(&now).get(1..), "seed {seed}");
        let both = document.get(&kept).zip(now.get(&kept));
        assert!(both.is_none_or(|(after, before)| after.has_same_content(before)), "seed {seed}");
        if node == ROOT {
            assert_eq!(restored(&past, &document, node, keep).unwrap().ops, [], "seed {seed}");
        }
    }
}

#[test]
fn a_past_that_was_erased_on_its_way_to_the_master_is_not_restored() {
    let mut replica = Replica::new(5, Policy::default()).unwrap();
    let erased = json!({"type": "erased", "seq": 6, "time": 0, "before": 4, "by": "root"});
    replica.apply(&serde_json::from_value(erased).unwrap()).unwrap();
    let replica = Replica::restore(replica.snapshot()).unwrap();
    let plan = |to| {
        let wanted = WantedRestore { to, ..wanted(&tree("a:secret"), ROOT, &[]) };
        let restore =
            PlannedRestore { wanted, memory: MemoryPool::new(usize::MAX), session: "doc".into() };
        restore.plan(&replica).map(|ops| ops.len()).map_err(|error| error.code)
    };
    assert_eq!([plan(3), plan(4)], [Err(ErrorCode::Stale), Ok(1)]);
}
