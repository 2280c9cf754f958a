//! Carries changes from a plain grid over to a stored table, which may have merged cells, short rows
//! and no header. The view has an empty cell with no id wherever the stored table has none.

use std::collections::HashMap;
use std::ops::Range;

use serde_json::Value;
use tenure_types::{DeltaOp, Name};

use super::cell::merge_cell;
use super::content::{Versions, merge_object};
use super::outline::{Outline, is_alike};
use super::{matching, with_children};
use crate::grid::span;
use crate::inline::plain_text;
use crate::kind::Kind;
use crate::{Block, Format, read_as};

/// Adds to `left_over` what the grid does not show, from the rows and cells that go.
pub fn merge_table(tables: Versions<&Block>, left_over: &mut Vec<Block>) -> Block {
    let Versions { stored, view, wanted } = tables;
    if is_alike(view, wanted) {
        return stored.clone();
    }
    let parts = stored.children.iter().flat_map(|row| std::iter::once(row).chain(&row.children));
    let unused = parts.filter_map(|part| Some((part.id.clone()?, part))).collect();
    let (rows, columns) = match_lines(view, wanted);
    let mut merger = TableMerger::new(view, wanted, rows, columns, unused);
    let mut children: Vec<Block> =
        (0..wanted.children.len()).filter_map(|row| merger.row(row)).collect();

    let is_unused =
        |part: &&Block| part.id.as_ref().is_some_and(|id| merger.unused.contains_key(id));
    for row in &stored.children {
        if is_left_out(row) {
            children.push(row.clone());
        } else if is_unused(&row) {
            let gone = row.children.iter().filter(is_unused);
            gone.for_each(|child| rescue(child, left_over));
        } else {
            let gone = row.children.iter().filter(|child| is_unused(child) && !is_left_out(child));
            gone.for_each(|cell| rescue(cell, left_over));
        }
    }
    let props = merge_object(tables.map(|table| &table.props));
    Block { props, ..with_children(stored, children) }
}

/// Adds to `left_over` what the grid does not show of a block that goes. An empty paragraph counts as
/// part of its cell's text.
pub fn rescue(block: &Block, left_over: &mut Vec<Block>) {
    match is_left_out(block) {
        true => left_over.push(block.clone()),
        false => block.children.iter().for_each(|child| rescue(child, left_over)),
    }
}

pub fn is_left_out(block: &Block) -> bool {
    Kind::resembling(&block.kind).is_none()
        && read_as(Format::Markdown, std::slice::from_ref(block)).is_empty()
}

fn is_blank(block: &Block) -> bool {
    block.text.is_empty() && block.children.iter().all(is_blank)
}

fn cell_at(table: &Block, row: usize, column: usize) -> Option<&Block> {
    table.children.get(row)?.children.get(column)
}

fn width(table: &Block) -> usize {
    table.children.first().map_or(0, |row| row.children.len())
}

/// For each wanted row, or each column, its index in the view.
type Lines = Vec<Option<usize>>;

/// Columns are compared first, and then rows by the columns that both grids have.
fn match_lines(view: &Block, wanted: &Block) -> (Lines, Lines) {
    let columns_of = |table: &Block, rows: usize| {
        lines((0..width(table)).map(|at| (0..rows).map(move |row| cell_at(table, row, at))))
    };
    let has_headings = view.children.first().is_some_and(|header| !is_blank(header));
    let columns = match has_headings && columns_of(view, 1) == columns_of(wanted, 1) {
        true => (0..width(view)).map(Some).collect(),
        false => {
            let [old, new] = [view, wanted]
                .map(|table| named_by_headings(columns_of(table, table.children.len()), table));
            partners(&old, &new)
        }
    };
    let (olds, news): (Vec<usize>, Vec<usize>) =
        (0..).zip(&columns).filter_map(|(new, old)| Some(((*old)?, new))).unzip();
    let rows_of = |table: &Block, columns: &[usize]| {
        let rows = 0..table.children.len();
        lines(rows.map(|row| columns.iter().map(move |at| cell_at(table, row, *at))))
    };
    (partners(&rows_of(view, &olds), &rows_of(wanted, &news)), columns)
}

/// A column that alone has its heading gets that as its id, so it is found however its values change.
fn named_by_headings(mut columns: Block, table: &Block) -> Block {
    let words =
        |cell: &Block| String::from_iter(cell.children.iter().map(|it| plain_text(&it.text)));
    let header = table.children.iter().take(1).flat_map(|row| &row.children);
    let headings: Vec<String> = header.map(words).collect();
    let mut counts: HashMap<&str, usize> = HashMap::new();
    headings.iter().for_each(|heading| *counts.entry(heading).or_default() += 1);
    for (column, heading) in columns.children.iter_mut().zip(&headings) {
        column.id = (!heading.is_empty() && counts[&**heading] == 1).then(|| (&**heading).into());
    }
    columns
}

/// A tree with one leaf for each line, which has the text of the line's cells.
fn lines<'a>(lines: impl Iterator<Item = impl Iterator<Item = Option<&'a Block>>>) -> Block {
    let leaves = lines.map(|cells| {
        let mut leaf = Kind::Paragraph.block();
        for cell in cells.flatten() {
            leaf.text.extend(cell.children.iter().flat_map(|block| block.text.iter().cloned()));
            leaf.text.push(DeltaOp::insert("|"));
        }
        leaf
    });
    Block { children: leaves.collect(), ..Kind::Table.block() }
}

fn partners(old: &Block, new: &Block) -> Lines {
    let partners = matching::partners(&Outline::whole(old), &Outline::whole(new));
    partners.into_iter().skip(1).map(|number| number?.checked_sub(1)).collect()
}

/// The rows and columns that a cell takes up.
struct Area {
    rows: Range<usize>,
    columns: Range<usize>,
}

impl Area {
    fn places(&self) -> impl Iterator<Item = (usize, usize)> {
        self.rows.clone().flat_map(|row| self.columns.clone().map(move |column| (row, column)))
    }
}

struct TableMerger<'a> {
    view: &'a Block,
    wanted: &'a Block,
    rows: Lines,
    columns: Lines,
    /// By id, the stored rows and cells that the new table does not have yet.
    unused: HashMap<Name, &'a Block>,
    /// For each place in the view, and in the wanted grid, whether a merged cell reaches over it.
    was_covered: Vec<Vec<bool>>,
    is_covered: Vec<Vec<bool>>,
}

impl<'a> TableMerger<'a> {
    fn new(
        view: &'a Block,
        wanted: &'a Block,
        rows: Lines,
        columns: Lines,
        unused: HashMap<Name, &'a Block>,
    ) -> Self {
        let [was_covered, is_covered] =
            [view, wanted].map(|table| vec![vec![false; width(table)]; table.children.len()]);
        let mut merger = Self { view, wanted, rows, columns, unused, was_covered, is_covered };
        let whole = Area { rows: 0..view.children.len(), columns: 0..width(view) };
        for (row, column) in whole.places() {
            let id = cell_at(view, row, column).and_then(|cell| cell.id.as_ref());
            if let Some(stored) = id.and_then(|id| merger.unused.get(id)) {
                let area = merger.old_area(stored, row, column);
                area.places().for_each(|(row, column)| merger.was_covered[row][column] = true);
            }
        }
        merger
    }

    fn old_area(&self, stored: &Block, row: usize, column: usize) -> Area {
        let rows = row..self.view.children.len().min(row + span(&stored.props, "rowspan"));
        let mut columns = column..width(self.view).min(column + span(&stored.props, "colspan"));
        // In a damaged table, a cell may claim places that others have.
        let is_real =
            |row, column| cell_at(self.view, row, column).is_some_and(|it| it.id.is_some());
        columns.end = columns.clone().skip(1).find(|at| is_real(row, *at)).unwrap_or(columns.end);
        let end = rows.clone().skip(1).find(|row| columns.clone().any(|at| is_real(*row, at)));
        Area { rows: row..end.unwrap_or(rows.end), columns }
    }

    /// The stored block behind one of the view.
    fn take(&mut self, shown: Option<&Block>) -> Option<&'a Block> {
        self.unused.remove(shown?.id.as_ref()?)
    }

    /// Returns nothing for an invented header that has stayed empty.
    fn row(&mut self, row: usize) -> Option<Block> {
        let wanted = &self.wanted.children[row];
        let shown = self.rows[row].map(|old| &self.view.children[old]);
        let stored = self.take(shown);
        if row == 0 && shown.is_some() && stored.is_none() && is_blank(wanted) {
            return None;
        }
        let (mut cells, mut needed) = (Vec::new(), 0);
        for (column, wanted) in wanted.children.iter().enumerate().take(self.columns.len()) {
            if self.is_covered[row][column] {
                continue;
            }
            let old = self.rows[row].zip(self.columns[column]);
            let view = old.and_then(|(row, column)| cell_at(self.view, row, column));
            let cell = match (self.take(view), view, old) {
                (Some(stored), Some(view), Some((old_row, old_column))) => {
                    let mut cell = merge_cell(Versions { stored, view, wanted });
                    self.fit_spans(
                        &mut cell,
                        &self.old_area(stored, old_row, old_column),
                        row,
                        column,
                    );
                    cell
                }
                _ => wanted.clone(),
            };
            // A short row stays short, while nothing is written at its end.
            let was_padding = old.is_some_and(|(row, column)| !self.was_covered[row][column]);
            let is_unchanged = view.is_some_and(|it| it.id.is_none() && is_alike(it, wanted));
            if !(was_padding && is_unchanged && stored.is_some()) {
                needed = cells.len() + 1;
            }
            cells.push(cell);
        }
        cells.truncate(needed);
        let others = stored.iter().flat_map(|row| &row.children);
        cells.extend(others.filter(|child| is_left_out(child)).cloned());
        Some(with_children(stored.unwrap_or(wanted), cells))
    }

    /// A merged cell keeps those of its rows and columns that still follow it. If anything is written in
    /// them, it is divided.
    fn fit_spans(&mut self, cell: &mut Block, old: &Area, row: usize, column: usize) {
        let extent = |lines: &Lines, start: usize, old: &Range<usize>| {
            let is_within = |line: &&Option<usize>| line.is_some_and(|line| old.contains(&line));
            start..start + lines[start..].iter().take_while(is_within).count()
        };
        let mut area = Area {
            rows: extent(&self.rows, row, &old.rows),
            columns: extent(&self.columns, column, &old.columns),
        };
        let is_free = |(row, column)| cell_at(self.wanted, row, column).is_some_and(is_blank);
        if !area.places().skip(1).all(is_free) {
            area = Area { rows: row..row + 1, columns: column..column + 1 };
        }
        area.places().for_each(|(row, column)| self.is_covered[row][column] = true);
        let (height, width) = (area.rows.len(), area.columns.len());
        if (height, width) != (old.rows.len(), old.columns.len()) {
            let mut props = cell.props.to_map();
            props.extend([("rowspan".into(), height.into()), ("colspan".into(), width.into())]);
            if let Some(Value::Array(widths)) = props.get_mut("colwidth") {
                widths.truncate(width);
            }
            cell.props = props.into_iter().collect();
        }
    }
}
