//! The part that comments and suggestions have in an export and in an import.

use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde_json::value::RawValue;
use tenure_engine::master::Master;
use tenure_engine::{AnnotationCall, AnnotationWork, Output, Replica};
use tenure_types::ErrorCode::{BadRequest, Forbidden, Unavailable};
use tenure_types::{Comment, Error, JsonParts, Name, Suggestion, User};

use super::Visible;
use crate::http::extract::AuthorizedSession;
use crate::http::history::{LogBounds, MEMORY_PER_JSON_BYTE};
use crate::hub::Hub;
use crate::memory_pool::HeldMemory;
use crate::messages::{HttpCall, long, unavailable};
use crate::store::{self, StoreError};
use crate::threads::step_aside;

/// A parser's error may quote its input.
const CAUSE_CHARACTERS: usize = 200;

/// The annotations as they were at a `seq` whose nodes the caller may read. A version that has outlasted
/// its events has none.
pub async fn past(
    hub: &Arc<Hub>,
    AuthorizedSession { name, user }: &AuthorizedSession,
    seq: u64,
    held: &mut HeldMemory,
) -> Result<Option<Visible>, Error> {
    let erased_before = hub.read(name, LogBounds::of).await?.erased_before;
    let _loading = hub.budgets.load_past_state().await;
    let mut replica = loop {
        let kept_after = hub.store.session(name).await?.kept_after;
        if seq < kept_after.max(erased_before) {
            return Ok(None);
        }
        let restored = store::restore(&*hub.store, name, seq).await;
        // Retention may have dropped the snapshot that the state was being built on.
        if restored.is_ok() || hub.store.session(name).await?.kept_after == kept_after {
            break restored?.replica;
        }
    };
    step_aside().await;
    // The store may not have caught up with the latest erasure.
    if erased_before > 0 {
        let mut snapshot = replica.snapshot();
        if snapshot.forget_up_to(erased_before) {
            replica = Replica::restore(snapshot).map_err(StoreError::damaged)?;
        }
    }
    held.cover(
        MEMORY_PER_JSON_BYTE * (replica.document().bytes() + replica.annotations().bytes()),
    )?;
    Ok(Some(Visible::of(&replica, user)))
}

/// The fields that follow an export's nodes. An empty list is left out.
pub fn exported_fields(visible: &Visible) -> Vec<(&'static str, JsonParts)> {
    let comments = Vec::from_iter(visible.comments_after(0));
    let suggestions = Vec::from_iter(visible.suggestions_after(0));
    let fields = [
        (!comments.is_empty()).then(|| ("comments", long::list_of(comments))),
        (!suggestions.is_empty()).then(|| ("suggestions", long::list_of(suggestions))),
    ];
    fields.into_iter().flatten().collect()
}

/// An import's annotations, which have passed every check that needs no session.
pub struct ImportedAnnotations {
    comments: Vec<Comment>,
    suggestions: Vec<Suggestion>,
}

/// Why an import's annotations cannot be taken.
pub enum Unusable {
    /// They are not an export's, or not the caller's. An import that does not ask for them goes on without.
    PassedOver(Error),
    Faulty(Error),
}

impl ImportedAnnotations {
    /// Call it before the nodes are imported, so that a fault changes nothing. `None` if there are none.
    pub fn check(
        hub: &Hub,
        user: &User,
        comments: Option<Box<RawValue>>,
        suggestions: Option<Box<RawValue>>,
    ) -> Result<Option<Self>, Unusable> {
        let comments = list("comments", comments).map_err(Unusable::PassedOver)?;
        let suggestions = list("suggestions", suggestions).map_err(Unusable::PassedOver)?;
        if comments.is_empty() && suggestions.is_empty() {
            return Ok(None);
        }
        let imported = Self { comments, suggestions };
        match imported.try_in_empty_session(hub, user) {
            Ok(()) => Ok(Some(imported)),
            Err(error) if error.code == Forbidden => Err(Unusable::PassedOver(error)),
            Err(Error { code, message, .. }) => Err(Unusable::Faulty(
                code.because(format!("among the comments and suggestions: {message}")),
            )),
        }
    }

    fn try_in_empty_session(&self, hub: &Hub, user: &User) -> Result<(), Error> {
        let settings = hub.configuration().settings(hub.options.grace_ms);
        let mut master = Master::new(Replica::new(0, settings.policy.clone())?, settings, 0);
        let copy = Self { comments: self.comments.clone(), suggestions: self.suggestions.clone() };
        master.annotate(copy.into_call(user.clone(), 0), 0);
        let answer = master.outputs().map_err(|_| unavailable())?.find_map(|output| match output {
            Output::ExternalReply { outcome, .. } => Some(outcome),
            _ => None,
        });
        answer.ok_or_else(unavailable)?.map(drop)
    }

    /// `base` is the `seq` of the edit that imported the nodes. That edit stands even if the session
    /// refuses the annotations, and then this gives the sentence that says so.
    pub async fn add(
        self,
        hub: &Arc<Hub>,
        session: &Name,
        user: User,
        base: u64,
    ) -> Result<Option<String>, Error> {
        match hub.call(session, HttpCall::Annotate(self.into_call(user, base))).await {
            Err(error) if error.code == Unavailable => Err(error),
            outcome => Ok(outcome.err().as_ref().map(left_out)),
        }
    }

    fn into_call(self, user: User, base: u64) -> AnnotationCall {
        let Self { comments, suggestions } = self;
        let work = AnnotationWork::Import { comments, suggestions, base };
        AnnotationCall { call: 0, user, idempotency: None, work }
    }
}

pub fn left_out(error: &Error) -> String {
    format!("The comments and suggestions were not imported: {}.", error.message)
}

/// The depth of the JSON has been checked with the whole body's.
fn list<T: DeserializeOwned>(field: &str, json: Option<Box<RawValue>>) -> Result<Vec<T>, Error> {
    let Some(json) = json else { return Ok(Vec::new()) };
    let mut parser = serde_json::Deserializer::from_str(json.get());
    serde_path_to_error::deserialize(&mut parser).map_err(|error| {
        let cause = String::from_iter(error.to_string().chars().take(CAUSE_CHARACTERS));
        BadRequest.because(format!("`{field}` is not as an export has it ({cause})"))
    })
}
