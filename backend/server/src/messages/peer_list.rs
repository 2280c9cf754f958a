//! A welcome's `peers`, which in a crowded session are nearly all of the welcome.

use std::iter;
use std::sync::Arc;

use memchr::memmem;
use tenure_types::{JsonParts, Peer};

use super::long::PART_BYTES;

/// Each peer's JSON, which all welcomes share.
pub struct PeerList(pub Vec<Arc<[u8]>>);

impl PeerList {
    pub fn encode(peer: &Peer) -> Arc<[u8]> {
        serde_json::to_vec(peer).unwrap_or_default().into()
    }

    pub fn bytes(&self) -> usize {
        self.0.iter().map(|peer| peer.len() + 1).sum()
    }

    /// Puts the list into `json`, whose first piece has a welcome with no peers. Only strings and numbers
    /// come before that field, and a string's quotes are escaped, so the first match is the field.
    pub fn insert_into(self, mut json: JsonParts) -> JsonParts {
        const OPENING: &[u8] = b",\"peers\":[";
        let mut before = json.next().unwrap_or_default();
        let Some(start) = memmem::find(&before, OPENING) else {
            return Box::new(iter::once(before).chain(json));
        };
        let after = before.split_off(start + OPENING.len());
        let (mut piece, mut peers) = (before, self.0.into_iter().enumerate());
        let list = iter::from_fn(move || {
            while piece.len() < PART_BYTES
                && let Some((index, peer)) = peers.next()
            {
                piece.reserve(PART_BYTES.min(peers.len() * peer.len()).saturating_sub(piece.len()));
                piece.extend((index > 0).then_some(b','));
                piece.extend_from_slice(&peer);
            }
            Some(std::mem::take(&mut piece)).filter(|piece| !piece.is_empty())
        });
        Box::new(list.chain([after]).chain(json))
    }
}
