//! Bounds the cells that the parser adds to rows which are shorter than their table.
//!
//! The parser adds them all before its first event, and a few kilobytes can ask for megabytes.

use crate::{ParseError, Place};

/// Just under the number at which the parser silently ends a table.
const MOST_MISSING_CELLS: usize = 250_000;

/// Takes every line that looks like a table's rule for one, so the count is never too low.
pub fn check(source: &str) -> Result<(), ParseError> {
    let (mut columns, mut missing) = (0_usize, 0);
    for (index, line) in source.lines().enumerate() {
        let row = line.trim_start_matches([' ', '\t', '>']).trim_ascii();
        let cells = || {
            let inner = row.strip_prefix('|').unwrap_or(row);
            let inner = inner.strip_suffix('|').unwrap_or(inner);
            inner.matches('|').count() - inner.matches("\\|").count() + 1
        };
        if row.is_empty() && (columns == 0 || !line.contains('>')) {
            columns = 0;
            continue;
        }
        if row.contains('-') && row.bytes().all(|byte| b"|-: \t".contains(&byte)) {
            columns = columns.max(cells());
        }
        if columns > 0 {
            missing += columns.saturating_sub(cells());
        }
        if missing > MOST_MISSING_CELLS {
            let place = Place::Position { line: index + 1, column: 1 };
            let what = "cells are missing from the rows of tables";
            return Err(ParseError::too_large(place, MOST_MISSING_CELLS, what));
        }
    }
    Ok(())
}
