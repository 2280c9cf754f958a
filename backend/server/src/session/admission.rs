//! Decides who a `hello` is from, a new client or a returning one, and writes its `welcome`.

use std::sync::Arc;

use tenure_engine::Replica;
use tenure_types::{Ledger, Name, Resume, User, Welcome};

use super::connections::Connections;
use super::publisher::Publisher;
use super::resume_keys;
use crate::clock::millis;
use crate::hub::Hub;
use crate::messages::AuthenticatedHello;
use crate::store::Result;

pub struct Admission {
    hub: Arc<Hub>,
    session: Name,
}

/// The client that a connection is to be.
pub struct Identity {
    pub client: Name,
    pub user: User,
    resumed: bool,
    /// The ledger of a client that had left.
    pub stored_ledger: Option<Ledger>,
    /// The `seq` after which the client can be sent events, instead of the whole state.
    pub replay_from: Option<u64>,
}

impl Admission {
    pub fn new(hub: Arc<Hub>, session: Name) -> Self {
        Self { hub, session }
    }

    /// A client resumes if its key is genuine, the session or the store remembers it, and it is
    /// the same user. Otherwise it joins as a new client.
    pub async fn identify(
        &self,
        hello: AuthenticatedHello,
        replica: &Replica,
        publisher: &mut Publisher,
    ) -> Result<Identity> {
        let AuthenticatedHello { user, name_omitted, resume } = hello;
        if let Some(Resume { client, key, since }) = resume
            && let Some(term) =
                resume_keys::verify(self.hub.store.secret(), &self.session, &client, &key)
        {
            let can_replay = publisher.journal().can_replay(term, since, replica.seq()).await?;
            let (member, stored_ledger) = match replica.member(&client) {
                Some(member) => (Some(member.clone()), None),
                None => {
                    // Only the store remembers a client that has left, and it may not know yet.
                    publisher.flush(replica).await?;
                    let departure = self.hub.store.departure(&self.session, &client).await?;
                    departure.map(|it| (it.member, it.ledger)).unzip()
                }
            };
            if let Some(member) = member.filter(|member| name_omitted || member.user == user.id) {
                let user = User { id: member.user, name: member.name, ..user };
                let replay_from = can_replay.then_some(since);
                return Ok(Identity {
                    client: member.client,
                    user,
                    resumed: true,
                    stored_ledger,
                    replay_from,
                });
            }
        }
        let client = self.hub.environment.random_id().simple().to_string().into();
        Ok(Identity { client, user, resumed: false, stored_ledger: None, replay_from: None })
    }

    /// The welcome, without its nodes and locks. `ledger` is the engine's answer to the connection.
    pub fn welcome(
        &self,
        Identity { client, user, resumed, replay_from, .. }: Identity,
        ledger: Ledger,
        term: u64,
        replica: &Replica,
        connections: &Connections,
    ) -> Box<Welcome> {
        let options = &self.hub.options;
        let others = replica.members().filter(|member| member.client != client);
        Box::new(Welcome {
            key: resume_keys::issue(self.hub.store.secret(), &self.session, &client, term),
            user: user.id,
            name: user.name,
            role: user.role,
            priority: user.priority,
            seq: replay_from.unwrap_or(replica.seq()),
            head: replica.seq(),
            nodes: None,
            locks: None,
            peers: others.map(|member| connections.peer(member)).collect(),
            policy: replica.policy().clone(),
            resumed,
            last_id: resumed.then_some(ledger.last_id.unwrap_or(0)),
            applied: resumed.then_some(ledger.applied),
            grace_ms: options.session.grace_ms,
            ping_ms: millis(options.ping),
            rate: options.rate,
            limits: options.session.limits,
            client,
        })
    }
}
