//! A welcome's `peers`, which in a crowded session are nearly all of the welcome.

use memchr::memmem;
use serde::Serialize;

/// The list as JSON, without its brackets.
#[derive(Default)]
pub struct PeerList(Vec<u8>);

impl PeerList {
    pub fn push(&mut self, peer: &impl Serialize) {
        self.push_json(b"");
        // A `Vec` takes every write.
        _ = serde_json::to_writer(&mut self.0, peer);
    }

    pub fn push_json(&mut self, peer: &[u8]) {
        if !self.0.is_empty() {
            self.0.push(b',');
        }
        self.0.extend_from_slice(peer);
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

impl<Peer: Serialize> FromIterator<Peer> for PeerList {
    fn from_iter<Peers: IntoIterator<Item = Peer>>(peers: Peers) -> Self {
        let mut list = Self::default();
        peers.into_iter().for_each(|peer| list.push(&peer));
        list
    }
}
