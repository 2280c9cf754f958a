//! Private copies of the committed document, for a control that takes no locks.
//!
//! With no locks to keep siblings apart, each transaction sees only its own writes and its
//! ancestors'. At its commit, a child's reads are checked against what its ancestors have gained since.

use std::collections::HashMap;
use std::mem;

use tenure_types::ErrorCode::Conflict;
use tenure_types::{Done, Error, Name, Op, ReadRequest, Scope};

use super::access_times::Accesses;
use super::{Context, reads};
use crate::document::Document;
use crate::edit::{DryRun, Need};
use crate::effort::UNKNOWN;
use crate::fault::{Fault, OrFault};
use crate::read;
use crate::transactions::current::Stop;
use crate::transactions::transaction::Transaction;
use crate::transactions::views::{Draft, Journal, OrderSeen, Source, Step, Wanted};
use crate::transactions::writes::{Tick, Write};

#[derive(Default)]
pub struct Workspaces {
    /// By top-level transaction.
    bases: HashMap<Name, Base>,
    /// By transaction.
    open: HashMap<Name, Workspace>,
}

/// The committed version that a family of transactions works on.
#[derive(Clone)]
pub struct Base {
    pub document: Document,
    journal: Journal,
    pub as_of: Tick,
}

/// A transaction's view has its own writes, on its parent's view or on the base.
#[derive(Default)]
struct Workspace {
    draft: Draft,
    /// The same on a newer base, while the writes of the transaction or a descendant do not fit there.
    trial: Option<Draft>,
    /// For its open children: what its own writes have changed.
    journal: Journal,
    /// When it last came to have open children.
    children_since: Tick,
    /// The writes that it has gained since then.
    gained: Accesses,
    /// Up to this tick, `gained` has the claims with which those writes were made.
    gained_through: Tick,
}

/// Why views are brought up to date.
#[derive(Clone, Copy)]
enum Purpose<'a> {
    /// To find out whether the writes fit a newer base.
    Trial,
    Request(OrderSeen<'a>),
    /// To leave no order of siblings in doubt.
    Ordering,
}

impl Workspaces {
    pub fn open(&mut self, context: &mut Context) -> Result<(), Fault> {
        let Transaction { parent, begun, .. } = context.txn()?;
        match (parent, *begun) {
            (None, as_of) => {
                let (document, journal) = context.committed();
                self.bases.insert(context.name().clone(), Base { document, journal, as_of });
            }
            (Some(parent), begun) if context.hierarchy().get(parent)?.children.len() == 1 => {
                let workspace = self.workspace(parent)?;
                (workspace.children_since, workspace.gained) = (begun, Accesses::default());
            }
            (Some(_), _) => {}
        }
        self.open.insert(context.name().clone(), Workspace::default());
        Ok(())
    }

    pub fn close(&mut self, name: &Name) {
        self.bases.remove(name);
        self.open.remove(name);
    }

    #[track_caller]
    pub fn base(&self, root: &Name) -> Result<&Base, Fault> {
        self.bases.get(root).or_fault("a top-level transaction has a base")
    }

    /// `document` is the family's base with `ops` applied.
    pub fn change_base(
        &mut self,
        root: &Name,
        document: Document,
        ops: &[Op],
    ) -> Result<(), Fault> {
        let base = self.bases.get_mut(root).or_fault("a top-level transaction has a base")?;
        base.document = document;
        base.journal.note(ops);
        Ok(())
    }

    /// Makes the present committed document the base, if the writes that the transaction sees fit it.
    pub fn rebase_if_fitting(&mut self, context: &mut Context) -> Result<(), Stop> {
        context.check_committed_work()?;
        let ((document, journal), as_of) = (context.committed(), context.tick());
        // Nothing but the old base may still have what has been replaced since.
        let old = &self.base(&context.txn()?.root)?.document;
        let replaced = |version: &Document| version.turnover().replaced_bytes;
        context.check_work(|_| replaced(&document).saturating_sub(replaced(old)))?;
        let (base, mut resumed) = (Base { document, journal, as_of }, Vec::new());
        for txn in context.hierarchy().lineage(context.name()) {
            let workspace = self.workspace(txn.name())?;
            resumed.push(workspace.trial.is_some());
            workspace.trial.get_or_insert_with(|| workspace.draft.clone());
        }
        if self.advance(context, &base, Purpose::Trial)?.is_err() {
            return Ok(());
        }
        for (txn, is_resumed) in context.hierarchy().lineage(context.name()).zip(resumed) {
            let workspace = self.workspace(txn.name())?;
            workspace.draft = workspace.trial.take().or_fault("a trial has begun")?;
            // An earlier trial may have been rebuilt, while other children followed the draft.
            if is_resumed {
                workspace.journal.forget();
            }
        }
        self.bases.insert(context.txn()?.root.clone(), base);
        Ok(())
    }

    /// The transaction has no open children, unless there are no `writes`.
    pub fn undo(&mut self, name: &Name, writes: &[Write]) -> Result<(), Fault> {
        let Workspace { draft, trial, .. } = self.workspace(name)?;
        if let Some(first) = writes.first() {
            trial.iter_mut().chain([draft]).for_each(|draft| draft.rewind(first.owned_at));
        }
        Ok(())
    }

    /// A child is about to commit.
    pub fn note_child_commit(&mut self, context: &Context) -> Result<(), Fault> {
        let txn = context.txn()?;
        if let Some(parent) = &txn.parent
            && context.hierarchy().get(parent)?.children.len() > 1
        {
            self.workspace(parent)?.journal.note(txn.work.writes.ops());
        }
        Ok(())
    }

    pub fn view(&mut self, context: &Context, seen: OrderSeen) -> Result<Document, Stop> {
        let base = self.base(&context.txn()?.root)?.clone();
        Ok(self.advance(context, &base, Purpose::Request(seen))?.map_err(|error| {
            let why = error.message;
            Conflict.because(format!("its writes no longer fit what came before them: {why}"))
        })?)
    }

    /// Returns the reply, and what the read depends on.
    pub fn read(
        &mut self,
        context: &Context,
        request: &ReadRequest,
    ) -> Result<(Done, Vec<Need>), Stop> {
        let (view, scope) =
            (self.view(context, OrderSeen::by_read(request))?, request.scope.unwrap_or_default());
        context.check_read_work(&view, request)?;
        let mut needs = vec![context.need_to_read(&view, &request.target, scope)];
        context.check_declared(&needs)?;
        if scope == Scope::Subtree {
            needs.extend(reads::of_moved_nodes(context, &view, &request.target));
        }
        Ok((Done { nodes: Some(read::nodes(&view, request)), ..Done::default() }, needs))
    }

    /// Keeps an edit that was prepared on the view.
    pub fn keep(
        &mut self,
        context: &mut Context,
        ops: Vec<Op>,
        needs: Vec<Need>,
    ) -> Result<(), Fault> {
        if !context.txn()?.children.is_empty() {
            self.workspace(context.name())?.journal.note(&ops);
        }
        context.keep(ops, needs)
    }

    /// Whether a child's reads, and its writes, still hold on top of its ancestors' writes.
    pub fn validate_child(&mut self, context: &Context) -> Result<(), Stop> {
        let (txn, modes) = (context.txn()?, context.replica().modes());
        let base = self.base(&txn.root)?.clone();
        let view = self.advance(context, &base, Purpose::Request(OrderSeen::Nowhere))?;
        let ancestors = context.hierarchy().lineage(txn.name()).skip(1);
        let gains: Vec<_> = ancestors.filter_map(|above| self.open.get(above.name())).collect();
        for read in &txn.work.reads {
            let mut gains = gains.iter().map(|workspace| &workspace.gained);
            if let Some(node) =
                gains.find_map(|it| it.written_after(modes, &read.need, read.owned_at))
            {
                return Err(changed_since_read(node, "a sibling or an ancestor").into());
            }
        }
        view.map_err(|error| {
            Conflict.because(format!("its writes no longer fit its parent's: {}", error.message))
        })?;
        Ok(())
    }

    #[track_caller]
    fn workspace(&mut self, name: &Name) -> Result<&mut Workspace, Fault> {
        self.open.get_mut(name).or_fault("an open transaction has a workspace")
    }

    /// Brings the drafts or the trials up to date, from the top level down to the transaction. The
    /// inner error is that of the first write that does not fit.
    fn advance(
        &mut self,
        context: &Context,
        base: &Base,
        purpose: Purpose,
    ) -> Result<Result<Document, Error>, Stop> {
        let (is_trial, mut doubtful) = (matches!(purpose, Purpose::Trial), Vec::new());
        let (replica, hierarchy) = (context.replica(), context.hierarchy());
        let mut source = Source::new(&base.document, &base.journal, replica.former_positions());
        for txn in Vec::from_iter(hierarchy.lineage(context.name())).into_iter().rev() {
            let Workspace { draft, trial, journal, children_since, gained, gained_through } =
                self.workspace(txn.name())?;
            let draft = trial.as_mut().filter(|_| is_trial).unwrap_or(draft);
            let has_children = !txn.children.is_empty();
            let steps_after = |point| {
                let writes = txn.work.writes.after(point);
                writes
                    .map(|write| Step { at: write.owned_at, write, is_content_only: false })
                    .collect()
            };
            // A write's own claims name the ancestors that its node had when the write was made, and a
            // sibling or a newer base may have moved that node since.
            let note_gain = |document: &Document, write: &Write| {
                if has_children && write.owned_at > *children_since {
                    let run = DryRun::new(document, replica, context.limits(), write.ops.clone());
                    run.needs().iter().for_each(|need| gained.record_write(need, write.owned_at));
                }
            };
            let wanted = Wanted {
                is_followed: has_children,
                is_in_order: matches!(purpose, Purpose::Ordering),
                stops_at_failure: is_trial,
                ..context.wanted_view()
            };
            let viewed = draft.advance(&source, wanted, steps_after, note_gain)?;
            if has_children {
                let since = mem::replace(gained_through, hierarchy.now()).max(*children_since);
                for write in txn.work.writes.after(since).rev() {
                    write.needs.iter().for_each(|need| gained.record_write(need, write.owned_at));
                }
            }
            if viewed.was_rebuilt {
                journal.forget();
            }
            if let Some(failure) = viewed.failure {
                return Ok(Err(failure));
            }
            doubtful.extend((!viewed.doubtful.is_empty()).then(|| viewed.doubtful.clone()));
            viewed.stack_on(&mut source, journal);
        }
        if let Purpose::Request(seen) = purpose
            && doubtful.iter().any(|parents| parents.are_seen(&source.document, seen))
        {
            context.check_work(|_| UNKNOWN)?;
            return self.advance(context, base, Purpose::Ordering);
        }
        Ok(Ok(source.document))
    }
}

pub fn changed_since_read(node: &Name, writer: &str) -> Error {
    let message = format!("{writer} has changed node {node:?} since this transaction read it");
    Error { target: Some(node.clone()), ..Conflict.because(message) }
}
