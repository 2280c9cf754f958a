//! Decides the requests about comments and suggestions. They take no lock, and no lock keeps them out.
//! Accepting a suggestion is not decided here: that is an edit.

mod comments;
mod import;
mod imported_ids;
mod quota;
mod rebase;
mod suggestions;

use tenure_types::ErrorCode::{BadRequest, Exists, Forbidden};
use tenure_types::{Action, Change, Done, Error, Limits, Name, Request, RequestOrigin, Role, User};

use crate::checks::check_name;
use crate::input::{AnnotationCall, AnnotationWork};
use crate::log::Log;
use crate::proposal::{Annotation, Proposal};
use crate::replica::Replica;
use crate::vetoes::{Undecided, Vetting};
use quota::Growth;

/// All that one request is decided from.
struct Context<'a> {
    replica: &'a Replica,
    limits: &'a Limits,
    user: &'a User,
    origin: RequestOrigin,
    /// The `seq` and the time of the request's event.
    seq: u64,
    now: u64,
}

/// A request that has passed its own checks.
struct Decision {
    change: Change,
    /// As the request would make it, if it makes or amends one. Otherwise, as it is.
    annotation: Annotation,
    /// The existing nodes that the annotation is on, and those that it would insert or move into.
    nodes: Vec<Name>,
    destinations: Vec<Name>,
    growth: Growth,
}

pub fn decide(
    log: &mut Log,
    limits: &Limits,
    vetting: Vetting,
    (user, origin): (&User, RequestOrigin),
    request: &Request,
) -> Result<Done, Undecided> {
    require_commenter(user)?;
    let (replica, seq, now) = (log.replica(), log.next_seq(), log.now());
    let context = Context { replica, limits, user, origin, seq, now };
    let Decision { change, annotation, nodes, destinations, growth } = match request {
        Request::Comment(request) => comments::add(context, request),
        Request::ChangeComment(request) => comments::change(context, request),
        Request::DeleteComment(named) => comments::delete(context, &named.comment),
        Request::Suggest(request) => suggestions::add(context, request),
        Request::Amend(request) => suggestions::amend(context, request),
        Request::Withdraw(named) => suggestions::withdraw(context, named),
        Request::Reject(named) => suggestions::reject(context, named),
        _ => Err(BadRequest.because("this is not a request about a comment or a suggestion")),
    }?;
    let forgetting = quota::make_room(replica.annotations(), limits, growth)?;
    let (action, id, revision) = match &annotation {
        Annotation::Comment(it) => (Action::Comment, it.comment.clone(), None),
        Annotation::Suggestion(it) => (Action::Suggest, it.suggestion.clone(), Some(it.revision)),
    };
    if vetting.watches(action) {
        let (document, request) = (replica.document(), request.clone());
        let proposal =
            Proposal::new(action, user, request, document, nodes.iter(), destinations.iter());
        vetting.vet(Proposal { annotation: Some(annotation), ..proposal })?;
    }
    let revision = revision.filter(|_| matches!(change, Change::Suggestion { .. }));
    [change].into_iter().chain(forgetting).try_for_each(|change| log.append(change))?;
    Ok(result(request, seq, id, revision))
}

pub fn decide_call(
    log: &mut Log,
    limits: &Limits,
    vetting: Vetting,
    AnnotationCall { user, idempotency, work, .. }: &AnnotationCall,
) -> Result<Done, Undecided> {
    require_commenter(user)?;
    let request = match work {
        AnnotationWork::Request(request) => request,
        AnnotationWork::Import { comments, suggestions, base } => {
            let is_vetted = vetting.watches(Action::Comment) || vetting.watches(Action::Suggest);
            if is_vetted && user.role < Role::Admin {
                let reason = "no vetoer is asked about an import of them, so here only an admin may make one";
                return Err(Forbidden.because(reason).into());
            }
            return import::import(log, limits, user, (comments, suggestions), *base);
        }
    };
    if let Some(first) = log.replica().idempotency_keys().first_use(idempotency.as_ref())?
        && let Some((id, revision)) = first.annotation.clone()
    {
        return Ok(result(request, first.seq, id, revision));
    }
    let origin = RequestOrigin { idempotency: idempotency.clone(), ..RequestOrigin::default() };
    decide(log, limits, vetting, (user, origin), request)
}

fn result(request: &Request, seq: u64, id: Name, revision: Option<u64>) -> Done {
    let done = Done { seq: Some(seq), revision, ..Done::default() };
    match request {
        Request::Comment(_) | Request::ChangeComment(_) | Request::DeleteComment(_) => {
            Done { comment: Some(id), ..done }
        }
        _ => Done { suggestion: Some(id), ..done },
    }
}

fn require_commenter(user: &User) -> Result<(), Error> {
    if user.role < Role::Commenter {
        return Err(Forbidden.because("a viewer may not comment or suggest"));
    }
    Ok(())
}

impl Context<'_> {
    /// The id that the request has chosen, or else one that starts with `prefix`.
    fn new_id(
        &self,
        chosen: Option<&Name>,
        prefix: char,
        is_taken: impl Fn(&str) -> bool,
    ) -> Result<Name, Error> {
        let Some(chosen) = chosen else {
            let mut id = format!("{prefix}{}", self.seq);
            while is_taken(&id) {
                id.push(prefix);
            }
            return Ok(id.into());
        };
        check_id(chosen, self.limits)?;
        if is_taken(chosen) {
            return Err(Exists.because(format!("the id {chosen:?} is taken")));
        }
        Ok(chosen.clone())
    }
}

/// An id must be usable as a segment of a URL's path.
fn check_id(id: &str, limits: &Limits) -> Result<(), Error> {
    check_name("an id", id, limits)?;
    if !id.bytes().all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_')) {
        return Err(
            BadRequest.because("an id may have only ASCII letters, digits, \"-\" and \"_\"")
        );
    }
    Ok(())
}
