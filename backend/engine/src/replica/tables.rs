//! How an edit changes the shapes of tables. A table is the parent of nodes whose kind the policy lists
//! in `rows`, and a row's children are its cells.
//!
//! A new row has a cell for each column that its author saw, and a new column has a cell in each row
//! that its author saw. The two edits touch different nodes, yet together they put values under the
//! wrong headings. So a change of columns conflicts with every other change of the table's shape.

use std::collections::{BTreeMap, HashSet};

use tenure_types::{Name, Op, Policy};

use crate::document::Document;

/// The props that say which places of the table a cell covers.
const SPANS: [&str; 2] = ["colspan", "rowspan"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TableChange {
    /// Whole rows were inserted, moved or removed.
    Rows,
    /// A row that stays has other cells or spans, or rows were replaced by new ones.
    Columns,
}

#[derive(Default)]
struct Facts {
    inserts_row: bool,
    removes_row: bool,
    /// The rows whose cells change.
    reshaped_rows: Vec<Name>,
}

/// By table, for the tables that `document` has. `document` is the one that `ops` will apply to.
pub fn table_changes(document: &Document, policy: &Policy, ops: &[Op]) -> Vec<(Name, TableChange)> {
    let mut tables: BTreeMap<Name, Facts> = BTreeMap::new();
    let mut removed_rows = HashSet::new();
    let parent_of = |id: &Name| document.get(id)?.parent.clone();
    let table_of_row =
        |id: &Name| document.get(id).filter(|row| policy.is_row(&row.kind))?.parent.clone();
    for op in ops {
        let (old_parent, new_parent) = match op {
            Op::Insert { parent, kind, .. } => {
                if policy.is_row(kind) && document.get(parent).is_some() {
                    tables.entry(parent.clone()).or_default().inserts_row = true;
                }
                (None, Some(parent.clone()))
            }
            Op::Move { node, parent, .. } => {
                for table in table_of_row(node).into_iter().flat_map(|old| [old, parent.clone()]) {
                    tables.entry(table).or_default();
                }
                (parent_of(node), Some(parent.clone()))
            }
            Op::Remove { node } => {
                if let Some(table) = table_of_row(node) {
                    tables.entry(table).or_default().removes_row = true;
                    removed_rows.insert(node);
                }
                (parent_of(node), None)
            }
            Op::Set { node, props, unset, .. } => {
                let sets = props.entries().any(|(key, _)| SPANS.contains(&&*key));
                let unsets = unset.iter().any(|key| SPANS.contains(&key.as_str()));
                ((sets || unsets).then(|| parent_of(node)).flatten(), None)
            }
            Op::Text { .. } | Op::Add { .. } => (None, None),
        };
        for row in old_parent.into_iter().chain(new_parent) {
            if let Some(table) = table_of_row(&row) {
                tables.entry(table).or_default().reshaped_rows.push(row);
            }
        }
    }
    let change = |facts: Facts| {
        let reshapes = facts.reshaped_rows.iter().any(|row| !removed_rows.contains(row));
        match reshapes || (facts.inserts_row && facts.removes_row) {
            true => TableChange::Columns,
            false => TableChange::Rows,
        }
    };
    tables.into_iter().map(|(table, facts)| (table, change(facts))).collect()
}
