//! Decides who a `hello` is from, a new client or a returning one, and writes its `welcome`.

use std::sync::Arc;

use tenure_engine::Replica;
use tenure_types::{Ledger, Member, Name, Resume, User, Welcome};

use super::clients::Clients;
use super::resume_keys;
use crate::clock::millis;
use crate::hub::Hub;
use crate::messages::AuthenticatedHello;

pub struct Admission {
    hub: Arc<Hub>,
    session: Name,
}

/// A client whose resume key is genuine, and that the session or the store remembers.
pub struct ReturningClient {
    pub member: Member,
    /// The client's ledger from the store, if it had left.
    pub ledger: Option<Ledger>,
    /// The `seq` after which it can be sent events, instead of the whole state.
    pub replay_from: Option<u64>,
}

/// Who a connection is to be.
pub struct Identity {
    pub client: Name,
    pub user: User,
    pub returning: Option<ReturningClient>,
}

impl Admission {
    pub fn new(hub: Arc<Hub>, session: Name) -> Self {
        Self { hub, session }
    }

    /// The term in which the client's key was issued, if the key is genuine.
    pub fn verify_key(&self, Resume { client, key, .. }: &Resume) -> Option<u64> {
        resume_keys::verify(self.hub.store.secret(), &self.session, client, key)
    }

    /// A client resumes only as the user that it was. Otherwise it joins as a new client.
    pub fn identify(
        &self,
        hello: AuthenticatedHello,
        returning: Option<ReturningClient>,
    ) -> Identity {
        let AuthenticatedHello { mut user, name_omitted, .. } = hello;
        let returning = returning.filter(|it| name_omitted || it.member.user == user.id);
        let client = match &returning {
            Some(ReturningClient { member, .. }) => {
                (user.id, user.name) = (member.user.clone(), member.name.clone());
                member.client.clone()
            }
            None => self.hub.environment.random_id().simple().to_string().into(),
        };
        Identity { client, user, returning }
    }

    /// The welcome, without its nodes and locks. `ledger` is the engine's answer to the connection.
    pub fn welcome(
        &self,
        Identity { client, user, returning }: Identity,
        ledger: Ledger,
        term: u64,
        replica: &Replica,
        clients: &Clients,
    ) -> Box<Welcome> {
        let (options, resumed) = (&self.hub.options, returning.is_some());
        let others = replica.members().filter(|member| member.client != client);
        Box::new(Welcome {
            key: resume_keys::issue(self.hub.store.secret(), &self.session, &client, term),
            user: user.id,
            name: user.name,
            role: user.role,
            priority: user.priority,
            seq: returning.and_then(|it| it.replay_from).unwrap_or(replica.seq()),
            head: replica.seq(),
            nodes: None,
            locks: None,
            peers: others.map(|member| clients.peer(member)).collect(),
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
