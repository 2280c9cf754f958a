//! A plain edit: one that is checked and published in one step, from a client or from outside.

use std::collections::BTreeSet;

use tenure_types::ErrorCode::BadRequest;
use tenure_types::{
    AcceptedSuggestion, Action, EditRequest, Edited, Error, Limits, Name, Request, User, Writes,
};

use super::{
    Conditions, CounterBounds, DryRun, PreparedEdit, Publication, acceptance, carried, moved_text,
    request,
};
use crate::checks::{check_size, refuse_assumption, require_editor};
use crate::input::Caller;
use crate::locking::{LockCheck, require_held};
use crate::locks::{Owner, Ticket};
use crate::proposal::{Annotation, Proposal};
use crate::replica::{Author, Replica, plain_owner};
use crate::vetoes::{Undecided, Vetting};

#[derive(Clone, Copy)]
pub enum Source<'a> {
    Client(Caller<'a>),
    External {
        user: &'a User,
        idempotency: Option<&'a (Name, Name)>,
        /// An import or a rewrite. It may have any number of operations, and never merges.
        is_bulk: bool,
        /// A lease that the user holds.
        lease: Option<&'a Name>,
    },
}

/// A plain edit that has passed every check.
pub struct PlainEdit<'a> {
    pub prepared: PreparedEdit<'a>,
    /// With no operations yet.
    publication: Publication,
}

impl<'a> PlainEdit<'a> {
    pub fn prepare(
        replica: &'a Replica,
        limits: &Limits,
        vetting: Vetting,
        counters: &dyn CounterBounds,
        source: Source,
        request: EditRequest,
    ) -> Result<Self, Undecided> {
        let (user, caller, idempotency) = match source {
            Source::Client(caller) => (caller.user, Some(caller), None),
            Source::External { user, idempotency, .. } => (user, None, idempotency.cloned()),
        };
        require_editor(user)?;
        let is_bulk = matches!(source, Source::External { is_bulk: true, .. });
        if request.parts.is_some() {
            check_size("operations in an edit", request.ops.len(), limits.ops_per_transaction)?;
        } else if !is_bulk {
            request::check_op_count(&request.ops, limits)?;
        }
        request::check_fields(&request, replica.seq(), limits)?;
        refuse_assumption(request.assume.as_ref())?;
        let (label, mut active_locks) = match caller {
            Some(caller) => check_client(replica, caller.client, &request)?,
            None => (None, BTreeSet::new()),
        };
        let accepted = request
            .accept
            .as_ref()
            .map(|it| acceptance::require_open(replica, &it.suggestion, Some(it.revision)))
            .transpose()?;
        let owner = match source {
            Source::Client(caller) => plain_owner(caller.client, label.as_ref()),
            // No client has the empty name, so every lock keeps out an edit that has no lease.
            Source::External { lease, .. } => {
                Owner::new(lease.cloned().unwrap_or_else(|| "".into()))
            }
        };
        let shown = vetting.watches(Action::Edit).then(|| request.clone());

        let run = DryRun::new(replica.document(), replica, limits, request.ops);
        run.check_shape()?;
        let claims = run.claims();
        let idle_locks =
            LockCheck { owner: &owner, claims: &claims, place: None }.require_free(replica)?;
        if let Some(caller) = caller {
            active_locks.extend(replica.lock_cache().tickled_by(caller.client, &owner, &claims));
        }
        drop(claims);
        let conditions = Conditions {
            must_hold: (caller.is_some() && replica.policy().writes == Writes::Locked)
                .then_some(&owner),
            within: None,
            base: request.base,
            author: Author(caller.map(|_| owner.name().clone())),
            may_merge: !is_bulk,
            counters: Some(counters),
        };
        let mut carried = request.carried.filter(|carried| !carried.is_empty());
        // A merge shifts the offsets that `carried` was counted in.
        carried.take_if(|carried| {
            let is_merged = |node: &Name| {
                request.base.is_some_and(|base| {
                    replica.history().content_changed(node, base, &conditions.author)
                })
            };
            carried.iter().any(|it| is_merged(&it.from) || is_merged(&it.to))
        });
        let prepared = PreparedEdit::new(run, replica, limits, conditions)?;
        accepted.iter().try_for_each(|it| acceptance::check(it, prepared.ops()))?;
        carried
            .iter()
            .try_for_each(|carried| carried::check(carried, &prepared, replica.document()))?;
        carried = carried.and_then(|carried| carried::without_idle_entries(carried, &prepared));
        // An import's comments return to their text by their quotes.
        let is_typed = accepted.is_some() || (request.undo == Some(true) && !is_bulk);
        if carried.is_none() && (is_typed || (is_bulk && request.undo.is_none())) {
            carried = moved_text::carried_by(&prepared, replica, is_typed);
        }
        if let Some(request) = shown {
            let annotation = accepted.cloned().map(Annotation::Suggestion);
            vetting
                .vet(Proposal { annotation, ..prepared.proposal(user, Request::Edit(request)) })?;
        }

        let edited = Edited {
            client: caller.map(|caller| caller.client.clone()),
            id: caller.map(|caller| caller.id),
            user: user.id.clone(),
            owner: label,
            idempotency,
            restored_to: request.restored_to,
            carried: carried.map(Vec::into_boxed_slice),
            accepted: accepted.map(|it| {
                Box::new(AcceptedSuggestion {
                    suggestion: it.suggestion.clone(),
                    user: it.user.clone(),
                    name: it.name.clone(),
                })
            }),
            ..Edited::default()
        };
        let mut publication = Publication { active_locks, ..Publication::new(edited, idle_locks) };
        publication.is_undo |= request.undo == Some(true);
        Ok(Self { prepared, publication })
    }

    pub fn into_publication(mut self) -> Publication {
        self.publication.edited.ops = self.prepared.into_ops();
        self.publication
    }
}

/// Checks the request's `needs` and `locks`. Returns the owner label of those locks, and the locks.
fn check_client(
    replica: &Replica,
    client: &Name,
    request: &EditRequest,
) -> Result<(Option<Name>, BTreeSet<Ticket>), Error> {
    let is_applied =
        |id: u64| replica.member_state(client).is_some_and(|member| member.has_applied(id));
    request::check_earlier_edits(request, is_applied)?;
    let named = request.locks.iter().flatten().map(|id| require_held(replica, client, *id));
    let named = named.collect::<Result<BTreeSet<_>, _>>()?;
    let records = named.iter().filter_map(|ticket| replica.lock_cache().record(*ticket));
    let mut labels = records.map(|record| &record.owner);
    let label = labels.next().cloned().flatten();
    if labels.any(|other| *other != label) {
        return Err(BadRequest.because("`locks` names locks of different owners"));
    }
    Ok((label, named))
}
