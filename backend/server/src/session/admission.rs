//! Decides who a `hello` is from, a new client or a returning one, and writes its `welcome`.

use std::sync::Arc;

use tenure_engine::Replica;
use tenure_types::ErrorCode::TooLarge;
use tenure_types::{Error, Ledger, Member, Name, Resume, Role, User, Welcome};

use super::journal::Journal;
use super::resume_keys;
use super::resumes::{Findings, Resumes, Resuming};
use crate::clock::millis;
use crate::hub::{Hub, NewConnection};
use crate::messages::AuthenticatedHello;

pub struct Admission {
    hub: Arc<Hub>,
    session: Name,
    pub resumes: Resumes,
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

#[expect(clippy::large_enum_variant, reason = "it is matched at once, and never kept")]
pub enum Arrival {
    Identified(NewConnection, Result<Identity, Error>),
    /// It comes back from [`Resumes::next`]. `member` is the client that it will resume as, if that
    /// client has not left.
    Waiting {
        member: Option<Name>,
    },
}

impl Admission {
    pub fn new(hub: Arc<Hub>, session: Name) -> Self {
        Self { resumes: Resumes::new(hub.store.clone(), session.clone()), hub, session }
    }

    /// A client resumes if its key is genuine, the session or the store remembers it, and it is
    /// the same user. Otherwise it joins as a new client.
    pub fn receive(&mut self, new: NewConnection, replica: &Replica, journal: &Journal) -> Arrival {
        let genuine = new.hello.resume.as_ref().and_then(|Resume { client, key, since }| {
            let term = resume_keys::verify(self.hub.store.secret(), &self.session, client, key)?;
            // Missed events hold text that may have been deleted since.
            let may_replay =
                !new.hello.user.present_only && journal.continues(term, *since, replica.seq());
            Some((client.clone(), may_replay.then_some(*since)))
        });
        let member = genuine.as_ref().and_then(|(client, _)| replica.member(client));
        let is_another_user = member.is_some_and(|member| !may_resume_as(&new.hello, member));
        let Some((client, since)) = genuine.filter(|_| !is_another_user) else {
            let identity = self.newcomer(&new.hello, replica);
            return Arrival::Identified(new, identity);
        };
        let resuming = Resuming { new, client, since };
        let has_missed_events = since.is_some_and(|since| since < replica.seq());
        if member.is_some() && !has_missed_events && self.resumes.is_empty() {
            let (new, identity) = self.identify(resuming, Findings::default(), replica);
            return Arrival::Identified(new, identity);
        }
        self.resumes.start(resuming, member.is_some(), journal.stored_seq());
        Arrival::Waiting { member: member.map(|member| member.client.clone()) }
    }

    pub fn identify(
        &self,
        Resuming { new, client, since }: Resuming,
        Findings { kept_after, departure }: Findings,
        replica: &Replica,
    ) -> (NewConnection, Result<Identity, Error>) {
        let (member, stored_ledger) = match replica.member(&client) {
            Some(member) => (Some(member.clone()), None),
            None => {
                let departure = self.resumes.latest_departure(&client).or(departure);
                departure.map(|it| (it.member, it.ledger)).unzip()
            }
        };
        let identity = match member.filter(|member| may_resume_as(&new.hello, member)) {
            Some(Member { client, user: id, name }) => Ok(Identity {
                client,
                user: User { id, name, ..new.hello.user.clone() },
                resumed: true,
                stored_ledger,
                replay_from: since.filter(|since| kept_after <= *since),
            }),
            None => self.newcomer(&new.hello, replica),
        };
        (new, identity)
    }

    fn newcomer(&self, hello: &AuthenticatedHello, replica: &Replica) -> Result<Identity, Error> {
        let limit = self.hub.limits().clients_per_session;
        if let Some(limit) = limit.filter(|limit| replica.members().len() >= *limit) {
            return Err(TooLarge.because(format!("the session has its limit of {limit} clients")));
        }
        let client = self.hub.environment.random_id().simple().to_string().into();
        let user = hello.user.clone();
        Ok(Identity { client, user, resumed: false, stored_ledger: None, replay_from: None })
    }

    /// The welcome, without its nodes, locks and peers. `ledger` is the engine's answer to the connection.
    pub fn welcome(
        &self,
        Identity { client, user, resumed, replay_from, .. }: Identity,
        ledger: Ledger,
        term: u64,
        replica: &Replica,
    ) -> Box<Welcome> {
        let options = &self.hub.options;
        Box::new(Welcome {
            key: resume_keys::issue(self.hub.store.secret(), &self.session, &client, term),
            user: user.id,
            name: user.name,
            role: user.role.on_socket(),
            can_comment: Some(user.role >= Role::Commenter),
            history: user.present_only.then_some(false),
            priority: user.priority,
            seq: replay_from.unwrap_or(replica.seq()),
            head: replica.seq(),
            nodes: None,
            locks: None,
            comments: None,
            suggestions: None,
            peers: Vec::new(),
            policy: replica.policy().clone(),
            resumed,
            last_id: resumed.then_some(ledger.last_id.unwrap_or(0)),
            applied: resumed.then_some(ledger.applied),
            grace_ms: options.grace_ms,
            ping_ms: millis(options.ping),
            rate: options.rate,
            limits: *self.hub.limits(),
            server_time: None,
            reads_kept_out: Some(true),
            client,
        })
    }
}

fn may_resume_as(hello: &AuthenticatedHello, member: &Member) -> bool {
    hello.name_omitted || member.user == hello.user.id
}
