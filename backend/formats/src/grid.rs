//! Lays a table out in rows and columns, for formats that cannot merge cells.

use tenure_types::Object;

use crate::json::integer;
use crate::kind::Kind;
use crate::outline::Part;

/// How many places a table may have for each of its cells. A few huge spans could ask for billions.
const PLACES_PER_CELL: usize = 32;

/// A cell's `colspan` or `rowspan`, within HTML's bounds.
pub fn span(props: &Object, key: &str) -> usize {
    let most = if key == "colspan" { 1000 } else { 65_534 };
    integer(props, key).unwrap_or(1).clamp(1, most) as usize
}

/// Gives every row the same number of cells, so that each value is in its own column. A merged
/// cell is in its first place, and an empty one is in each of the others.
///
/// Returns false, with nothing changed, if the table has no cells or would be nearly all empty.
pub fn fill_grid(rows: &mut [Part]) -> bool {
    let Some(Layout { width, columns }) = layout(rows) else { return false };
    let empty_cell = || Part::invented(Kind::TableCell, Vec::new());
    let mut columns = columns.into_iter();
    for row in rows {
        let cells = std::mem::replace(&mut row.children, Vec::with_capacity(width));
        for (cell, column) in cells.into_iter().zip(&mut columns) {
            row.children.resize_with(column, empty_cell);
            row.children.push(cell);
        }
        row.children.resize_with(width, empty_cell);
    }
    true
}

struct Layout {
    width: usize,
    /// The first column of each cell, in document order.
    columns: Vec<usize>,
}

fn layout(rows: &[Part]) -> Option<Layout> {
    let cells: usize = rows.iter().map(|row| row.children.len()).sum();
    let most_columns = (cells * PLACES_PER_CELL).checked_div(rows.len())?;
    // For each column, the first row that no cell so far covers.
    let mut free_from: Vec<usize> = Vec::new();
    let mut columns = Vec::with_capacity(cells);
    for (index, row) in rows.iter().enumerate() {
        let mut column = 0;
        for cell in &row.children {
            while free_from.get(column).is_some_and(|free| *free > index) {
                column += 1;
            }
            let end =
                Some(column + span(&cell.props, "colspan")).filter(|end| *end <= most_columns)?;
            free_from.resize(free_from.len().max(end), 0);
            free_from[column..end].fill(index + span(&cell.props, "rowspan"));
            columns.push(column);
            column = end;
        }
    }
    (cells > 0).then_some(Layout { width: free_from.len(), columns })
}
