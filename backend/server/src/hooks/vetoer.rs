//! The public [`Vetoer`] trait, and the proposal that a vetoer is shown.

use std::sync::Arc;

use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};
use serde_json::{Map, Value};
use tenure_engine as engine;
use tenure_engine::Annotation;
use tenure_engine::document::Entry;
use tenure_types::{Action, Comment, LockRecord, Object, Request, Role, Suggestion};

/// Decides whether requests may go ahead. It delays only the client concerned.
///
/// It is asked again if the nodes change while it decides, and a request that it allows can still
/// fail, so it should have no side effects. If it panics, or takes ten seconds, the request is refused.
pub trait Vetoer: Send + Sync + 'static {
    fn review(&self, proposal: &Proposal) -> impl Future<Output = Verdict> + Send;
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    Allow,
    /// The reason is shown to whoever asked.
    Refuse(String),
}

/// A request that a vetoer is asked about. Rules and webhooks see the same, as JSON.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Proposal {
    pub action: Action,
    pub session: String,
    pub user: User,
    /// The request, without its `id`. A `hello` has only its `type`.
    pub request: Value,
    /// The existing nodes that it would lock, change, move or remove, as they are before it.
    pub nodes: Vec<Node>,
    /// The nodes above those, and each destination with the nodes above it.
    pub ancestors: Vec<Node>,
    /// For a preemption, the records of the locks that it would take.
    pub holders: Vec<Value>,
    /// The comment that it makes, or that it changes or deletes, as that is before it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub comment: Option<Value>,
    /// The suggestion that it makes or amends, as that would be; or that it withdraws, rejects or accepts.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub suggestion: Option<Value>,
}

#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct User {
    pub id: String,
    pub name: String,
    pub role: Role,
    pub priority: i64,
    /// All the claims of the user's token. A server with no authentication gives none.
    pub claims: Map<String, Value>,
}

#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Node {
    pub id: String,
    pub parent: Option<String>,
    pub kind: String,
    pub props: Map<String, Value>,
    /// The steps of a Quill delta.
    pub text: Vec<Value>,
}

/// What a [`Proposal`] is made from. It has the same JSON, and needs no parsed copy of the nodes.
#[derive(Clone, Copy)]
pub struct ProposalRef<'a> {
    pub action: Action,
    pub session: &'a str,
    pub user: &'a tenure_types::User,
    /// None for a join.
    pub details: Option<&'a engine::Proposal>,
}

/// `None` is a `hello`.
pub struct ShownRequest<'a>(Option<&'a Request>);

/// Unlike the user that passes between servers, it has `claims` even when there are none.
#[derive(Serialize)]
pub struct ShownUser<'a> {
    id: &'a str,
    name: &'a str,
    role: Role,
    priority: i64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub claims: Option<&'a Object>,
}

struct ShownNodes<'a>(&'a [Arc<Entry>]);

impl<'a> ProposalRef<'a> {
    pub fn of(session: &'a str, proposal: &'a engine::Proposal) -> Self {
        Self { action: proposal.action, session, user: &proposal.user, details: Some(proposal) }
    }

    pub fn user(&self) -> ShownUser<'a> {
        let tenure_types::User { id, name, role, priority, claims, .. } = self.user;
        ShownUser { id, name, role: *role, priority: *priority, claims: Some(claims) }
    }

    pub fn request(&self) -> ShownRequest<'a> {
        ShownRequest(self.details.map(|details| &details.request))
    }

    pub fn nodes(&self) -> impl Iterator<Item = &'a Entry> + use<'a> {
        self.details.into_iter().flat_map(|details| &details.nodes).map(|entry| &**entry)
    }

    pub fn ancestors(&self) -> impl Iterator<Item = &'a Entry> + use<'a> {
        self.details.into_iter().flat_map(|details| &details.ancestors).map(|entry| &**entry)
    }

    /// Only a rule is given these, and only one that names them.
    pub fn descendants(&self) -> impl Iterator<Item = &'a Entry> + use<'a> {
        self.details.into_iter().flat_map(engine::Proposal::descendants)
    }

    pub fn holders(&self) -> &'a [Arc<LockRecord>] {
        self.details.map_or(&[], |details| &details.holders)
    }

    pub fn comment(&self) -> Option<&'a Comment> {
        match self.details?.annotation.as_ref()? {
            Annotation::Comment(comment) => Some(comment),
            Annotation::Suggestion(_) => None,
        }
    }

    pub fn suggestion(&self) -> Option<&'a Suggestion> {
        match self.details?.annotation.as_ref()? {
            Annotation::Suggestion(suggestion) => Some(suggestion),
            Annotation::Comment(_) => None,
        }
    }

    pub fn to_proposal(self) -> Proposal {
        let node = |entry: &Entry| Node {
            id: entry.id.to_string(),
            parent: entry.parent.as_deref().map(String::from),
            kind: entry.kind.to_string(),
            props: entry.props.to_object().to_map(),
            text: entry.text.to_delta().iter().map(json).collect(),
        };
        let tenure_types::User { id, name, role, priority, claims, .. } = self.user;
        Proposal {
            action: self.action,
            session: self.session.into(),
            user: User {
                id: id.to_string(),
                name: name.to_string(),
                role: *role,
                priority: *priority,
                claims: claims.to_map(),
            },
            request: json(&self.request()),
            nodes: self.nodes().map(node).collect(),
            ancestors: self.ancestors().map(node).collect(),
            holders: self.holders().iter().map(json).collect(),
            comment: self.comment().map(json),
            suggestion: self.suggestion().map(json),
        }
    }
}

impl Serialize for ProposalRef<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut fields = serializer.serialize_map(None)?;
        fields.serialize_entry("action", &self.action)?;
        fields.serialize_entry("session", self.session)?;
        fields.serialize_entry("user", &self.user())?;
        fields.serialize_entry("request", &self.request())?;
        fields.serialize_entry("nodes", &ShownNodes(self.details.map_or(&[], |it| &it.nodes)))?;
        fields.serialize_entry(
            "ancestors",
            &ShownNodes(self.details.map_or(&[], |it| &it.ancestors)),
        )?;
        fields.serialize_entry("holders", self.holders())?;
        self.comment().iter().try_for_each(|it| fields.serialize_entry("comment", it))?;
        self.suggestion().iter().try_for_each(|it| fields.serialize_entry("suggestion", it))?;
        fields.end()
    }
}

impl Serialize for ShownRequest<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            Some(request) => request.serialize(serializer),
            None => serializer.collect_map([("type", "hello")]),
        }
    }
}

impl Serialize for ShownNodes<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.iter().map(|entry| entry.to_node()))
    }
}

fn json(value: &impl Serialize) -> Value {
    serde_json::to_value(value).unwrap_or_default()
}
