//! Keeps a restore of part of a table from putting values under the wrong headings. A table is the parent
//! of the kinds that the policy lists in `rows`.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use tenure_engine::document::{Document, Entry};
use tenure_formats::span;

use super::order;
use super::target::{Scope, Target};

struct Row<'a> {
    id: &'a str,
    cells: Vec<Cell<'a>>,
}

#[derive(PartialEq)]
struct Cell<'a> {
    id: &'a str,
    columns: usize,
    rows: usize,
}

/// The tables whose columns line up now, and would not in the target.
pub fn misaligned<'a>(target: &Target<'a>) -> BTreeSet<&'a str> {
    let is_row = |id: &&str| target.shape_of(id).is_some_and(|it| target.policy.is_row(&it.kind));
    let present_parent = |id: &str| target.now.get(id)?.parent.as_deref();
    let mut tables = BTreeSet::new();
    for id in target.concerned() {
        let rows = [Some(id), target.parent(id), present_parent(id)].into_iter().flatten();
        let parents = rows.filter(is_row).flat_map(|id| [target.parent(id), present_parent(id)]);
        tables.extend(parents.flatten());
    }
    tables.retain(|table| !lines_up(target, table, is_row));
    tables
}

/// For a row or a cell that is still in its table: the cells that it had and still has.
pub fn surviving_cells<'a>(target: &Target<'a>, node: &'a str) -> Option<Scope<'a>> {
    let Target { past, now, policy, .. } = *target;
    let parent = past.get(node)?.parent.as_deref().filter(|parent| now.is_child(node, parent))?;
    if policy.is_row(&now.get(node)?.kind) {
        let cells = past.children(node).map(|it| &*it.id).filter(|cell| now.is_child(cell, node));
        return Some(Scope::Cells { row: Some(node), cells: cells.collect() });
    }
    policy.is_row(&now.get(parent)?.kind).then(|| Scope::Cells { row: None, cells: vec![node] })
}

fn lines_up<'a>(target: &Target<'a>, table: &str, is_row: impl Fn(&&str) -> bool) -> bool {
    let stored = |document: &'a Document| -> Vec<Row<'a>> {
        let rows = document.children(table).filter(|row| target.policy.is_row(&row.kind));
        rows.map(|row| Row::new(&row.id, document.children(&row.id))).collect()
    };
    let cells = |row| order::children(target, row).into_iter().filter_map(|id| target.shape_of(id));
    let rows = order::children(target, table).into_iter().filter(is_row);
    let wanted: Vec<Row> = rows.map(|id| Row::new(id, cells(id))).collect();
    let (past, present) = (stored(target.past), stored(target.now));
    if !is_rectangular(&wanted) && is_rectangular(&present) && is_rectangular(&past) {
        return false;
    }
    // A change of columns changes every row. So if one row is as it was, the past's cells still fit.
    let [past, present] = [past, present]
        .map(|rows| HashMap::<_, _>::from_iter(rows.into_iter().map(|it| (it.id, it.cells))));
    let (untouched, reshaped): (Vec<&Row>, Vec<&Row>) =
        wanted.iter().partition(|row| present.get(row.id) == Some(&row.cells));
    let as_in_past = untouched.iter().filter_map(|row| Some(*past.get(row.id)? == row.cells));
    reshaped.is_empty() || as_in_past.reduce(|one, next| one || next).unwrap_or(true)
}

/// Whether every row covers as many columns, with the cells that reach into it from above.
fn is_rectangular(rows: &[Row]) -> bool {
    let (mut width, mut ending) = (0, BTreeMap::<usize, usize>::new());
    let mut widths = rows.iter().enumerate().map(|(index, row)| {
        width -= ending.remove(&index).unwrap_or(0);
        for cell in &row.cells {
            width += cell.columns;
            *ending.entry(index + cell.rows).or_default() += cell.columns;
        }
        width
    });
    widths.next().is_none_or(|first| widths.all(|width| width == first))
}

impl<'a> Row<'a> {
    fn new(id: &'a str, cells: impl Iterator<Item = &'a Entry>) -> Self {
        let cell = |entry: &'a Entry| {
            let [columns, rows] =
                ["colspan", "rowspan"].map(|key| span(&entry.props.to_object(), key));
            Cell { id: &entry.id, columns, rows }
        };
        Self { id, cells: cells.map(cell).collect() }
    }
}
