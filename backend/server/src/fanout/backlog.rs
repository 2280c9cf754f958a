//! What a session has released since its onlookers were last written to.

use std::collections::BTreeMap;

use bytes::Bytes;
use tenure_types::Name;

use super::outbox::PresenceLine;

/// A place in a session's output, counted from when its task started. Each subscriber has one.
#[derive(Clone, Copy, Default)]
pub struct BacklogOffset {
    event_bytes: u64,
    presences: u64,
}

#[derive(Default)]
pub struct OutputBacklog {
    /// Each batch's events, at an offset in `event_bytes`.
    batches: Vec<Piece>,
    /// Each client's latest presence, at an offset in `presences`.
    presence: BTreeMap<Name, Piece>,
    end: BacklogOffset,
}

struct Piece {
    start: u64,
    lines: Bytes,
}

impl OutputBacklog {
    /// Adds a batch's events. Subscribers get only as much of them as [`Self::reveal`] allows.
    pub fn add(&mut self, events: Bytes) {
        if !events.is_empty() {
            self.batches.push(Piece { start: self.end.event_bytes, lines: events });
        }
    }

    pub fn reveal(&mut self, bytes: usize) {
        self.end.event_bytes += bytes as u64;
    }

    pub fn set_presence(&mut self, client: Name, line: Bytes) {
        self.presence.insert(client, Piece { start: self.end.presences, lines: line });
        self.end.presences += 1;
    }

    pub fn withdraw_presence(&mut self, client: &Name) {
        self.presence.remove(client);
    }

    pub fn end(&self) -> BacklogOffset {
        self.end
    }

    pub fn is_empty(&self) -> bool {
        self.batches.is_empty() && self.presence.is_empty()
    }

    /// Call it only when every subscriber has been sent everything.
    pub fn clear(&mut self) {
        self.batches.clear();
        self.presence.clear();
    }

    /// Adds the events after `offset` to `pieces`, and moves `offset` past them.
    pub fn take_events(&self, offset: &mut BacklogOffset, pieces: &mut Vec<Bytes>) {
        let (from, to) = (offset.event_bytes, self.end.event_bytes);
        let first = self.batches.partition_point(|batch| batch.start <= from).saturating_sub(1);
        for Piece { start, lines: events } in &self.batches[first..] {
            let within = |at: u64| at.saturating_sub(*start).min(events.len() as u64) as usize;
            if within(from) < within(to) {
                pieces.push(events.slice(within(from)..within(to)));
            }
        }
        offset.event_bytes = to;
    }

    /// The presences after `offset`, other than that of `except`. It moves `offset` past them.
    pub fn take_presence(
        &self,
        offset: &mut BacklogOffset,
        except: Option<&Name>,
    ) -> Vec<PresenceLine<'_>> {
        let from = std::mem::replace(&mut offset.presences, self.end.presences);
        let unseen =
            self.presence.iter().filter(|(client, it)| it.start >= from && Some(*client) != except);
        unseen.map(|(client, it)| PresenceLine { client, line: &it.lines }).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn take(backlog: &OutputBacklog, offset: &mut BacklogOffset) -> Vec<Bytes> {
        let mut pieces = Vec::new();
        backlog.take_events(offset, &mut pieces);
        let presence = backlog.take_presence(offset, Some(&"me".into()));
        pieces.extend(presence.into_iter().map(|it| it.line.clone()));
        pieces
    }

    #[test]
    fn each_subscriber_gets_every_event_once_however_often_it_asks() {
        let mut backlog = OutputBacklog::default();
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
        let mut backlog = OutputBacklog::default();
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
