//! Ending a transaction without a trace. An abort always ends.

use tenure_types::{AbortReason, Done, Error, Name, UnlockReason};

use super::lane::Stop;
use super::{Blocked, ClientTransactions, gone};
use crate::locks::Ticket;
use crate::session::master::{Master, Output};
use crate::session::replica::transaction_name;

pub(in crate::session::master) struct Cause {
    /// What the client is told, unless it asked.
    pub reason: Option<AbortReason>,
    /// The client's `abort`.
    pub request: Option<u64>,
    /// Whether a custom compensation may wait for its locks and its vetoers.
    pub patient: bool,
    /// The lock whose loss this follows, and how its end is to be recorded.
    pub lost: Option<(Ticket, UnlockReason, Option<Name>)>,
}

impl Cause {
    pub fn requested(id: u64) -> Self {
        Self { reason: None, request: Some(id), patient: true, lost: None }
    }

    pub fn patient(reason: AbortReason) -> Self {
        Self { patient: true, ..Self::forced(reason) }
    }

    pub fn forced(reason: AbortReason) -> Self {
        Self { reason: Some(reason), request: None, patient: false, lost: None }
    }
}

/// An abort that is under way.
pub(super) struct Ending {
    reason: Option<AbortReason>,
    request: Option<u64>,
    unanswered: Vec<u64>,
}

impl Master {
    pub(in crate::session::master) fn abort(&mut self, name: &Name, cause: Cause) {
        let Ok(txn) = self.transactions.get_mut(name) else { return };
        if txn.ending.is_some() && cause.patient {
            return;
        }
        let unanswered = txn.lane.drain(..).map(|(id, _)| id).collect();
        txn.ending.get_or_insert(Ending {
            reason: cause.reason,
            request: cause.request,
            unanswered,
        });
        txn.expired = false;
        let (children, blocked, client) =
            (txn.children.clone(), txn.blocked.take(), txn.client.clone());
        if let Some(Blocked::Lock(id)) = blocked {
            self.give_up_lock(&client, id, UnlockReason::Ended);
        }
        for child in children {
            self.abort(&child, Cause::forced(AbortReason::Parent));
        }
        if cause.patient {
            return self.continue_abort(name);
        }
        self.compensate_at_once(name, 0);
        if let Some((ticket, reason, by)) = cause.lost {
            self.end_lock_with(ticket, reason, by.as_ref(), None);
        }
        self.finish_abort(name);
    }

    pub(super) fn continue_abort(&mut self, name: &Name) {
        loop {
            match self.compensate_patiently(name) {
                Ok(()) | Err(Stop::Refused(_)) => break,
                Err(Stop::Again) => {}
                Err(waiting) => return self.block(name, waiting),
            }
        }
        self.forget_verdicts();
        self.finish_abort(name);
    }

    fn finish_abort(&mut self, name: &Name) {
        self.discard_after(name, 0);
        let Ok(txn) = self.transactions.get_mut(name) else { return };
        let (client, id, ending) = (txn.client.clone(), txn.id, txn.ending.take());
        self.retire(name, false);
        let Some(Ending { reason, request, unanswered }) = ending else { return };
        if let Some(reason) = reason {
            self.outputs.push(Output::Aborted { client: client.clone(), txn: id, reason });
        }
        let refusals = unanswered.into_iter().map(|id| (id, Err::<Done, Error>(gone())));
        for (id, outcome) in refusals.chain(request.map(|id| (id, Ok(Done::default())))) {
            self.reply(&client, id, outcome);
        }
    }

    /// The client's connection is gone. If the client is too, nothing of its may linger.
    pub(in crate::session::master) fn abort_all_of(&mut self, client: &Name, leaving: bool) {
        let open = self.transactions.clients.get(client).map(|known| known.open.clone());
        for id in open.unwrap_or_default() {
            let cause = Cause { patient: !leaving, ..Cause::forced(AbortReason::Disconnected) };
            self.abort(&transaction_name(client, id), cause);
        }
        if leaving {
            self.transactions.clients.remove(client);
        }
    }

    /// A resumed client hears nothing more of what it asked on an earlier connection.
    pub(in crate::session::master) fn note_resumed(&mut self, client: &Name) {
        let known: &mut ClientTransactions =
            self.transactions.clients.entry(client.clone()).or_default();
        known.first_id = None;
        for id in &known.open {
            if let Some(txn) = self.transactions.open.get_mut(&transaction_name(client, *id)) {
                txn.ending = Some(Ending { reason: None, request: None, unanswered: Vec::new() });
            }
        }
    }
}
