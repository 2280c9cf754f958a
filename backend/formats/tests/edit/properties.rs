//! What holds for any document. `TENURE_SEEDS` sets how many are tried.

use fastrand::Rng;
use serde_json::json;
use tenure_formats::{Block, Format, read_as, write};
use tenure_types::ErrorCode::Stale;
use tenure_types::{Content, DeltaOp, Name, Op};

use crate::generate::Generator;
use crate::session::{Session, parsed, show, summary, without_ids};

const FORMATS: [Format; 2] = [Format::Markdown, Format::ProseMirror];

pub fn for_each_document(check: impl Fn(&mut Generator, Session, Format)) {
    struct Report(u64);

    impl Drop for Report {
        fn drop(&mut self) {
            if std::thread::panicking() {
                eprintln!("the seed was {}", self.0);
            }
        }
    }

    for seed in 0..std::env::var("TENURE_SEEDS").map_or(120, |count| count.parse().unwrap()) {
        let (mut generator, _report) = (Generator(Rng::with_seed(seed)), Report(seed));
        let session = Session::of(generator.blocks(0));
        FORMATS.into_iter().for_each(|format| check(&mut generator, session.clone(), format));
    }
}

/// The document in a format, after a few changes. JSON has its ids half of the time.
fn changed(generator: &mut Generator, session: &Session, format: Format) -> String {
    let mut blocks = read_as(format, &session.tree().children);
    (0..generator.0.usize(1..4)).for_each(|_| generator.mutate(&mut blocks));
    write(format, &if generator.0.bool() { without_ids(blocks) } else { blocks })
}

fn all(block: &Block) -> Vec<&Block> {
    [block].into_iter().chain(block.children.iter().flat_map(all)).collect()
}

fn ids_of(session: &Session, kinds: &[&str]) -> Vec<Name> {
    let tree = session.tree();
    all(&tree).iter().filter(|it| kinds.contains(&&*it.kind)).flat_map(|it| it.id.clone()).collect()
}

#[test]
fn putting_back_what_was_written_changes_nothing() {
    for_each_document(|_, mut session, format| {
        let blocks = session.tree().children;
        assert_eq!(session.put(format, &write(format, &blocks)), []);
        assert_eq!(session.put(format, &write(format, &without_ids(blocks))), []);
    });
}

#[test]
fn the_edit_yields_any_other_document_and_removes_nothing_that_the_format_leaves_out() {
    for_each_document(|generator, mut session, format| {
        let kinds = if format == Format::Markdown { &["shape", "poll"][..] } else { &["shape"] };
        let unseen = ids_of(&session, kinds);
        for _ in 0..3 {
            session.put(format, &changed(generator, &session, format));
        }
        session.put(format, &write(format, &generator.blocks(0)));
        assert!(unseen.iter().all(|id| session.has(id)), "{unseen:?}");
    });
}

#[test]
fn one_more_word_is_one_small_operation() {
    for_each_document(|generator, mut session, format| {
        let text = write(format, &without_ids(session.tree().children));
        let places = text.match_indices("nut").chain(text.match_indices("500")).map(|(at, _)| at);
        let Some(at) = generator.0.choice(Vec::from_iter(places)) else { return };
        let before = show(&session.tree().children);
        let ops = session.put(format, &format!("{}new {}", &text[..at], &text[at..]));
        let [Op::Text { delta, .. }] = &ops[..] else {
            panic!("{:?} for\n{before}", summary(&ops))
        };
        let changes: Vec<_> =
            delta.iter().filter(|it| !matches!(it, DeltaOp::Retain { .. })).collect();
        let [DeltaOp::Insert { insert: Content::Text(new), .. }] = changes[..] else {
            panic!("{} for\n{before}", json!(delta))
        };
        assert_eq!(new.trim(), "new");
    });
}

#[test]
fn moving_a_block_is_one_operation() {
    for_each_document(|generator, mut session, format| {
        let mut blocks = without_ids(read_as(format, &session.tree().children));
        let Some(from) = generator.0.choice(0..blocks.len()) else { return };
        let moved = blocks.remove(from);
        blocks.insert(generator.0.usize(..=blocks.len()), moved);
        let ops = session.put(format, &write(format, &blocks));
        assert!(matches!(ops[..], [] | [Op::Move { .. }]), "{:?}", summary(&ops));
    });
}

#[test]
fn with_no_format_the_edit_restores_a_tree_exactly() {
    for_each_document(|generator, mut session, _| {
        let mut blocks = session.tree().children;
        let before = blocks.clone();
        (0..4).for_each(|_| generator.mutate(&mut blocks));
        session.make(None, blocks);
        session.make(None, before.clone());
        assert_eq!(show(&session.tree().children), show(&before));
    });
}

#[test]
fn a_rebased_edit_applies_and_leaves_what_only_the_other_side_wrote() {
    for_each_document(|generator, mut at_base, format| {
        let (base, mut current) = (at_base.tree(), at_base.clone());
        let [theirs, ours] = [0; 2].map(|_| changed(generator, &at_base, format));
        current.put(format, &theirs);
        at_base.ids_given = current.ids_given;

        let repeat = at_base.plan(Some(format), parsed(format, &theirs));
        assert_eq!(
            repeat.rebase(&base, &current.tree(), &current).map(|it| summary(&it)),
            Ok(vec![])
        );

        let (edit, before) = (at_base.plan(Some(format), parsed(format, &ours)), current.tree());
        let ops = match edit.rebase(&base, &before, &current) {
            Ok(ops) => ops,
            Err(error) => return assert_eq!(error.code, Stale),
        };
        current.apply(&ops);
        for block in all(&before).into_iter().filter(|it| current.has(it.id.as_ref().unwrap())) {
            let id = block.id.as_ref().unwrap();
            if !at_base.has(id) || at_base.block(id).text != block.text {
                assert_eq!(current.block(id).text, block.text);
            }
        }
    });
}
