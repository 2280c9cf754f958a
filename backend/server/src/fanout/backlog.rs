//! What a session has released since its onlookers were last written to.

use bytes::Bytes;
use tenure_types::Name;

use super::outbox::{FRAME_BYTES, LARGE_BYTES};
use super::presence::{PresenceBacklog, UnseenPresence};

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
    pub presence: PresenceBacklog,
    revealed_bytes: u64,
}

struct Piece {
    start: u64,
    lines: Bytes,
}

impl OutputBacklog {
    /// Adds a batch's events. Subscribers get only as much of them as [`Self::reveal`] allows.
    pub fn add(&mut self, events: Bytes) {
        if !events.is_empty() {
            self.batches.push(Piece { start: self.revealed_bytes, lines: events });
        }
    }

    pub fn reveal(&mut self, bytes: usize) {
        self.revealed_bytes += bytes as u64;
    }

    pub fn end(&self) -> BacklogOffset {
        BacklogOffset { event_bytes: self.revealed_bytes, presences: self.presence.end() }
    }

    /// Joins small pieces, so that each of many subscribers takes a few and not one for each batch.
    pub fn join(&mut self) {
        self.presence.join();
        if self.batches.len() < 2 {
            return;
        }
        let mut batches = std::mem::take(&mut self.batches).into_iter().peekable();
        let is_small = |piece: &Piece| piece.lines.len() <= LARGE_BYTES;
        while let Some(mut piece) = batches.next() {
            if is_small(&piece) {
                let mut lines = piece.lines.to_vec();
                while let Some(next) =
                    batches.next_if(|it| is_small(it) && lines.len() < FRAME_BYTES)
                {
                    lines.extend_from_slice(&next.lines);
                }
                piece.lines = lines.into();
            }
            self.batches.push(piece);
        }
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
        let (from, to) = (offset.event_bytes, self.revealed_bytes);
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
    ) -> Option<UnseenPresence<'_>> {
        self.presence.unseen(std::mem::replace(&mut offset.presences, self.presence.end()), except)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn take(backlog: &OutputBacklog, offset: &mut BacklogOffset) -> Vec<Bytes> {
        let mut pieces = Vec::new();
        backlog.take_events(offset, &mut pieces);
        let presence = backlog.take_presence(offset, Some(&"me".into()));
        pieces.extend(presence.into_iter().flat_map(UnseenPresence::lines));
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
    fn joining_keeps_each_subscribers_place_and_copies_no_large_batch() {
        let (mut backlog, large) =
            (OutputBacklog::default(), Bytes::from(vec![b'x'; LARGE_BYTES + 1]));
        let mut offsets = Vec::new();
        for batch in ["a".into(), "b".into(), large.clone(), "c".into(), "d".into()] {
            offsets.push(backlog.end());
            backlog.add(Bytes::clone(&batch));
            backlog.reveal(batch.len());
        }
        backlog.join();
        let all = take(&backlog, &mut offsets[0]);
        assert_eq!(all, ["ab".into(), large.clone(), "cd".into()]);
        assert_eq!(all[1].as_ptr(), large.as_ptr());
        assert_eq!(take(&backlog, &mut offsets[1])[0], "b");
        assert_eq!(take(&backlog, &mut offsets[4]), ["d"]);
    }

    #[test]
    fn only_the_latest_presence_of_each_remaining_peer_is_given() {
        let mut backlog = OutputBacklog::default();
        let [mut eager, mut onlooker] = [backlog.end(); 2];
        backlog.presence.set("ada".into(), "ada 1".into());
        backlog.presence.set("bob".into(), "bob 1".into());
        assert_eq!(take(&backlog, &mut eager), ["ada 1", "bob 1"]);
        for client in ["ada", "me", "eve"] {
            backlog.presence.set(client.into(), format!("{client} 2").into());
        }
        backlog.presence.withdraw(&"eve".into());
        assert_eq!(take(&backlog, &mut eager), ["ada 2"]);
        assert_eq!(take(&backlog, &mut onlooker), ["bob 1", "ada 2"]);
    }
}
