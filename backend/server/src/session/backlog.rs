//! What a session has released since its onlookers were last written to.

use std::collections::BTreeMap;

use bytes::Bytes;
use tenure_types::Name;

/// How much of all that a session has released one listener has been given.
#[derive(Clone, Copy, Default)]
pub struct Position {
    event_bytes: u64,
    presences: u64,
}

#[derive(Default)]
pub struct Backlog {
    /// Each batch's events, after the number of bytes that came before them.
    batches: Vec<(u64, Bytes)>,
    /// Each client's latest, after the number of presences that came before it.
    presence: BTreeMap<Name, (u64, Bytes)>,
    end: Position,
}

impl Backlog {
    /// Adds a batch's events. Listeners get only as much of them as [`Self::reveal`] allows.
    pub fn add(&mut self, events: Bytes) {
        if !events.is_empty() {
            self.batches.push((self.end.event_bytes, events));
        }
    }

    pub fn reveal(&mut self, bytes: usize) {
        self.end.event_bytes += bytes as u64;
    }

    pub fn set_presence(&mut self, client: Name, line: Bytes) {
        self.presence.insert(client, (self.end.presences, line));
        self.end.presences += 1;
    }

    pub fn withdraw_presence(&mut self, client: &Name) {
        self.presence.remove(client);
    }

    pub fn end(&self) -> Position {
        self.end
    }

    pub fn is_empty(&self) -> bool {
        self.batches.is_empty() && self.presence.is_empty()
    }

    /// For when every listener is at the end.
    pub fn clear(&mut self) {
        self.batches.clear();
        self.presence.clear();
    }

    /// Adds the events after `position` to `pieces`, and moves it past them.
    pub fn take_events(&self, position: &mut Position, pieces: &mut Vec<Bytes>) {
        let (from, to) = (position.event_bytes, self.end.event_bytes);
        let first = self.batches.partition_point(|(start, _)| *start <= from).saturating_sub(1);
        for (start, events) in &self.batches[first..] {
            let within = |at: u64| at.saturating_sub(*start).min(events.len() as u64) as usize;
            if within(from) < within(to) {
                pieces.push(events.slice(within(from)..within(to)));
            }
        }
        position.event_bytes = to;
    }

    /// The presences after `position` but for `client`'s own. It moves `position` past them.
    pub fn take_presence(&self, position: &mut Position, client: &Name) -> Vec<(&Name, &Bytes)> {
        let from = std::mem::replace(&mut position.presences, self.end.presences);
        let unseen = self.presence.iter().filter(|(peer, (at, _))| *at >= from && *peer != client);
        unseen.map(|(peer, (_, line))| (peer, line)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn take(backlog: &Backlog, position: &mut Position) -> Vec<Bytes> {
        let mut pieces = Vec::new();
        backlog.take_events(position, &mut pieces);
        let presence = backlog.take_presence(position, &"me".into());
        pieces.extend(presence.into_iter().map(|(_, line)| line.clone()));
        pieces
    }

    #[test]
    fn each_listener_gets_every_event_once_however_often_it_asks() {
        let mut backlog = Backlog::default();
        let [mut eager, mut onlooker] = [backlog.end(); 2];
        backlog.add("abc".into());
        backlog.reveal(1);
        let mut newcomer = backlog.end();
        assert_eq!(take(&backlog, &mut eager), ["a"]);
        assert!(take(&backlog, &mut eager).is_empty());
        backlog.reveal(2);
        backlog.add("de".into());
        backlog.reveal(2);
        assert_eq!(take(&backlog, &mut eager), ["bc", "de"]);
        assert_eq!(take(&backlog, &mut newcomer), ["bc", "de"]);
        assert_eq!(take(&backlog, &mut onlooker), ["abc", "de"]);
        backlog.clear();
        backlog.add("f".into());
        backlog.reveal(1);
        assert_eq!(take(&backlog, &mut onlooker), ["f"]);
    }

    #[test]
    fn only_the_latest_presence_of_each_remaining_peer_is_given() {
        let mut backlog = Backlog::default();
        let [mut eager, mut onlooker] = [backlog.end(); 2];
        backlog.set_presence("ada".into(), "ada 1".into());
        backlog.set_presence("bob".into(), "bob 1".into());
        assert_eq!(take(&backlog, &mut eager), ["ada 1", "bob 1"]);
        for client in ["ada", "me", "eve"] {
            backlog.set_presence(client.into(), format!("{client} 2").into());
        }
        backlog.withdraw_presence(&"eve".into());
        assert_eq!(take(&backlog, &mut eager), ["ada 2"]);
        assert_eq!(take(&backlog, &mut onlooker), ["ada 2", "bob 1"]);
    }
}
