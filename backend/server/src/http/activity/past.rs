//! One session's past, as the watch stream told it: its log without the edits, and its conflicts.

use std::collections::VecDeque;
use std::sync::Arc;

use axum::extract::State;
use axum::response::Response;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Map, Value, json};
use tenure_types::ErrorCode::{BadRequest, Stale};
use tenure_types::{Error, Name};

use super::{PAGE_BYTES, READ_BYTES, cursor, since_or_an_hour_ago};
use crate::http::body;
use crate::http::extract::{AuthorizedSession, Query, page_size};
use crate::hub::Hub;
use crate::messages::{long, no_such_session, write_line};
use crate::refusal::Refusal;
use crate::session::state_report;
use crate::store::conflicts::{Completeness, StoredConflict};
use crate::store::{self, SessionRow};
use crate::threads::step_aside;

/// Any other kind of event may hold content, and any other conflict repeats what these events say.
const TYPES: [&str; 10] = [
    "lock",
    "unlocked",
    "joined",
    "left",
    "policy",
    "erased",
    "hold",
    "hold_ended",
    "refused",
    "deadlock",
];

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ActivityQuery {
    /// Unix milliseconds. By default, an hour ago. Later pages keep the first page's.
    since: Option<u64>,
    /// The most to return.
    #[schemars(range(min = 1))]
    limit: Option<usize>,
    /// The `next` of the page before.
    #[serde(alias = "next", alias = "cursor")]
    after: Option<String>,
}

#[derive(JsonSchema)]
#[expect(dead_code, reason = "it describes a response that is written in parts")]
pub struct Activity {
    /// As in the watch stream, oldest first. The first page begins with the session's state.
    messages: Vec<Map<String, Value>>,
    /// Null on the last page. A short or empty page may have one.
    next: Option<String>,
    /// The time from which nothing has been dropped, or 0 if nothing ever was.
    complete_since: u64,
}

/// How far the pages have come.
#[derive(Clone)]
struct Position {
    since: u64,
    /// The last event that has been given or passed over.
    seq: u64,
    /// The `seq` and the key of the last conflict that has been given.
    conflict: (u64, Name),
}

struct Page {
    position: Position,
    lines: Vec<u8>,
    /// How many more messages it may have.
    room: usize,
    /// What is put in front of an event's own fields.
    opening: String,
    /// Those after the position, in order.
    conflicts: VecDeque<StoredConflict>,
}

pub async fn activity(
    State(hub): State<Arc<Hub>>,
    AuthorizedSession { name, .. }: AuthorizedSession,
    Query(query): Query<ActivityQuery>,
) -> Result<Response, Refusal> {
    let (limit, since) = (page_size(query.limit)?, since_or_an_hour_ago(&hub, query.since));
    let after = query.after.as_deref().map(Position::read).transpose()?;
    hub.conflicts.flush().await?;
    let mut row = hub.store.session(&name).await?;
    let (page, completeness) = loop {
        if !row.exists {
            return Err(no_such_session(&name).into());
        }
        let completeness = hub.store.conflicts().completeness(&name).await?;
        let position = after.clone().map(|position| position.checked(&row)).transpose()?;
        let reading = async {
            let mut page = match position {
                Some(position) => Page::new(&name, position, limit),
                None => first_page(&hub, &name, &row, since, &completeness, limit).await?,
            };
            page.fill(&hub, &name, row.head).await.map(|()| page)
        };
        let read: store::Result<Page> = reading.await;
        // Retention or a deletion may have dropped some of what was being read, which is no fault of the store's.
        let kept_after = row.kept_after;
        let now = hub.store.session(&name).await?;
        if now.kept_after == kept_after && now.exists {
            break (read?, completeness);
        }
        row = now;
    };
    let mut held = hub.budgets.responses.holder(&name);
    held.cover(page.lines.len())?;
    let has_more = page.position.seq < row.head || page.has_conflict_due();
    let Completeness { log_since, dropped_until } = completeness;
    let after_dropped = if dropped_until > 0 { dropped_until + 1 } else { 0 };
    let head = json!({
        "next": has_more.then(|| page.position.write()),
        "complete_since": log_since.max(after_dropped),
    });
    let messages = long::list_of_lines(vec![page.lines.into()]);
    Ok(body::respond(long::object(&head, [("messages", messages)]), Some(held)).await)
}

/// A page that has only the session's state at `since`.
async fn first_page(
    hub: &Hub,
    name: &Name,
    row: &SessionRow,
    since: u64,
    completeness: &Completeness,
    limit: usize,
) -> store::Result<Page> {
    let seq = store::last_seq_before(&*hub.store, name, row, since).await?;
    let mut page = Page::new(name, Position { since, seq, conflict: (0, "".into()) }, limit - 1);
    let _loading = hub.budgets.load_past_state().await;
    let replica = store::restore(&*hub.store, name, seq).await?.replica;
    // The replica is freed here too.
    step_aside().await;
    let time = since.min(hub.clock.now()).max(completeness.log_since);
    write_line(&mut page.lines, &state_report(name, &replica, &[], time));
    Ok(page)
}

impl Page {
    fn new(session: &Name, position: Position, room: usize) -> Self {
        let opening = format!("{{\"session\":{},", json!(session));
        Self { position, lines: Vec::new(), room, opening, conflicts: VecDeque::new() }
    }

    /// Goes on until the page is full, has cost enough, or has reached the event `head`.
    async fn fill(&mut self, hub: &Hub, name: &Name, head: u64) -> store::Result<()> {
        let Position { since, conflict: (seq, key), .. } = &self.position;
        let stored = hub.store.conflicts().of_session(name, *seq, *since).await?.into_iter();
        let later = stored.filter(|it| (it.seq, &it.key) > (*seq, key));
        self.conflicts = later.filter(|it| is_shown(it.json.as_bytes())).collect();
        let mut read_bytes = 0;
        self.add_due_conflicts();
        while self.position.seq < head && read_bytes < READ_BYTES && !self.is_full() {
            let events = store::read_events(&*hub.store, name, self.position.seq, head).await?;
            step_aside().await;
            read_bytes += events.lines.len();
            for line in events.events() {
                if self.is_full() {
                    break;
                }
                self.add_event(line);
                self.add_due_conflicts();
            }
        }
        Ok(())
    }

    fn is_full(&self) -> bool {
        self.room == 0 || self.lines.len() > PAGE_BYTES
    }

    fn add_event(&mut self, line: &[u8]) {
        self.position.seq += 1;
        if is_shown(line) {
            self.lines.extend_from_slice(self.opening.as_bytes());
            self.lines.extend_from_slice(&line[1..]);
            self.room -= 1;
        }
    }

    fn has_conflict_due(&self) -> bool {
        self.conflicts.front().is_some_and(|next| next.seq <= self.position.seq)
    }

    fn add_due_conflicts(&mut self) {
        while self.has_conflict_due()
            && !self.is_full()
            && let Some(StoredConflict { seq, key, json, .. }) = self.conflicts.pop_front()
        {
            self.lines.extend_from_slice(json.as_bytes());
            self.lines.push(b'\n');
            (self.position.conflict, self.room) = ((seq, key), self.room - 1);
        }
    }
}

/// An event and a conflict both begin with their type, so an edit is passed over unread.
fn is_shown(json: &[u8]) -> bool {
    let kind =
        json.strip_prefix(br#"{"type":""#).and_then(|rest| rest.split(|it| *it == b'"').next());
    kind.is_some_and(|kind| TYPES.iter().any(|shown| shown.as_bytes() == kind))
}

impl Position {
    fn read(after: &str) -> Result<Self, Error> {
        let ([since, seq, conflict_seq], key) = cursor::read(after)?;
        Ok(Self { since, seq, conflict: (conflict_seq, key) })
    }

    fn write(&self) -> String {
        cursor::write([self.since, self.seq, self.conflict.0], &self.conflict.1)
    }

    fn checked(self, SessionRow { kept_after, head, .. }: &SessionRow) -> Result<Self, Error> {
        if self.seq > *head {
            return Err(
                BadRequest.because(format!("`after` is ahead of the session, which is at {head}"))
            );
        }
        if self.seq < *kept_after {
            return Err(Stale.because(format!(
                "`after` is older than the history kept, which begins at {kept_after}: ask for the first page again"
            )));
        }
        Ok(self)
    }
}
