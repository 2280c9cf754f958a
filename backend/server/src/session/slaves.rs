//! What a master knows of its slaves.

use std::collections::BTreeSet;
use std::sync::Arc;

use tenure_types::Name;

use super::batch::Delivery;
use super::driver::Driver;
use super::{Answer, ConnectionId, Outbox, watch};
use crate::cluster::messages::{Down, Start};

pub enum SlaveNews {
    /// With its URL. It is sent every event after the state in the answer.
    Linked(Name, Arc<Outbox>, Answer<Start>),
    Sync(u64),
    Applied(u64),
    Unlinked,
}

pub struct SlaveState {
    pub server: Name,
    pub guests: BTreeSet<ConnectionId>,
    /// How many stored events it lacked when it last reported.
    pub lag: u64,
}

impl Driver {
    pub(super) fn hear_slave(&mut self, link: ConnectionId, news: SlaveNews) {
        match news {
            SlaveNews::Linked(server, outbox, answer) => {
                let replica = self.master.replica();
                let start =
                    Start { snapshot: replica.snapshot(), exists: self.journal.exists(replica) };
                self.slaves.insert(link, SlaveState { server, guests: BTreeSet::new(), lag: 0 });
                // No client has an empty id, so the link gets everyone's presence.
                self.batch.deliver(Delivery::Attach(link, "".into(), outbox));
                self.batch.defer(move || _ = answer.send(Ok(start)));
            }
            SlaveNews::Sync(number) => {
                return self.batch.deliver(Delivery::Line(link, Down::Synced(number).line()));
            }
            SlaveNews::Applied(seq) => {
                let lag = self.journal.stored().saturating_sub(seq);
                if self
                    .slaves
                    .get_mut(&link)
                    .is_none_or(|slave| std::mem::replace(&mut slave.lag, lag) == lag)
                {
                    return;
                }
            }
            SlaveNews::Unlinked => {
                self.slaves.remove(&link);
                self.batch.deliver(Delivery::Detach(link, None));
            }
        }
        self.report_slaves();
    }

    pub(super) fn report_slaves(&mut self) {
        if let Some(lease) = self.journal.lease().filter(|_| self.hub.is_watched()) {
            self.batch.deliver(Delivery::Watched(watch::cluster(
                &self.name,
                &lease.server.url,
                self.slaves.values(),
            )));
        }
    }
}
