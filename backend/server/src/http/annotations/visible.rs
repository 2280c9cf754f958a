//! A session's comments and suggestions at one `seq`, as one caller may see them.

use std::collections::HashSet;
use std::sync::{Arc, OnceLock};

use tenure_engine::document::Document;
use tenure_engine::{AnnotationLists, Replica, present_only};
use tenure_types::{Comment, Error, Name, Suggestion, User};

use crate::hub::Hub;
use crate::threads::{is_heavy, make_way};

pub struct Visible {
    pub seq: u64,
    pub document: Document,
    /// About the size of the annotations as JSON.
    bytes: usize,
    lists: AnnotationLists,
    /// The caller's id, if their token has no history.
    present_only_for: Option<Name>,
    resolved_threads: OnceLock<HashSet<Name>>,
}

impl Visible {
    /// It costs O(1).
    pub fn of(replica: &Replica, user: &User) -> Self {
        Self {
            seq: replica.seq(),
            document: replica.document().clone(),
            bytes: replica.annotations().bytes(),
            lists: replica.annotations().lists().clone(),
            present_only_for: user.present_only.then(|| user.id.clone()),
            resolved_threads: OnceLock::new(),
        }
    }

    /// Those of the present. If they are many, the caller goes on off the shared threads.
    pub async fn read(hub: &Arc<Hub>, session: &Name, user: &User) -> Result<Self, Error> {
        let user = user.clone();
        let visible = hub.read(session, move |replica| Self::of(replica, &user)).await?;
        make_way(is_heavy(visible.bytes)).await;
        Ok(visible)
    }

    pub fn comments_after(&self, seq: u64) -> impl Iterator<Item = Arc<Comment>> {
        self.lists.comments_after(seq).map(|comment| match self.present_only_for {
            Some(_) => present_only::comment(comment, &self.document),
            None => comment.clone(),
        })
    }

    pub fn suggestions_after(&self, seq: u64) -> impl Iterator<Item = Arc<Suggestion>> {
        let reader = self.present_only_for.as_ref();
        let all = self.lists.suggestions_after(seq);
        all.filter(move |it| reader.is_none_or(|user| present_only::shows(it, user))).cloned()
    }

    /// Whether the comment's thread is.
    pub fn is_resolved(&self, comment: &Comment) -> bool {
        let Some(thread) = &comment.reply_to else { return comment.resolved };
        let resolved = || self.lists.comments_after(0).filter(|it| it.resolved);
        let ids = || resolved().map(|it| it.comment.clone()).collect();
        self.resolved_threads.get_or_init(ids).contains(thread)
    }
}
