//! A page of revisions.
//!
//! An open revision moves up the list as its author types on. So all the pages of one listing show the
//! revisions as they were at the `seq` of the first, which the cursor carries.

use std::collections::{BTreeMap, HashSet};
use std::fmt;
use std::mem;

use tenure_engine::document::Document;
use tenure_types::ErrorCode::BadRequest;
use tenure_types::{Error, Name, json_len};

use super::Revision;
use super::grouping::IndexedRevision;
use super::indexing::STEP_EVENTS;
use super::reader::{RevisionReader, Start};
use crate::store::revisions::{IndexKey, RevisionQuery};
use crate::store::{Store, StoreError, from_json};
use crate::threads::{is_heavy, make_way};

/// A page ends early once it passes this size.
const PAGE_BYTES: usize = 4 << 20;
/// A request reads no longer a tail than this, which is more than lies between two checkpoints.
const LONGEST_TAIL: u64 = 2 * STEP_EVENTS;

#[derive(Clone, Copy)]
pub struct Cursor {
    /// The highest `to` that is still to come.
    until: u64,
    as_of: u64,
}

#[derive(Clone, Copy)]
pub struct PageRequest<'a> {
    /// Not the root, whose history is everything.
    pub node: Option<&'a Name>,
    pub user: Option<&'a Name>,
    pub cursor: Cursor,
    pub limit: usize,
    /// The history begins no earlier, whatever the store still has.
    pub erased_before: u64,
}

pub struct RevisionPage {
    /// Newest first.
    pub revisions: Vec<Revision>,
    pub next: Option<Cursor>,
    pub kept_after: u64,
}

impl Cursor {
    pub fn first(head: u64) -> Self {
        Self { until: head, as_of: head }
    }

    pub fn parse(text: &str) -> Result<Self, Error> {
        let numbers = || {
            let (until, as_of) = text.split_once('-')?;
            Some(Self { until: until.parse().ok()?, as_of: as_of.parse().ok()? })
        };
        let cursor = numbers().filter(|cursor| cursor.until <= cursor.as_of);
        cursor.ok_or_else(|| BadRequest.because("`after` must be the `next` of an earlier page"))
    }

    pub fn as_of(&self) -> u64 {
        self.as_of
    }
}

impl fmt::Display for Cursor {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}-{}", self.until, self.as_of)
    }
}

/// `None` if the index is too far behind. `cover` is shown the document, if a copy has to be loaded.
pub async fn revision_page(
    store: &dyn Store,
    session: &Name,
    request: PageRequest<'_>,
    cover: &mut (dyn FnMut(&Document) -> Result<(), Error> + Send),
) -> Result<Option<RevisionPage>, Error> {
    loop {
        let start = Start::find(store, session, request.cursor.as_of).await?;
        let start_seq = start.seq;
        let found = collect(store, session, request, start, cover).await;
        let kept_after = store.session(session).await?.kept_after;
        match found {
            // Retention has taken the tail away meanwhile.
            Err(Failure::Store(_)) if kept_after > start_seq => {}
            Err(Failure::Store(error)) => return Err(error.into()),
            Err(Failure::NoMemory(error)) => return Err(error),
            Ok(found) => return Ok(found.map(|found| found.into_page(kept_after))),
        }
    }
}

/// A store's error is logged when it becomes an [`Error`], which is too early if the read will be repeated.
enum Failure {
    Store(StoreError),
    NoMemory(Error),
}

impl From<StoreError> for Failure {
    fn from(error: StoreError) -> Self {
        Self::Store(error)
    }
}

async fn collect<'a>(
    store: &dyn Store,
    session: &Name,
    request: PageRequest<'a>,
    start: Start,
    cover: &mut (dyn FnMut(&Document) -> Result<(), Error> + Send),
) -> Result<Option<Newest<'a>>, Failure> {
    let PageRequest { node, user, cursor: Cursor { until, as_of }, limit, .. } = request;
    let mut newest = Newest { request, by_to: BTreeMap::new(), bytes: 0, left_out: 0 };
    let indexed = start.seq;
    // The tail can add only revisions that end after the checkpoint, or that were open there.
    let may_end_in_page =
        |open: &IndexedRevision| open.before_run().unwrap_or(open.revision.to) <= until;
    // The store may have the first part of a revision that was split only after `as_of`.
    let mut later_splits = HashSet::new();
    if until > indexed || start.grouping.open().any(may_end_in_page) {
        if as_of.saturating_sub(indexed) > LONGEST_TAIL {
            return Ok(None);
        }
        let grouping = match as_of > indexed {
            false => start.grouping,
            true => {
                let mut reader = RevisionReader::open(store, session, start).await?;
                while reader.state.seq < as_of {
                    cover(&reader.state.document).map_err(Failure::NoMemory)?;
                    reader = reader.read_on(store, session, as_of).await?;
                    make_way(is_heavy(reader.state.document.bytes())).await;
                    mem::take(&mut reader.grouping.closed).iter().for_each(|it| newest.offer(it));
                }
                reader.grouping
            }
        };
        grouping.open().for_each(|open| newest.offer(open));
        later_splits.extend(grouping.open().filter_map(IndexedRevision::before_run));
    }

    let suggested =
        user.map(|user| (Some(IndexKey::of_suggester(user, node.map(|it| &**it))), None));
    let [node, user] = [node, user].map(|id| id.map(|id| IndexKey::of(id)));
    let until = until.min(indexed);
    let limit = limit + 1 + later_splits.len();
    for (node, user) in [(node, user)].into_iter().chain(suggested) {
        let query = RevisionQuery { node, user, until, limit, bytes: PAGE_BYTES };
        let stored = store.revisions().find_revisions(session, query).await?;
        let bytes = stored.iter().map(String::len).sum();
        make_way(is_heavy(bytes)).await;
        let mut last = 0;
        for json in stored {
            let revision: Revision = from_json("a revision", json)?;
            last = revision.to;
            if !later_splits.contains(&last) {
                newest.add(revision);
            }
        }
        if bytes > PAGE_BYTES {
            newest.leave_out_up_to(last.saturating_sub(1));
        }
    }
    Ok(Some(newest))
}

/// The newest of the revisions that it is given, as many as fit a page.
struct Newest<'a> {
    request: PageRequest<'a>,
    by_to: BTreeMap<u64, Revision>,
    bytes: usize,
    /// The page has nothing up to this `to`.
    left_out: u64,
}

impl Newest<'_> {
    fn offer(&mut self, IndexedRevision { revision, listed_by, .. }: &IndexedRevision) {
        let PageRequest { node, user, cursor, .. } = self.request;
        if revision.to <= cursor.until
            && node.is_none_or(|node| listed_by.contains(node))
            && user.is_none_or(|user| revision.credits(user))
        {
            self.add(revision.clone());
        }
    }

    /// A revision that was open at the checkpoint may come from both the tail and the store.
    fn add(&mut self, revision: Revision) {
        if revision.to <= self.left_out || self.by_to.contains_key(&revision.to) {
            return;
        }
        self.bytes += json_len(&revision);
        self.by_to.insert(revision.to, revision);
        while let Some(oldest) = self.by_to.keys().next()
            && self.by_to.len() > if self.bytes > PAGE_BYTES { 1 } else { self.request.limit }
        {
            self.leave_out_up_to(*oldest);
        }
    }

    fn leave_out_up_to(&mut self, to: u64) {
        self.left_out = self.left_out.max(to);
        while let Some(oldest) = self.by_to.first_entry().filter(|it| *it.key() <= to) {
            self.bytes -= json_len(&oldest.remove());
        }
    }

    /// A revision that began before the history does is cut to what can still be read.
    fn into_page(self, stored_after: u64) -> RevisionPage {
        let kept_after = stored_after.max(self.request.erased_before);
        let kept = self.by_to.into_values().rev().take_while(|it| it.to > kept_after);
        let revisions = kept.map(|it| Revision { from: it.from.max(kept_after), ..it }).collect();
        let next = Cursor { until: self.left_out, ..self.request.cursor };
        RevisionPage { revisions, next: (next.until > kept_after).then_some(next), kept_after }
    }
}
