//! The lock table against a naive model: a list, searched in full for every question.

use std::collections::BTreeSet;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use tenure_engine::locks::{
    Assessment, Claim, Facet, GrantStep, Hold, Lock, LockStatus, LockTable, Mode, Modes, Owner,
    Resource, Ticket,
};

use super::cases;
use crate::oracle::closure;

const MODES: [Mode; 6] = [Mode::IS, Mode::IX, Mode::S, Mode::SIX, Mode::X, Mode::COUNTER];
const COMPATIBLE: [&[u8; 6]; 6] =
    [b"yyyy..", b"yy....", b"y.y...", b"y.....", b"......", b".....y"];

/// A name is its parent's and one letter more. The child `i` inherits.
const OWNERS: [&str; 8] = ["a", "b", "c", "d", "e", "ak", "ai", "aik"];

/// Pairs of a resource and an index into `MODES`.
type Claims = Vec<(u8, usize)>;

#[derive(Clone, Debug)]
enum Command {
    Ask(usize, Claims),
    AskAhead(Index, usize, Claims),
    End(Index),
    ToggleIdle(Index),
    Retain(Index),
    /// What a move does to a waiter.
    Reclaim(Index, Claims),
}

#[derive(Clone, Debug)]
struct Entry {
    ticket: Ticket,
    owner: &'static str,
    claims: Claims,
    status: LockStatus,
    retained: bool,
}

impl Entry {
    fn request(owner: usize, claims: Claims) -> Self {
        let (ticket, owner) = (Ticket::LAST, OWNERS[owner]);
        Self { ticket, owner, claims, status: LockStatus::Waiting, retained: false }
    }

    fn is_waiting(&self) -> bool {
        self.status == LockStatus::Waiting
    }

    fn clashes(&self, other: &Self) -> bool {
        let clash = |a: &(u8, usize), b: &(u8, usize)| a.0 == b.0 && COMPATIBLE[a.1][b.1] != b'y';
        self.claims.iter().any(|a| other.claims.iter().any(|b| clash(a, b)))
    }

    fn keeps_out(&self, other: &Self) -> bool {
        let admitted = (other.owner.strip_prefix(self.owner))
            .is_some_and(|below| below.is_empty() || self.retained || below.starts_with('i'));
        !admitted && self.clashes(other)
    }

    /// Its owner, and each ancestor that would retain it against the waiter.
    fn awaited_by(&self, waiter: &Self) -> impl Iterator<Item = &'static str> + use<> {
        let (owner, waiter) = (self.owner, waiter.owner);
        (1..owner.len())
            .map(move |end| &owner[..end])
            .filter(move |it| !waiter.starts_with(it))
            .chain([owner])
    }

    fn to_lock(&self) -> Lock<()> {
        let top = Owner::new(self.owner[..1].into());
        let names = (2..=self.owner.len()).map(|end| &self.owner[..end]);
        let owner = names.fold(top, |parent, name| parent.child(name.into(), name.ends_with('i')));
        let claims = self.claims.iter().map(|(resource, mode)| Claim {
            resource: Resource::new(&resource.to_string().into(), Facet::Subtree),
            mode: MODES[*mode],
            hold: Hold { retained: self.retained, open_levels: 0 },
        });
        Lock { owner, claims: claims.collect(), status: self.status, data: () }
    }
}

/// The table and its model, which are given the same changes.
struct Pair {
    table: LockTable<()>,
    model: Vec<Entry>,
}

impl Pair {
    fn waits_for(&self, counts: impl Fn(&Entry, &Entry) -> bool) -> BTreeSet<(&str, &str)> {
        let waiters = self.model.iter().filter(|entry| entry.is_waiting());
        let pairs = waiters.flat_map(|waiter| self.model.iter().map(move |lock| (waiter, lock)));
        let edges = pairs.filter(|(waiter, lock)| counts(waiter, lock) && lock.keeps_out(waiter));
        let edges =
            edges.flat_map(|(waiter, lock)| lock.awaited_by(waiter).map(|it| (waiter.owner, it)));
        let children = OWNERS.iter().filter(|it| it.len() > 1).map(|it| (&it[..it.len() - 1], *it));
        closure(edges.chain(children).collect())
    }

    fn has_deadlock(&self) -> bool {
        let waits = self.waits_for(|_, lock| lock.status == LockStatus::Granted);
        waits.iter().any(|(from, to)| from == to)
    }

    /// The idle locks to end, if the request can be granted.
    fn grantable(&self, request: &Entry) -> Option<Vec<Ticket>> {
        let waits = self.waits_for(|waiter, it| !it.is_waiting() || it.ticket < waiter.ticket);
        let mut idle = Vec::new();
        for lock in self.model.iter().filter(|lock| lock.keeps_out(request)) {
            match lock.status {
                LockStatus::Idle => idle.push(lock.ticket),
                LockStatus::Waiting if lock.ticket > request.ticket => {}
                LockStatus::Waiting
                    if lock.awaited_by(request).any(|it| waits.contains(&(it, request.owner))) => {}
                _ => return None,
            }
        }
        idle.sort();
        Some(idle)
    }

    fn entry(&self, ticket: Ticket) -> &Entry {
        self.model.iter().find(|entry| entry.ticket == ticket).unwrap()
    }

    fn change(&mut self, ticket: Ticket, change: impl FnOnce(&mut Entry)) {
        let entry = self.model.iter_mut().find(|entry| entry.ticket == ticket).unwrap();
        change(entry);
        self.table.update(ticket, |lock| *lock = entry.to_lock());
    }

    fn end(&mut self, ticket: Ticket) {
        self.table.remove(ticket).unwrap();
        self.model.retain(|entry| entry.ticket != ticket);
    }

    fn ask(&mut self, mut request: Entry) {
        let lock = request.to_lock();
        let found = match self.table.assess(&lock.owner, &lock.claims, Ticket::LAST) {
            Assessment::Free { idle } => Some(idle),
            Assessment::Blocked { .. } => None,
        };
        assert_eq!(found, self.grantable(&request));
        let foreseen = self.table.deadlock_if_waiting(&lock.owner, &lock.claims).is_some();
        request.ticket = self.table.push(lock);
        self.model.push(request);
        assert_eq!(foreseen, self.has_deadlock());
    }

    fn run(&mut self, command: Command) {
        let pick = |index: Index, waiting: bool| {
            let entries: Vec<_> =
                self.model.iter().filter(|it| it.is_waiting() == waiting).collect();
            (!entries.is_empty()).then(|| index.get(&entries).ticket)
        };
        match command {
            Command::Ask(owner, claims) => self.ask(Entry::request(owner, claims)),
            Command::AskAhead(index, owner, claims) => {
                let Some(place) = pick(index, true) else { return };
                let request = Entry::request(owner, claims);
                let ticket = self.table.insert_ahead(place, request.to_lock());
                for other in self.model.iter().filter(|it| it.is_waiting() && it.clashes(&request))
                {
                    assert_eq!(other.ticket < ticket, other.ticket < place);
                }
                self.model.push(Entry { ticket, ..request });
            }
            Command::End(_) if self.model.is_empty() => {}
            Command::End(index) => self.end(index.get(&self.model).ticket),
            Command::ToggleIdle(index) => {
                let Some(ticket) = pick(index, false) else { return };
                self.change(ticket, |entry| {
                    let idle = entry.status == LockStatus::Idle;
                    entry.status = if idle { LockStatus::Granted } else { LockStatus::Idle };
                });
            }
            Command::Retain(index) => {
                let Some(ticket) = pick(index, false) else { return };
                self.change(ticket, |entry| entry.retained = true);
            }
            Command::Reclaim(index, claims) => {
                let Some(ticket) = pick(index, true) else { return };
                self.change(ticket, |entry| entry.claims = claims);
            }
        }
    }

    /// Runs the grant pass. The model must agree with each step, and that there is no other.
    fn settle(&mut self) {
        while let Some(step) = self.table.next_step() {
            match step {
                GrantStep::Grant { waiter, idle } => {
                    assert_eq!(self.grantable(self.entry(waiter)), Some(idle.clone()));
                    idle.into_iter().for_each(|ticket| self.end(ticket));
                    self.change(waiter, |entry| entry.status = LockStatus::Granted);
                }
                GrantStep::Deadlock { cycle, .. } => {
                    for (waiter, next) in cycle.iter().zip(cycle.iter().cycle().skip(1)) {
                        let (waiter, next) = (self.entry(*waiter), self.entry(*next));
                        let held = self.model.iter().filter(|it| it.status == LockStatus::Granted);
                        let mut awaited = held
                            .filter(|it| it.keeps_out(waiter))
                            .flat_map(|it| it.awaited_by(waiter));
                        assert!(
                            waiter.is_waiting() && awaited.any(|it| next.owner.starts_with(it))
                        );
                    }
                    self.end(cycle.into_iter().max().unwrap());
                }
            }
        }
        for waiter in self.model.iter().filter(|entry| entry.is_waiting()) {
            assert_eq!(self.grantable(waiter), None, "left waiting: {waiter:?}");
        }
        assert!(!self.has_deadlock(), "a deadlock stands");
    }
}

fn command(owners: usize) -> impl Strategy<Value = Command> {
    let claims = || vec((0..5_u8, 0..MODES.len()), 1..3);
    let index = any::<Index>;
    prop_oneof![
        8 => (0..owners, claims()).prop_map(|(owner, claims)| Command::Ask(owner, claims)),
        1 => (index(), 0..owners, claims()).prop_map(|it| Command::AskAhead(it.0, it.1, it.2)),
        4 => index().prop_map(Command::End),
        3 => index().prop_map(Command::ToggleIdle),
        1 => index().prop_map(Command::Retain),
        1 => (index(), claims()).prop_map(|(index, claims)| Command::Reclaim(index, claims)),
    ]
}

fn check(commands: Vec<Command>) {
    let mut pair = Pair { table: LockTable::new(Modes::default()), model: Vec::new() };
    for command in commands {
        pair.run(command);
        pair.settle();
    }
}

proptest! {
    #![proptest_config(cases(250))]

    #[test]
    fn plain_owners_are_served_as_the_model_says(commands in vec(command(5), 1..50)) {
        check(commands);
    }

    #[test]
    fn nested_owners_are_served_as_the_model_says(commands in vec(command(OWNERS.len()), 1..50)) {
        check(commands);
    }
}

#[test]
fn a_lock_fits_between_two_that_were_placed_ahead_of_one_waiter() {
    let exclusive = |resources: &[u8]| {
        Entry::request(0, resources.iter().map(|resource| (*resource, 4)).collect()).to_lock()
    };
    let mut table = LockTable::new(Modes::default());
    let last = table.push(exclusive(&[0, 1]));
    let first = table.insert_ahead(last, exclusive(&[0]));
    let third = table.insert_ahead(last, exclusive(&[1]));
    let second = table.insert_ahead(third, exclusive(&[0, 1]));
    assert!([first, second, third, last].is_sorted());
}
