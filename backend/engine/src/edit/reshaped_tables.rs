//! A suggested row has a cell for each column that its author saw, and a suggested column one for each
//! row. So an edit that changes a table's shape makes such suggestions stale, though it touches none of
//! their nodes. Only a master knows enough to tell, and says it in events.

use std::collections::BTreeMap;

use tenure_types::{Change, Name, RequestOrigin, SuggestionState};

use super::check_tables;
use crate::replica::{Author, Replica};

/// For an edit of `user`'s that has just changed the shapes of `tables`.
pub fn staled_suggestions(replica: &Replica, tables: &[Name], user: &Name) -> Vec<Change> {
    let (document, annotations) = (replica.document(), replica.annotations());
    if annotations.count() == 0 {
        return Vec::new();
    }
    let rows = || tables.iter().flat_map(|table| document.children(table)).map(|row| &row.id);
    let cells = rows().flat_map(|row| document.children(row)).map(|cell| &cell.id);
    let named = tables
        .iter()
        .chain(rows())
        .chain(cells)
        .flat_map(|node| annotations.suggestions_naming(node));
    let candidates = BTreeMap::from_iter(named.map(|it| (it.seq, it)));
    let stale = candidates
        .into_values()
        .filter(|it| check_tables(document, replica, &it.ops, &Author(None), it.revised).is_err());
    let closing = stale.map(|it| Change::SuggestionClosed {
        suggestion: it.suggestion.clone(),
        state: SuggestionState::Stale,
        by: user.clone(),
        origin: RequestOrigin::default(),
    });
    closing.collect()
}
