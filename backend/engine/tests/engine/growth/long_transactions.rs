//! Shapes of one long transaction: its options, times what it does, times what others do meanwhile.
//!
//! Ada's transaction works in the window `w`, on its paragraphs `p0`, `p1` and so on, on `shared` and on
//! the counter of `stock`. Bob has the window `other`, with `q0`, `q1` and so on.

use std::env;

use fastrand::Rng;
use serde_json::{Value, json};
use tenure_types::Policy;

use super::requests::{Txn, append, edit, fill, lock};
use super::{SIZES, Shape, others, own_work};
use crate::session::Session;

/// What a transaction's options let it do.
#[derive(Clone, Copy, PartialEq)]
pub enum Trait {
    Writes,
    /// Savepoints and children.
    Nests,
    Locks,
    NoLocks,
    Queues,
    Lends,
    MayBeDone,
    Speculates,
    Compensates,
    Refreshes,
    /// Others may add to a counter that it has added to.
    SharesCounters,
    /// A later transaction's read or placement does not refuse its writes.
    CommitsLast,
}

/// One round of a party's requests. It is given the round's number.
pub type Round = Box<dyn FnMut(&mut Session, usize)>;

/// What one party does.
#[derive(Clone, Copy)]
pub struct Part {
    pub name: &'static str,
    pub needs: &'static [Trait],
    /// Makes any first requests. It is given Ada's transaction, and the number of rounds.
    pub start: fn(&mut Session, Txn, usize) -> Round,
}

#[derive(Clone)]
struct Options {
    name: &'static str,
    begin: Value,
    traits: Vec<Trait>,
}

fn options() -> Vec<Options> {
    use Trait::*;

    let locking = [Writes, Nests, Locks, Lends, CommitsLast, SharesCounters];
    let private = [&locking[..], &[Queues, MayBeDone]].concat();
    let targets = (0..SIZES[1]).map(|number| format!("unused{number}")).chain(["w".into()]);
    let control = |control| json!({"control": control});
    let list = [
        ("locking", json!({}), private.clone()),
        ("read_committed", json!({"isolation": "read_committed"}), private.clone()),
        ("repeatable_read", json!({"isolation": "repeatable_read"}), private.clone()),
        ("targets", json!({"targets": Vec::from_iter(targets)}), private),
        ("live", json!({"live": true}), [&locking[..], &[Queues, Compensates]].concat()),
        (
            "speculative",
            json!({"speculative": true}),
            [&locking[..], &[MayBeDone, Speculates]].concat(),
        ),
        (
            "optimistic",
            control("optimistic"),
            vec![Writes, Nests, NoLocks, Refreshes, CommitsLast, SharesCounters],
        ),
        ("timestamp", control("timestamp"), vec![Writes, Nests, NoLocks]),
        ("tree", control("tree"), vec![Writes, Locks, CommitsLast]),
        ("snapshot", control("snapshot"), vec![Nests, NoLocks]),
    ];
    list.into_iter().map(|(name, begin, traits)| Options { name, begin, traits }).collect()
}

fn shape(options: &Options, own: Part, other: Part) -> Option<Shape> {
    let has = |needed: &Trait| options.traits.contains(needed);
    if !own.needs.iter().chain(other.needs).all(has) {
        return None;
    }
    let (name, begin) = (
        format!("{}, {}, while Bob {}", options.name, own.name, other.name),
        options.begin.clone(),
    );
    let script = move |session: &mut Session, size: usize| {
        // The same at both sizes, since a larger document has deeper maps.
        fill(session, "w", "p", SIZES[1]);
        fill(session, "other", "q", SIZES[1]);
        session.ok("ada", edit([append("stock", "w"), append("shared", "w")]));
        let txn = Txn::begin(session, "ada", begin.clone());
        if begin["control"] == "tree" {
            txn.ok(session, lock("w"));
        }
        session.start_measuring();
        let mut rounds = [own, other].map(|part| (part.start)(session, txn, size));
        (0..size).for_each(|number| rounds.iter_mut().for_each(|round| round(session, number)));
        // Some shapes end in a conflict on purpose, and some leave children open.
        session.send("ada", txn.request(json!({"type": "commit"})));
    };
    let policy = Policy { merge: vec!["*".into()], ..Policy::default() };
    let shape = Shape::linear(name, script).under(policy);
    Some(if own.name == own_work::UNWINDS { Shape { most_growth: 15.0, ..shape } } else { shape })
}

pub fn all() -> Vec<Shape> {
    let mut shapes = Vec::new();
    for options in options() {
        for own in own_work::PARTS {
            shapes.extend(others::PARTS.iter().filter_map(|other| shape(&options, *own, *other)));
        }
    }
    shapes
}

/// In each round, every kind of work and everything that Bob does is drawn for once.
pub fn drawn() -> Vec<Shape> {
    let rounds = env::var("TENURE_SEEDS").map_or(1, |rounds| rounds.parse().unwrap());
    let (options, mut shapes) = (options(), Vec::new());
    for mut rng in (0..rounds).map(Rng::with_seed) {
        let mut draw = |own: &[Part], other: &[Part]| loop {
            let (own, other) = (rng.choice(own).unwrap(), rng.choice(other).unwrap());
            if let Some(shape) = shape(rng.choice(&options).unwrap(), *own, *other) {
                return shape;
            }
        };
        shapes.extend(own_work::PARTS.iter().map(|own| draw(&[*own], others::PARTS)));
        shapes.extend(others::PARTS.iter().map(|other| draw(own_work::PARTS, &[*other])));
    }
    // The case that users meet first.
    let (own, other) = (own_work::PARTS[0], others::PARTS[0]);
    shapes.extend(options.iter().filter_map(|options| shape(options, own, other)));
    shapes
}
