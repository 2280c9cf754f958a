//! A welcome's `peers`, which in a crowded session are nearly all of the welcome.

use memchr::memmem;
use tenure_types::Peer;

/// The list as JSON, without its brackets.
pub struct PeerList(Vec<u8>);

impl PeerList {
    pub fn of(peers: &[Peer]) -> Self {
        let list = serde_json::to_vec(peers).unwrap_or_default();
        Self(list.get(1..list.len().saturating_sub(1)).unwrap_or_default().to_vec())
    }

    pub fn of_json(peers: &[&[u8]]) -> Self {
        Self(peers.join(&b','))
    }

    pub fn bytes(&self) -> usize {
        self.0.len()
    }

    /// Puts the list into `json`, which has a welcome with no peers. Only strings and numbers come
    /// before that field, and a string's quotes are escaped, so the first match is the field.
    pub fn insert_into(&self, json: &[u8]) -> Vec<u8> {
        const OPENING: &[u8] = b",\"peers\":[";
        match memmem::find(json, OPENING).map(|start| json.split_at(start + OPENING.len())) {
            Some((before, after)) => [before, &self.0, after].concat(),
            None => json.to_vec(),
        }
    }
}
