//! Taking the locks that a request needs.
//!
//! A request first asks whether the way is [`Master::clear`], and only takes its locks once it is
//! sure to succeed. If it must wait, it is tried again from the start after the grant, because what
//! it needs may have changed meanwhile. Its one record is then replaced.

use std::collections::{BTreeSet, HashSet};

use tenure_types::ErrorCode::{BadRequest, Deadlock, Locked, Timeout};
use tenure_types::{
    Action, Change, Done, Error, LockRecord, LockRequest, LockState, Name, Part, PartScope, Scope,
    UnlockReason, Via, Wait,
};

use super::lane::{Step, Stop, Turn};
use super::{Blocked, Transaction};
use crate::document::Document;
use crate::locks::{Assessment, Claim, Facet, Mode, Owner, Standing, Ticket};
use crate::session::claims::{Need, check_size, claims_of_parts, claims_on, facet, is_path};
use crate::session::master::timers::Timer;
use crate::session::master::{Caller, Master, Output};

/// A lock that can be granted now.
pub(super) struct Cleared {
    /// It has no parts if the transaction holds all that it needs already.
    record: LockRecord,
    idle: Vec<Ticket>,
}

impl Master {
    /// For the locks that a read or a write takes by itself.
    pub(super) fn clear(
        &mut self,
        turn: &Turn,
        needs: &[Need],
        wait: Option<Wait>,
    ) -> Step<Cleared> {
        let txn = self.transactions.get(&turn.txn)?;
        let own = self.replica.locks.find(&turn.client, turn.id);
        let wanted = needs.iter().filter(|need| !self.covers(&txn.owner, need, own));
        let parts = self.parts_for(wanted);
        let record = LockRecord {
            wait: wait.unwrap_or(Wait::Queue(true)),
            ..self.blank_record(turn, txn, parts)
        };
        self.clear_record(turn, record)
    }

    pub(super) fn take(&mut self, turn: &Turn, Cleared { record, idle }: Cleared) -> Option<u64> {
        let own = self.replica.locks.find(&turn.client, turn.id);
        match own.and_then(|ticket| self.replica.locks.record(ticket)) {
            Some(held) if held.parts == record.parts => return held.fence,
            _ if record.targets.is_empty() => {
                self.let_go(turn);
                return None;
            }
            _ => {}
        }
        self.end_idle_locks(idle, &turn.user.id);
        self.hold(&turn.txn, record)
    }

    /// Ends the lock that this request waited for, if it did, and no longer needs.
    pub(super) fn let_go(&mut self, turn: &Turn) {
        self.give_up_lock(&turn.client, turn.id, UnlockReason::Released);
    }

    /// An explicit `lock` in a transaction. `rule` may object to its record.
    pub(super) fn lock_in(
        &mut self,
        turn: &Turn,
        request: &LockRequest,
        view: &Document,
        rule: impl Fn(&Self, &LockRecord) -> Result<(), Error>,
    ) -> Step {
        if request.idle_ms.is_some()
            || request.owner.is_some()
            || request.via.is_some_and(|via| via != Via::Explicit)
        {
            return Err(BadRequest
                .because("a transaction's lock takes no `idle_ms`, `via` or `owner`")
                .into());
        }
        let caller = Caller { client: &turn.client, id: turn.id, user: &turn.user };
        let (plain, mode) = self.draft_record(caller, request.clone())?;
        let modes = self.replica.locks.table.modes();
        if let Some(absent) =
            plain.targets.iter().find(|target| !is_path(target) && view.get(target).is_none())
        {
            // It may be absent only until another transaction ends.
            self.clear(
                turn,
                &[Need::new(view, modes, absent, Facet::Subtree, Mode::S)],
                request.wait,
            )?;
            self.let_go(turn);
            return Err(crate::document::missing(absent).into());
        }
        rule(self, &plain)?;
        let needs: Vec<Need> = plain
            .targets
            .iter()
            .map(|target| Need::new(view, modes, target, facet(plain.scope), mode))
            .collect();
        self.check_declared(turn, &needs)?;
        let txn = self.transactions.get(&turn.txn)?;
        let first_try = !txn.expired && self.replica.locks.find(&turn.client, turn.id).is_none();
        if first_try && self.watches(Action::Lock) {
            self.vet(self.lock_proposal(Action::Lock, &turn.user, request.clone()))?;
        }
        // It gets a record, and so a fence, even if earlier locks cover it.
        let blank = self.blank_record(turn, txn, self.parts_for(needs.iter()));
        let LockRecord { targets, mode, scope, preempt, note, .. } = plain;
        let wait = request.wait.unwrap_or(Wait::Queue(true));
        let cleared = self.clear_record(
            turn,
            LockRecord { targets, mode, scope, preempt, note, wait, ..blank },
        )?;
        Ok(Done { fence: self.take(turn, cleared), ..Done::default() })
    }

    fn clear_record(&mut self, turn: &Turn, mut record: LockRecord) -> Step<Cleared> {
        if record.targets.is_empty() {
            return Ok(Cleared { record, idle: Vec::new() });
        }
        let (txn, locks) = (self.transactions.get(&turn.txn)?, &self.replica.locks);
        let own = locks.find(&turn.client, turn.id);
        check_size(
            "locks for one client",
            locks.count(&turn.client) + usize::from(own.is_none()),
            self.settings.limits.locks_per_client,
        )?;
        let parts = record.parts.as_deref().unwrap_or_default();
        let claims =
            claims_of_parts(&self.replica.document, locks.table.modes(), parts, record.control)
                .unwrap_or_default();
        let (mut owner, place, expired) =
            (txn.owner.clone(), own.unwrap_or(Ticket::LAST), txn.expired);
        // What it was granted after waiting, it keeps, though it went ahead of other waiters to get it.
        let granted = own
            .and_then(|ticket| locks.table.get(ticket))
            .is_some_and(|lock| lock.claims == claims);

        if txn.speculation.enabled && self.speculate(turn, &claims, place, granted)? {
            (owner, record.speculative) = (owner.speculating(), Some(true));
        }
        let table = &self.replica.locks.table;
        let assessment = if granted {
            table.assess_holders(&owner, &claims)
        } else {
            table.assess(&owner, &claims, place)
        };
        if let Assessment::Free { idle } = assessment {
            return Ok(Cleared { record, idle });
        }
        let refusal = match record.wait {
            Wait::Queue(false) => Locked,
            Wait::ForMs(ms) if ms == 0 || expired => Timeout,
            _ => return Err(self.queue_for(turn, record, &owner, &claims, place)),
        };
        let Some(holders) = self.preemptable(&record, &turn.user, &owner, &claims) else {
            return Err(self.blocked(refusal, &owner, &claims, place).into());
        };
        self.vet_preemption(&turn.user, record.request(), &holders)?;
        holders
            .into_iter()
            .for_each(|ticket| self.end_lock(ticket, UnlockReason::Preempted, Some(&turn.user.id)));
        self.transactions.get(&turn.txn)?;
        Ok(Cleared { record, idle: Vec::new() })
    }

    fn queue_for(
        &mut self,
        turn: &Turn,
        record: LockRecord,
        owner: &Owner,
        claims: &[Claim],
        place: Ticket,
    ) -> Stop {
        if self.wound_younger(&record, owner, claims, place) {
            return Stop::Again;
        }
        if let Some(defeat) = self.defeat_on_arrival(&record, owner, claims, place) {
            let refusal = self.blocked(Deadlock, owner, claims, place);
            return Stop::Refused(self.concede(&turn.txn, defeat, refusal));
        }
        if let Wait::ForMs(ms) = record.wait {
            self.timers
                .set(Timer::Lock(record.client.clone(), record.id), self.now.saturating_add(ms));
        }
        self.emit_lock(owner.clone(), record);
        Stop::Wait(Blocked::Lock(turn.id))
    }

    /// Grants a transaction its record, and returns the fence.
    pub(super) fn hold(&mut self, name: &Name, record: LockRecord) -> Option<u64> {
        let (tick, fence) = (self.transactions.tick(), Some(self.next_seq()));
        let txn = self.transactions.get_mut(name).ok()?;
        if txn.locks.last().is_none_or(|(_, id)| *id != record.id) {
            txn.locks.push((tick, record.id));
        }
        let owner = txn.owner.clone();
        self.outputs.push(Output::LockDuration {
            waiting: true,
            ms: self.now.saturating_sub(record.since),
        });
        self.timers.cancel(Timer::Lock(record.client.clone(), record.id));
        self.emit_lock(
            owner,
            LockRecord { state: LockState::Held, since: self.now, fence, ..record },
        );
        fence
    }

    /// Changes the parts of a granted lock, and gives it to `owner`.
    pub(super) fn restate(&mut self, owner: &Name, id: u64, change: impl Fn(&mut Part)) {
        let Ok(txn) = self.transactions.get(owner) else { return };
        let Some(old) = self
            .replica
            .locks
            .find(&txn.client, id)
            .and_then(|ticket| self.replica.locks.record(ticket))
        else {
            return;
        };
        let mut lock = LockRecord { txn: Some(txn.id), ..LockRecord::clone(old) };
        lock.parts.iter_mut().flatten().for_each(change);
        if lock.parts.iter().flatten().all(|part| part.holds.is_none()) {
            lock.state = LockState::Retained;
        }
        if lock != **old {
            self.emit_lock(txn.owner.clone(), lock);
        }
    }

    fn emit_lock(&mut self, owner: Owner, lock: LockRecord) {
        self.replica.seq += 1;
        self.replica.note_request(&lock.client, lock.id);
        let put = self.replica.locks.put_as(owner, &lock, &self.replica.document, None);
        self.insist(put);
        self.emit_applied(Change::Lock { lock });
    }

    /// Whether the owner holds enough already, and has not lent it to a descendant who still has it.
    fn covers(&self, owner: &Owner, need: &Need, except: Option<Ticket>) -> bool {
        let table = &self.replica.locks.table;
        let (here, above): (&[Mode], &[Mode]) = match (need.mode, need.facet) {
            (Mode::S, Facet::Content) => {
                (&[Mode::S, Mode::SIX, Mode::X, Mode::WALK], &[Mode::S, Mode::SIX, Mode::X])
            }
            (Mode::S, _) => (&[Mode::S, Mode::SIX, Mode::X], &[Mode::S, Mode::SIX, Mode::X]),
            (Mode::COUNTER, _) => (&[Mode::COUNTER, Mode::X, Mode::WALK], &[Mode::X]),
            // These keep an id free, or a parent in being, even once the tree above has changed.
            (Mode::IX, _) => (&[Mode::SIX, Mode::X], &[Mode::X]),
            (_, Facet::Subtree) => (&[Mode::X], &[]),
            _ => (&[Mode::X, Mode::WALK], &[Mode::X]),
        };
        let mut levels = need.claims.iter().enumerate();
        levels.any(|(level, claim)| {
            table.holds_besides(
                owner,
                &claim.resource,
                if level == 0 { here } else { above },
                except,
            )
        }) && !table
            .holders(owner, &need.claims)
            .any(|(_, lock)| lock.standing != Standing::Idle && lock.owner.is_within(owner))
    }

    /// Where the transaction's tree differs from the document's, its ancestors there are spelt out.
    fn parts_for<'a>(&self, needs: impl Iterator<Item = &'a Need>) -> Vec<Part> {
        let (document, modes) = (&self.replica.document, self.replica.locks.table.modes());
        let (mut parts, mut seen) = (Vec::new(), HashSet::new());
        let mut add = |target: &str, facet: Facet, mode: Mode| {
            let target = Name::from(target);
            if seen.insert((target.clone(), facet, mode)) {
                let scope = match facet {
                    Facet::Content => PartScope::Node,
                    Facet::Head => PartScope::Head,
                    Facet::Tail => PartScope::Tail,
                    Facet::Subtree | Facet::Order => PartScope::Subtree,
                };
                parts.push(Part {
                    target,
                    scope,
                    holds: Some(modes.name(mode)),
                    retains: None,
                    done: None,
                });
            }
        };
        for need in needs {
            add(&need.target, need.facet, need.mode);
            let implied: BTreeSet<Claim> =
                claims_on(document, modes, &need.target, need.facet, need.mode).collect();
            for claim in need.claims.iter().filter(|claim| !implied.contains(claim)) {
                add(claim.resource.name(), claim.resource.facet(), claim.mode);
            }
        }
        parts
    }

    fn blank_record(&self, turn: &Turn, txn: &Transaction, parts: Vec<Part>) -> LockRecord {
        let is_intention = |part: &&Part| matches!(part.holds.as_deref(), Some("IS" | "IX"));
        let main: Vec<&Part> = parts.iter().filter(|part| !is_intention(part)).collect();
        let main = if main.is_empty() { parts.iter().collect() } else { main };
        let mut seen = HashSet::new();
        let reads_only = main.iter().all(|part| part.holds.as_deref() == Some("S"));
        LockRecord {
            client: turn.client.clone(),
            id: turn.id,
            user: turn.user.id.clone(),
            name: turn.user.name.clone(),
            priority: turn.user.priority,
            state: LockState::Waiting,
            since: self.now,
            fence: None,
            targets: main
                .iter()
                .map(|part| part.target.clone())
                .filter(|target| seen.insert(target.clone()))
                .collect(),
            mode: if reads_only { "S" } else { "X" }.into(),
            scope: if main.iter().any(|part| part.scope == PartScope::Subtree) {
                Scope::Subtree
            } else {
                Scope::Node
            },
            wait: Wait::Queue(true),
            preempt: false,
            via: Via::Explicit,
            idle_ms: None,
            on_idle: None,
            owner: None,
            note: None,
            txn: Some(txn.id),
            root: Some(txn.root_id),
            control: Some(txn.control),
            speculative: None,
            parts: Some(parts),
        }
    }
}
