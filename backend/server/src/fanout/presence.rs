//! The presences that a session has released since its onlookers were last written to.

use std::collections::{BTreeMap, HashMap};
use std::sync::OnceLock;

use bytes::Bytes;
use tenure_types::Name;

/// Has only each client's latest. They are numbered from when the session's task started.
#[derive(Default)]
pub struct PresenceBacklog {
    by_number: BTreeMap<u64, (Name, Bytes)>,
    numbers: HashMap<Name, u64>,
    next: u64,
    /// Made when it is first needed, and shared by all subscribers.
    joined: OnceLock<Joined>,
}

/// All the lines in order, and where the one with each number starts.
struct Joined {
    lines: Bytes,
    starts: Vec<(u64, usize)>,
}

/// The presences that one subscriber has yet to be sent.
#[derive(Clone, Copy)]
pub struct UnseenPresence<'a> {
    backlog: &'a PresenceBacklog,
    from: u64,
    /// The number of the subscriber's own presence, if it is among them.
    own: Option<u64>,
}

impl PresenceBacklog {
    pub fn set(&mut self, client: Name, line: Bytes) {
        self.withdraw(&client);
        self.numbers.insert(client.clone(), self.next);
        self.by_number.insert(self.next, (client, line));
        self.next += 1;
    }

    pub fn withdraw(&mut self, client: &Name) {
        self.numbers.remove(client).and_then(|number| self.by_number.remove(&number));
        self.joined.take();
    }

    /// The number that the next presence will have.
    pub fn end(&self) -> u64 {
        self.next
    }

    pub fn is_empty(&self) -> bool {
        self.by_number.is_empty()
    }

    pub fn clear(&mut self) {
        *self = Self { next: self.next, ..Self::default() };
    }

    /// The presences from the number `from` on, other than that of `except`. `None` if there are none.
    pub fn unseen(&self, from: u64, except: Option<&Name>) -> Option<UnseenPresence<'_>> {
        let own = except.and_then(|client| self.numbers.get(client).copied());
        let unseen = UnseenPresence { backlog: self, from, own: own.filter(|own| *own >= from) };
        unseen.by_client().next().map(|_| unseen)
    }

    /// Makes [`UnseenPresence::lines`] cheap, for when many subscribers are about to ask for them.
    pub fn join(&self) {
        self.joined.get_or_init(|| {
            let (mut lines, mut starts) = (Vec::new(), Vec::new());
            for (number, (_, line)) in &self.by_number {
                starts.push((*number, lines.len()));
                lines.extend_from_slice(line);
            }
            Joined { lines: lines.into(), starts }
        });
    }
}

impl<'a> UnseenPresence<'a> {
    pub fn by_client(self) -> impl Iterator<Item = &'a (Name, Bytes)> {
        let unseen = self.backlog.by_number.range(self.from..);
        unseen.filter(move |(number, _)| Some(**number) != self.own).map(|(_, it)| it)
    }

    /// Each item is one or more whole lines.
    pub fn lines(self) -> Vec<Bytes> {
        let Some(Joined { lines, starts }) = self.backlog.joined.get() else {
            return self.by_client().map(|(_, line)| line.clone()).collect();
        };
        let start_of = |number: u64| {
            let first = starts.partition_point(|(earlier, _)| *earlier < number);
            starts.get(first).map_or(lines.len(), |(_, start)| *start)
        };
        let own = self.own.unwrap_or(self.backlog.next);
        let ranges = [start_of(self.from)..start_of(own), start_of(own + 1)..lines.len()];
        ranges.into_iter().filter(|it| !it.is_empty()).map(|it| lines.slice(it)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_subscriber_gets_the_latest_of_each_other_client_whether_or_not_they_are_joined() {
        let (mut rng, clients) =
            (fastrand::Rng::with_seed(1), ["a", "b", "c", "d"].map(Name::from));
        let (mut backlog, mut model) = (PresenceBacklog::default(), Vec::new());
        for _ in 0..2000 {
            let client = &clients[rng.usize(..4)];
            model.retain(|(_, other, _)| other != client);
            if rng.u8(..4) == 0 {
                backlog.withdraw(client);
            } else {
                let line = format!("{client} {}\n", backlog.end());
                model.push((backlog.end(), client.clone(), line.clone()));
                backlog.set(client.clone(), line.into());
            }
            if rng.bool() {
                backlog.join();
            }
            let (from, own) =
                (backlog.end().saturating_sub(rng.u64(..8)), clients.get(rng.usize(..5)));
            let wanted = model.iter().filter(|it| it.0 >= from && Some(&it.1) != own);
            let wanted: String = wanted.map(|it| it.2.as_str()).collect();
            let lines = backlog.unseen(from, own).map(|it| it.lines().concat());
            assert_eq!(lines, Some(wanted.into_bytes()).filter(|it| !it.is_empty()));
        }
    }
}
