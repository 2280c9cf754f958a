//! What the smallest edit is told of the session: which ids are free, and which nodes are locked.

use std::collections::HashSet;

use tenure_engine::document::Document;
use tenure_formats::edit::Surroundings;
use tenure_types::{Limits, Name};

use super::Present;

pub struct SessionSurroundings<'a> {
    /// The document that the edit starts from.
    start: &'a Document,
    reserved: Option<Name>,
    name_bytes: usize,
    id_prefix: &'a str,
    ids_given: u64,
    locked: HashSet<&'a str>,
}

impl<'a> SessionSurroundings<'a> {
    pub fn new(start: &'a Document, now: &'a Present, id_prefix: &'a str, limits: &Limits) -> Self {
        let (name_bytes, locked) = (limits.name_bytes, now.locked_nodes());
        Self { start, reserved: None, name_bytes, id_prefix, ids_given: 0, locked }
    }

    /// Keeps an id for a node that the same edit adds.
    pub fn reserve(&mut self, id: Name) {
        self.reserved = Some(id);
    }
}

impl Surroundings for SessionSurroundings<'_> {
    fn is_free(&self, id: &str) -> bool {
        let is_valid = (1..=self.name_bytes).contains(&id.len()) && !id.starts_with('/');
        is_valid && self.start.get(id).is_none() && self.reserved.as_deref() != Some(id)
    }

    fn new_id(&mut self) -> Name {
        self.ids_given += 1;
        format!("{}{:x}", self.id_prefix, self.ids_given).into()
    }

    fn is_locked(&self, id: &str) -> bool {
        self.locked.contains(id)
    }
}
