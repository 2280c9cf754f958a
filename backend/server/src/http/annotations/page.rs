//! A page of comments or of suggestions. Each is placed by the `seq` that made it, which never changes, so
//! no page repeats or skips one while others come and go.

use axum::response::Response;
use serde::Serialize;
use serde_json::json;
use tenure_types::ErrorCode::BadRequest;
use tenure_types::{Error, Name};

use crate::http::body;
use crate::http::extract::page_size;
use crate::hub::Hub;
use crate::messages::{long, write_line};

/// A page ends early once it passes this size.
const PAGE_BYTES: usize = 4 << 20;

pub struct Page {
    /// The `seq` of the last item that has been given.
    pub after: u64,
    limit: usize,
    lines: Vec<u8>,
    has_more: bool,
}

impl Page {
    pub fn new(limit: Option<usize>, after: Option<&str>) -> Result<Self, Error> {
        let after = after.filter(|after| !after.is_empty()).map_or(Ok(0), str::parse);
        let after = after
            .map_err(|_| BadRequest.because("`after` must be the `next` of an earlier page"))?;
        Ok(Self { after, limit: page_size(limit)?, lines: Vec::new(), has_more: false })
    }

    /// Each item comes with its `seq`.
    pub fn fill(&mut self, items: impl Iterator<Item = (u64, impl Serialize)>) {
        for (count, (seq, item)) in items.enumerate() {
            if count == self.limit || self.lines.len() > PAGE_BYTES {
                self.has_more = true;
                return;
            }
            write_line(&mut self.lines, &item);
            self.after = seq;
        }
    }

    /// `seq` is the session's, and `field` names the list.
    pub async fn respond(
        self,
        hub: &Hub,
        session: &Name,
        seq: u64,
        field: &'static str,
    ) -> Result<Response, Error> {
        let mut held = hub.budgets.responses.holder(session);
        held.cover(self.lines.len())?;
        let head = json!({ "seq": seq, "next": self.has_more.then(|| self.after.to_string()) });
        let items = long::list_of_lines(vec![self.lines.into()]);
        Ok(body::respond(long::object(&head, [(field, items)]), Some(held)).await)
    }
}
