//! Answers a `hello`: a new client, or one that resumes.

use tenure_types::{Ledger, Member, Name, Peer, Resume, User, Welcome};

use super::batch::Delivery;
use super::driver::Driver;
use super::{Arrival, Closing, Greeting, Opening, Route, keys};
use crate::clock::millis;
use crate::cluster::messages::Down;
use crate::store::Result;

/// A client whose key is genuine and who is still remembered.
struct Known {
    member: Member,
    /// If it has left.
    ledger: Option<Ledger>,
    /// The `seq` from which it can be sent events instead of the whole state.
    replay_from: Option<u64>,
}

impl Driver {
    pub(super) async fn admit(&mut self, arrival: Arrival) -> Result<()> {
        let Arrival { connection, greeting: Greeting { mut user, nameless, resume }, route } =
            arrival;
        let known = match resume {
            Some(resume) => self.recognize(resume).await?,
            None => None,
        };
        let known = known.filter(|known| nameless || known.member.user == user.id);
        let (resumed, replay_from) =
            (known.is_some(), known.as_ref().and_then(|known| known.replay_from));
        let (client, ledger) = match known {
            Some(Known { member, ledger, .. }) => {
                (user.id, user.name) = (member.user, member.name);
                (member.client, ledger)
            }
            None => (uuid::Uuid::new_v4().simple().to_string().into(), None),
        };

        if let Some(&older) = self.connections.get(&client) {
            self.disconnect(older, Some(Closing::REPLACED));
        }
        let ledger = self.master.connect(&client, user.clone(), ledger, self.hub.clock.now());
        self.collect()?;
        self.clients.insert(connection, client.clone());
        self.connections.insert(client.clone(), connection);

        let (welcome, whole) = (
            self.welcome(&client, user, resumed.then_some(ledger), replay_from),
            replay_from.is_none(),
        );
        match route {
            Route::Local { outbox, answer } => {
                let opening = Opening::new(welcome, whole.then(|| self.master.replica()));
                self.batch.deliver(Delivery::Attach(connection, client, outbox));
                self.batch.defer(move || _ = answer.send(Ok(opening)));
            }
            Route::Guest { link, guest } => {
                self.batch
                    .deliver(Delivery::Line(link, Down::Welcome(guest, welcome, whole).line()));
                self.batch.deliver(Delivery::AttachGuest { connection, link, guest });
                self.slaves.get_mut(&link).map(|slave| slave.guests.insert(connection));
                self.report_slaves();
            }
        }
        Ok(())
    }

    async fn recognize(&mut self, Resume { client, key, since }: Resume) -> Result<Option<Known>> {
        let Some(run) = keys::verify(self.hub.store.secret(), &self.name, &client, &key) else {
            return Ok(None);
        };
        let replica = self.master.replica();
        let replay_from =
            self.journal.can_replay(run, since, replica.seq()).await?.then_some(since);
        if let Some(member) = replica.member(&client) {
            return Ok(Some(Known { member: member.clone(), ledger: None, replay_from }));
        }
        // Clients that have left are only in the store, and this one may still be on its way there.
        self.flush().await?;
        let departure = self.hub.store.departure(&self.name, &client).await?;
        Ok(departure.map(|it| Known { member: it.member, ledger: Some(it.ledger), replay_from }))
    }

    fn welcome(
        &mut self,
        client: &Name,
        user: User,
        resumed: Option<Ledger>,
        replay_from: Option<u64>,
    ) -> Box<Welcome> {
        let (replica, options) = (self.master.replica(), &self.hub.options);
        let run = self.journal.run(&mut self.batch);
        let peer = |member: &Member| Peer {
            member: member.clone(),
            state: self.presence.get(&member.client).cloned(),
        };
        Box::new(Welcome {
            client: client.clone(),
            key: keys::issue(self.hub.store.secret(), &self.name, client, run),
            user: user.id,
            name: user.name,
            role: user.role,
            priority: user.priority,
            seq: replay_from.unwrap_or(replica.seq()),
            head: replica.seq(),
            nodes: None,
            locks: None,
            peers: replica.members().filter(|member| member.client != *client).map(peer).collect(),
            policy: replica.policy().clone(),
            resumed: resumed.is_some(),
            last_id: resumed.as_ref().map(|ledger| ledger.last_id.unwrap_or(0)),
            applied: resumed.map(|ledger| ledger.applied),
            grace_ms: options.session.grace_ms,
            ping_ms: millis(options.ping),
            rate: options.rate,
            limits: options.session.limits,
        })
    }
}
