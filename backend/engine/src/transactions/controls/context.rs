//! All that a control can see and do outside its own state.

use std::cell::Cell;

use tenure_types::{
    Action, Assume, Done, EditRequest, Error, Limits, Live, Name, Op, Part, ReadRequest, Request,
    Scope,
};

use super::access_times::AccessTimes;
use super::recent_changes::RecentChanges;
use crate::checks::refuse_assumption;
use crate::document::{Document, Entry};
use crate::edit::{self, Conditions, CounterBounds, DryRun, Need, PreparedEdit, Publication};
use crate::effort::{Estimate, TooHeavy};
use crate::fault::Fault;
use crate::replica::{Author, Replica};
use crate::transactions::acquire::Acquirer;
use crate::transactions::current::{Collaborators, CurrentRequest, Stop};
use crate::transactions::hierarchy::Hierarchy;
use crate::transactions::memory::bytes_of_need;
use crate::transactions::transaction::{BeginOptions, Dependency, Read, Size, Transaction};
use crate::transactions::views::{Journal, Source, Wanted};
use crate::transactions::writes::{Tick, Write};
use crate::transactions::{dependencies, lock_parts};

/// A control reads the replica and the hierarchy, and adds to the work of one transaction. It cannot
/// reply, queue a request, end a transaction or take another owner's lock: it returns a [`Stop`] and
/// leaves those to its caller.
pub struct Context<'a> {
    with: Collaborators<'a>,
    hierarchy: &'a mut Hierarchy,
    access_times: &'a mut AccessTimes,
    recent_changes: &'a mut RecentChanges,
    current: &'a CurrentRequest,
    /// What the edits that have been prepared will build. The next write is charged for it.
    built_bytes: Cell<usize>,
}

impl<'a> Context<'a> {
    pub(super) fn new(
        with: &'a mut Collaborators,
        hierarchy: &'a mut Hierarchy,
        access_times: &'a mut AccessTimes,
        recent_changes: &'a mut RecentChanges,
        current: &'a CurrentRequest,
    ) -> Self {
        let with = Collaborators {
            log: with.log,
            locks: with.locks,
            vetoes: with.vetoes,
            limits: with.limits,
        };
        Self { with, hierarchy, access_times, recent_changes, current, built_bytes: Cell::new(0) }
    }

    // What a control can see.

    pub fn replica(&self) -> &Replica {
        self.with.log.replica()
    }

    pub fn limits(&self) -> &'a Limits {
        self.with.limits
    }

    pub fn hierarchy(&self) -> &Hierarchy {
        self.hierarchy
    }

    pub fn name(&self) -> &'a Name {
        &self.current.txn
    }

    pub fn options(&self) -> BeginOptions {
        self.current.options
    }

    #[track_caller]
    pub fn txn(&self) -> Result<&Transaction, Fault> {
        self.hierarchy.get(&self.current.txn)
    }

    #[track_caller]
    pub fn root(&self) -> Result<&Transaction, Fault> {
        self.hierarchy.get(&self.txn()?.root)
    }

    pub fn access_times(&self) -> &AccessTimes {
        self.access_times
    }

    /// The session's document, as the source of a view.
    pub fn source(&self) -> Source<'_> {
        self.recent_changes.session(self.replica())
    }

    /// What the current request asks of a view, unless it has more to say.
    pub fn wanted_view(&self) -> Wanted {
        Wanted { now: self.hierarchy.now(), most_work: self.current.most_work, ..Wanted::default() }
    }

    // Checks, which change nothing.

    /// See [`CurrentRequest::check_work`].
    pub fn check_work(&self, work: impl FnOnce(usize) -> usize) -> Result<(), TooHeavy> {
        self.current.check_work(work)
    }

    /// A read may visit each node that it returns, to lock it or to note it.
    pub fn check_read_work(&self, view: &Document, request: &ReadRequest) -> Result<(), TooHeavy> {
        match request.scope.unwrap_or_default() {
            Scope::Subtree => self.check_subtree_work(view, &request.target),
            Scope::Node => self.check_work(|_| view.get(&request.target).map_or(0, Entry::bytes)),
        }
    }

    pub fn check_subtree_work(&self, document: &Document, top: &Name) -> Result<(), TooHeavy> {
        self.check_work(|most| Estimate { replica: self.replica(), document, most }.subtree(top))
    }

    pub fn need_to_read(&self, view: &Document, target: &Name, scope: Scope) -> Need {
        Need::to_read(view, self.replica().modes(), target, scope)
    }

    pub fn check_room(&self, more: Size) -> Result<(), Stop> {
        Ok(self.hierarchy.check_room(self.txn()?, more, self.limits())?)
    }

    pub fn check_declared(&self, needs: &[Need]) -> Result<(), Error> {
        self.hierarchy.check_declared(self.name(), needs)
    }

    pub fn check_assumption(&self, assume: Option<&Assume>) -> Result<(), Error> {
        if self.options().speculative { Ok(()) } else { refuse_assumption(assume) }
    }

    /// The checks of an edit that do not look at the document.
    pub fn check_edit_request(&self, request: &EditRequest) -> Result<(), Stop> {
        if !self.is_bulk()? {
            edit::request::check_op_count(&request.ops, self.limits())?;
        }
        edit::request::refuse_plain_fields(request)?;
        edit::request::check_fields(request, self.replica().seq(), self.limits())?;
        self.check_room(Size::of_ops(&request.ops))?;
        self.check_assumption(request.assume.as_ref())?;
        let member = self.replica().member_state(&self.current.client);
        let is_applied = |id: u64| {
            self.hierarchy.lineage(self.name()).any(|txn| txn.work.writes.has_request(id))
                || member.is_some_and(|member| member.has_applied(id))
        };
        Ok(edit::request::check_earlier_edits(request, is_applied)?)
    }

    pub fn dry_run<'v>(
        &self,
        view: &'v Document,
        request: &EditRequest,
    ) -> Result<DryRun<'v>, TooHeavy> {
        let (replica, is_vetted) = (self.replica(), self.with.vetoes.watches(Action::Edit));
        let on = |most| Estimate { replica, document: view, most };
        self.check_work(|most| on(most).edit(&request.ops, request.base, is_vetted, 0))?;
        Ok(DryRun::new(view, replica, self.limits(), request.ops.clone()))
    }

    /// Under locks, call this only once the locks are free: until then, an objection may come from
    /// a state that another transaction is about to change.
    pub fn prepare<'v>(
        &self,
        run: DryRun<'v>,
        request: &EditRequest,
        may_merge: bool,
        counters: Option<&dyn CounterBounds>,
    ) -> Result<PreparedEdit<'v>, Stop> {
        let (txn, base, may_merge) = (self.txn()?, request.base, may_merge && !self.is_bulk()?);
        // A lease's calls need not follow each other, so its own edits make a `base` stale too.
        let author = Author(txn.lease().is_none().then(|| txn.root.clone()));
        let conditions =
            Conditions { must_hold: None, within: txn.lease(), base, author, may_merge, counters };
        let edit = PreparedEdit::new(run, self.replica(), self.limits(), conditions)?;
        self.built_bytes.set(self.built_bytes.get() + edit.built_bytes());
        self.txn()?.memory.check_room(self.built_bytes.get(), self.limits())?;
        Ok(edit)
    }

    pub fn vet(&self, edit: &PreparedEdit, request: &EditRequest) -> Result<(), Stop> {
        let vetting = self.with.vetoes.vetting(&self.current.verdicts);
        if vetting.watches(Action::Edit) {
            vetting.vet(edit.proposal(&self.current.user, Request::Edit(request.clone())))?;
        }
        Ok(())
    }

    // What a control can change.

    pub fn tick(&mut self) -> Tick {
        self.hierarchy.tick()
    }

    pub fn access_times_mut(&mut self) -> &mut AccessTimes {
        self.access_times
    }

    /// Call this before [`Self::committed`], in a request that may have to be light.
    pub fn check_committed_work(&self) -> Result<(), TooHeavy> {
        self.check_work(|_| self.recent_changes.committed_work(self.replica()))
    }

    /// The committed document, and the journal of its changes.
    pub fn committed(&mut self) -> (Document, Journal) {
        let (document, journal) = self.recent_changes.committed(self.with.log.replica());
        (document, journal.clone())
    }

    pub fn locks(&mut self) -> Acquirer<'_> {
        Acquirer::new(&mut self.with, self.hierarchy, self.current)
    }

    /// Changes the parts of a lock that `owner`, a transaction in the same family, has been granted.
    pub fn change_lock(
        &mut self,
        owner: &Name,
        id: u64,
        change: impl Fn(&mut Part),
    ) -> Result<(), Fault> {
        lock_parts::change_parts(self.with.log, self.hierarchy.get(owner)?, id, change)
    }

    pub fn depend_on(&mut self, other: &Name, kind: Dependency) -> Result<(), Fault> {
        dependencies::add(self.with.log, self.hierarchy, &self.current.txn, other, kind)
    }

    pub fn forbid_rollback_past_now(&mut self) -> Result<(), Fault> {
        self.hierarchy.note_done(&self.current.txn)
    }

    pub fn note_reads(&mut self, needs: Vec<Need>) -> Result<(), Fault> {
        let owned_at = self.tick();
        *self.hierarchy.size_mut(&self.current.txn)? += Size::items(needs.len());
        let memory = self.txn()?.memory.clone();
        let reads = needs.into_iter().map(|need| Read {
            owned_at,
            _charge: memory.charge(bytes_of_need(&need)),
            need,
        });
        self.hierarchy.get_mut(&self.current.txn)?.work.reads.extend(reads);
        Ok(())
    }

    /// Keeps a prepared edit as a private write.
    pub fn keep(&mut self, ops: Vec<Op>, needs: Vec<Need>) -> Result<(), Fault> {
        self.add_write(Write { ops, needs, ..Write::default() })
    }

    /// Keeps a prepared edit as a private write of one execution.
    pub fn keep_in_execution(
        &mut self,
        assume: Assume,
        ops: Vec<Op>,
        needs: Vec<Need>,
    ) -> Result<(), Fault> {
        self.add_write(Write { ops, needs, assume, ..Write::default() })
    }

    /// See [`Hierarchy::restate_assumptions`].
    pub fn restate_assumptions(
        &mut self,
        key: &Name,
        restate: impl Fn(&Assume) -> Option<Assume>,
    ) -> Result<Option<Tick>, Fault> {
        self.hierarchy.restate_assumptions(&self.current.txn, key, restate)
    }

    /// Publishes a prepared edit of a live transaction.
    pub fn publish(&mut self, ops: Vec<Op>, needs: Vec<Need>) -> Result<Done, Fault> {
        let txn = self.txn()?;
        let edited =
            txn.edited(self.current.id, ops.clone(), Some(Live::Edit { root: txn.root_id }));
        let replaced_before = self.replica().document().turnover().replaced_bytes;
        let seq = Some(
            self.recent_changes.publish(&mut self.with, Publication::new(edited, Vec::new()))?,
        );
        // The undo log keeps all that the edit has replaced or removed.
        let replaced = self.replica().document().turnover().replaced_bytes - replaced_before;
        self.built_bytes.set(self.built_bytes.get().max(replaced));
        self.add_write(Write { ops, needs, seq, ..Write::default() })?;
        Ok(Done { seq, ..Done::default() })
    }

    fn is_bulk(&self) -> Result<bool, Fault> {
        Ok(self.txn()?.lease_call.as_ref().is_some_and(|call| call.is_bulk))
    }

    fn add_write(&mut self, write: Write) -> Result<(), Fault> {
        let bytes = Size::of_ops(&write.ops).bytes;
        let write = Write { request: self.current.id, bytes, ..write };
        self.hierarchy.add_write(&self.current.txn, write, self.built_bytes.take())
    }
}
