//! A session's members with their latest presences, ready for a welcome.
//!
//! Each is encoded when it changes. In a crowd, encoding them all for each newcomer would be most of
//! what joining costs.

use std::collections::BTreeMap;
use std::sync::Arc;

use tenure_engine::Replica;
use tenure_types::{Change, Member, Name, Peer, RawJson, ServerMessage};

use crate::fanout::{Batch, Delivery};
use crate::messages::{PeerList, line};

/// A presence outlives its client's connection, until the client has left.
pub struct Peers(BTreeMap<Name, EncodedPeer>);

struct EncodedPeer {
    json: Arc<[u8]>,
    has_presence: bool,
}

impl Peers {
    pub fn new(replica: &Replica) -> Self {
        let mut peers = Self(BTreeMap::new());
        replica.members().for_each(|member| peers.set(member, None));
        peers
    }

    /// Call it with each event, in order.
    pub fn follow(&mut self, change: &Change, batch: &mut Batch) {
        match change {
            Change::Joined { member, .. } => self.set(member, None),
            Change::Left(Member { client, .. }) => {
                let had_presence = self.0.remove(client).is_some_and(|peer| peer.has_presence);
                if had_presence {
                    batch.deliver(Delivery::WithdrawPresence { client: client.clone() });
                }
            }
            _ => {}
        }
    }

    pub fn set_presence(&mut self, member: &Member, state: RawJson, batch: &mut Batch) {
        let client = member.client.clone();
        let line = line(&ServerMessage::Presence { client: client.clone(), state: state.clone() });
        batch.deliver(Delivery::Presence { client, line });
        self.set(member, Some(state));
    }

    pub fn others_than(&self, client: &Name) -> PeerList {
        let others = self.0.iter().filter(|(other, _)| *other != client);
        PeerList(others.map(|(_, peer)| peer.json.clone()).collect())
    }

    fn set(&mut self, member: &Member, state: Option<RawJson>) {
        let has_presence = state.is_some();
        let json = PeerList::encode(&Peer { member: member.clone(), state });
        self.0.insert(member.client.clone(), EncodedPeer { json, has_presence });
    }
}
