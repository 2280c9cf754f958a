//! What vetoers are shown.

use std::collections::HashSet;
use std::sync::Arc;

use tenure_types::{
    Action, Comment, LockRecord, LockRequest, Name, Node, Request, Scope, Suggestion, User,
    json_len,
};

use crate::document::{Document, Entry};

/// A request that has passed every other check, with the nodes as they are before it.
#[derive(Clone)]
pub struct Proposal {
    pub action: Action,
    pub user: User,
    pub request: Request,
    /// The existing nodes that the request would lock, change, move or remove.
    pub nodes: Vec<Arc<Entry>>,
    /// The nodes above those, and each destination with the nodes above it.
    pub ancestors: Vec<Arc<Entry>>,
    /// For a preemption, the locks that would be taken.
    pub holders: Vec<Arc<LockRecord>>,
    /// The nodes that the request would lock or move with all below them, and their document. The slow
    /// vetoers are not given it, since it would keep a whole version in memory while they decide.
    pub(crate) subtrees: Option<(Vec<Name>, Document)>,
    /// The comment or the suggestion that the request is about, also for an edit that accepts one. It is
    /// as the request would make it, if the request makes or amends it, and otherwise as it is.
    pub annotation: Option<Annotation>,
}

#[derive(Clone, serde::Serialize)]
#[serde(untagged)]
pub enum Annotation {
    Comment(Arc<Comment>),
    Suggestion(Arc<Suggestion>),
}

impl Proposal {
    pub(crate) fn new<'a>(
        action: Action,
        user: &User,
        request: Request,
        document: &Document,
        nodes: impl Iterator<Item = &'a Name>,
        destinations: impl Iterator<Item = &'a Name>,
    ) -> Self {
        let mut seen = HashSet::new();
        let nodes: Vec<Arc<Entry>> =
            nodes.filter(|id| seen.insert(*id)).filter_map(|id| document.share(id)).collect();
        let (mut seen, mut ancestors) = (HashSet::new(), Vec::new());
        for start in
            nodes.iter().filter_map(|entry| entry.parent.clone()).chain(destinations.cloned())
        {
            let unseen = document.lineage(&start).take_while(|entry| seen.insert(&entry.id));
            ancestors.extend(unseen.filter_map(|entry| document.share(&entry.id)));
        }
        Self {
            action,
            user: user.clone(),
            request,
            nodes,
            ancestors,
            holders: Vec::new(),
            subtrees: None,
            annotation: None,
        }
    }

    /// For a request to take a lock, or to take locks from their holders.
    pub(crate) fn for_lock(
        action: Action,
        user: &User,
        request: LockRequest,
        document: &Document,
    ) -> Self {
        let targets = request.targets.clone();
        let is_deep = request.scope != Some(Scope::Node);
        Self::new(action, user, Request::Lock(request), document, targets.iter(), [].iter())
            .with_subtrees(document, targets.iter().filter(|_| is_deep))
    }

    pub(crate) fn with_subtrees<'a>(
        self,
        document: &Document,
        tops: impl Iterator<Item = &'a Name>,
    ) -> Self {
        let has_children = |id: &&Name| document.children(id).next().is_some();
        let tops = Vec::from_iter(tops.filter(has_children).cloned());
        Self { subtrees: (!tops.is_empty()).then(|| (tops, document.clone())), ..self }
    }

    /// The nodes below those that the request would lock with their subtrees, or move. Each comes once.
    pub fn descendants(&self) -> impl Iterator<Item = &Entry> {
        self.subtrees.iter().flat_map(|(tops, document)| {
            let (all, mut seen) = (HashSet::<&Name>::from_iter(tops), HashSet::new());
            let is_outermost = move |top: &&Name| {
                !document.lineage(top).skip(1).any(|above| all.contains(&above.id))
            };
            let outermost = tops.iter().filter(move |top| seen.insert(*top)).filter(is_outermost);
            outermost.flat_map(|top| document.subtree(top).skip(1))
        })
    }

    /// About its size as JSON.
    pub fn bytes(&self) -> usize {
        json_len(&self.request)
            + self.annotation.as_ref().map_or(0, json_len)
            + self.nodes.iter().chain(&self.ancestors).map(|it| it.bytes()).sum::<usize>()
            + self.holders.iter().map(|lock| lock.bytes_up_to(usize::MAX)).sum::<usize>()
    }

    /// Whether a verdict on `other`, made for the same request, holds for this one too.
    pub(crate) fn shows_the_same(&self, other: &Self) -> bool {
        // No lock keeps a node's text still while someone comments on it.
        let ignores_text = matches!(self.action, Action::Comment | Action::Suggest);
        let shown = |entry: &Entry| match ignores_text {
            true => Node { text: Vec::new(), ..entry.to_node() },
            false => entry.to_node(),
        };
        let same_node =
            |(a, b): (&Arc<Entry>, &Arc<Entry>)| Arc::ptr_eq(a, b) || shown(a) == shown(b);
        let same = |a: &[Arc<Entry>], b: &[Arc<Entry>]| {
            a.len() == b.len() && a.iter().zip(b).all(same_node)
        };
        let fences =
            |proposal: &Self| proposal.holders.iter().map(|lock| lock.fence).collect::<Vec<_>>();
        self.action == other.action
            && same(&self.nodes, &other.nodes)
            && same(&self.ancestors, &other.ancestors)
            && fences(self) == fences(other)
    }
}

impl std::fmt::Debug for Proposal {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "{:?} by {:?}", self.action, self.user.id)
    }
}
