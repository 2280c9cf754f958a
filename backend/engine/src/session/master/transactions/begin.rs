//! Beginning a transaction, and forgetting one.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use tenure_types::ErrorCode::{BadRequest, NeedsRollback};
use tenure_types::{BeginRequest, Control, Done, Error, Isolation, Name};

use super::controls::{self, Speculation, Walk, Workspace};
use super::{Blocked, Ended, Transaction};
use crate::session::claims::{check_size, check_target};
use crate::session::master::timers::Timer;
use crate::session::master::{Caller, Master, require_editor};
use crate::session::replica::{plain_owner, transaction_name};

const TIMEOUT_MS: u64 = 60_000;
const LONGEST_TIMEOUT_MS: u64 = 24 * 60 * 60 * 1000;
const ENDED_KEPT: usize = 1024;

impl Master {
    /// A child begins at once, even if its parent is waiting, so that its own requests find it.
    pub(in crate::session::master) fn begin(
        &mut self,
        caller: Caller,
        request: BeginRequest,
    ) -> Result<Done, Error> {
        let parent = request.parent.map(|parent| self.find_open(caller, parent)).transpose()?;
        let begun = self.transactions.tick();
        let parent = parent.map(|name| self.transactions.get(&name)).transpose()?;
        let (control, isolation, live, speculative) = resolve_options(&request, parent)?;
        if control != Control::Snapshot {
            require_editor(caller.user)?;
        }
        self.check_limits(caller, &request, parent)?;

        let known = self.transactions.clients.get(caller.client);
        let retried = known.and_then(|known| {
            known.ended.iter().rev().find(|ended| Some(ended.id) == request.retry_of)
        });
        let name = transaction_name(caller.client, caller.id);
        let txn = Transaction {
            client: caller.client.clone(),
            id: caller.id,
            user: caller.user.clone(),
            owner: match parent {
                Some(parent) => parent.owner.child(name.clone(), request.inherit.unwrap_or(false)),
                None => plain_owner(caller.client, None).guest(name.clone()),
            },
            parent: parent.map(|parent| parent.name().clone()),
            root: parent.map_or(&name, |parent| &parent.root).clone(),
            root_id: parent.map_or(caller.id, |parent| parent.root_id),
            children: BTreeSet::new(),
            control,
            isolation,
            live,
            targets: request.targets,
            begun,
            since: self.now,
            timeout_ms: request
                .timeout_ms
                .or(parent.map(|parent| parent.timeout_ms))
                .unwrap_or(TIMEOUT_MS),
            age: parent
                .map(|parent| parent.age)
                .or(retried.map(|it| it.age))
                .unwrap_or((self.replica.seq, begun)),
            defeats: retried
                .map_or(0, |it| it.defeats)
                .max(parent.map_or(0, |parent| parent.defeats)),
            lane: VecDeque::new(),
            blocked: None,
            expired: false,
            needs_rollback: false,
            ending: None,
            writes: Vec::new(),
            reads: Vec::new(),
            locks: Vec::new(),
            savepoints: Vec::new(),
            size: (0, 0),
            named_locks: BTreeSet::new(),
            lent: BTreeSet::new(),
            unread: BTreeSet::new(),
            dependencies: BTreeMap::new(),
            dependents: BTreeSet::new(),
            workspace: Workspace::default(),
            walk: Walk::default(),
            speculation: Speculation::new(speculative),
        };
        let behaviour = controls::of(&txn);
        match &txn.parent {
            Some(parent) => {
                let parent = self.transactions.get_mut(parent)?;
                parent.children.insert(name.clone());
                parent.speculation.had_children = true;
            }
            None if control != Control::Locking => {
                _ = self.transactions.registry.insert(name.clone(), control)
            }
            None => {}
        }
        let known = self.transactions.clients.entry(caller.client.clone());
        known
            .or_insert_with(|| super::ClientTransactions {
                first_id: Some(0),
                ..Default::default()
            })
            .open
            .insert(caller.id);
        self.transactions.open.insert(name.clone(), txn);
        behaviour.begin(self, &name)?;
        self.restart_transaction_timer(&name);
        self.report(&name);
        Ok(Done::default())
    }

    fn check_limits(
        &self,
        caller: Caller,
        request: &BeginRequest,
        parent: Option<&Transaction>,
    ) -> Result<(), Error> {
        let limits = &self.settings.limits;
        let open = self.transactions.clients.get(caller.client).map_or(0, |known| known.open.len());
        check_size("open transactions for one client", open + 1, limits.transactions_per_client)?;
        let depth = parent.map_or(0, |parent| parent.owner.nesting().count());
        check_size(
            "levels of transactions",
            depth + 1,
            limits.transaction_depth.min(u8::MAX.into()),
        )?;
        let targets = request.targets.as_deref().unwrap_or_default();
        check_size("declared targets", targets.len(), limits.targets_per_lock)?;
        targets.iter().try_for_each(|target| check_target(target, limits))?;
        if request.timeout_ms.is_some_and(|ms| ms == 0 || ms > LONGEST_TIMEOUT_MS) {
            return Err(
                BadRequest.because(format!("`timeout_ms` must be from 1 to {LONGEST_TIMEOUT_MS}"))
            );
        }
        Ok(())
    }

    /// Takes a transaction that has ended, and has no locks or children left, off the books.
    pub(super) fn retire(&mut self, name: &Name, committed: bool) {
        self.announce_outcome(name, committed);
        let Some(txn) = self.transactions.open.remove(name) else { return };
        self.report_end(&txn, committed);
        self.timers.cancel(Timer::Transaction(name.clone()));
        if let Some(known) = self.transactions.clients.get_mut(&txn.client) {
            known.open.remove(&txn.id);
            known.ended.push_back(Ended {
                id: txn.id,
                committed,
                age: txn.age,
                defeats: txn.defeats,
            });
            if known.ended.len() > ENDED_KEPT {
                known.ended.pop_front();
            }
        }
        match &txn.parent {
            Some(parent) => {
                if let Ok(parent) = self.transactions.get_mut(parent) {
                    parent.children.remove(name);
                }
                self.reopen(&txn.root);
                self.restart_transaction_timer(parent);
                self.wake(parent, Blocked::Outcome);
            }
            None => {
                self.transactions.views.forget(&txn);
                if self.transactions.registry.remove(name).is_some() {
                    self.transactions.prune_marks();
                }
            }
        }
    }
}

/// The control, the isolation, and whether it is live and speculative.
fn resolve_options(
    request: &BeginRequest,
    parent: Option<&Transaction>,
) -> Result<(Control, Isolation, bool, bool), Error> {
    let refuse = |rule: &str| Err(BadRequest.because(rule));
    if parent.is_some_and(|parent| parent.needs_rollback) {
        return Err(NeedsRollback.because("the parent must roll back to a savepoint, or abort"));
    }
    let control = request.control.or(parent.map(|parent| parent.control)).unwrap_or_default();
    let isolation = request.isolation.or(parent.map(|parent| parent.isolation)).unwrap_or_default();
    let live = request.live.or(parent.map(|parent| parent.live)).unwrap_or(false);
    let speculative =
        request.speculative.or(parent.map(|parent| parent.speculation.enabled)).unwrap_or(false);
    match parent {
        Some(parent) if (control, live) != (parent.control, parent.live) => {
            refuse("a child has its parent's `control` and `live`")
        }
        Some(_) if control == Control::Tree => refuse("a `tree` transaction has no children"),
        Some(parent) if parent.speculation.enabled && !speculative => {
            refuse("the child of a speculative transaction is speculative")
        }
        None if request.inherit == Some(true) => refuse("`inherit` needs a `parent`"),
        _ if control != Control::Locking
            && (live || speculative || isolation != Isolation::Serializable) =>
        {
            refuse(
                "only a `locking` transaction can be `live` or `speculative`, or choose its `isolation`",
            )
        }
        _ if speculative && (live || isolation != Isolation::Serializable) => {
            refuse("a speculative transaction is serializable, and not `live`")
        }
        _ => Ok((control, isolation, live, speculative)),
    }
}
