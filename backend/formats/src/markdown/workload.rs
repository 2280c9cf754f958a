//! Refuses the two kinds of Markdown that cost the parser far more than their size.
//!
//! The parser reads all the blocks before its first event, so the limits on blocks come too late.

use crate::{MAX_DEPTH, ParseError, Place};

pub fn check(source: &str) -> Result<(), ParseError> {
    check_short_rows(source)?;
    check_lazy_lines(source)
}

/// A line that continues a paragraph costs a step for each quote and item that the paragraph is in.
fn check_lazy_lines(source: &str) -> Result<(), ParseError> {
    let mut steps_left = source.len().saturating_mul(8).max(1 << 20);
    let (mut deepest, mut deepest_line) = (0, 0);
    for (line, text) in (1..).zip(source.lines()) {
        let levels = most_levels(text);
        if levels > deepest || text.trim_matches([' ', '\t']).is_empty() {
            (deepest, deepest_line) = (levels, line);
        }
        steps_left =
            steps_left.checked_sub(deepest.saturating_sub(MAX_DEPTH)).ok_or_else(|| {
                let place = Place::Position { line: deepest_line, column: 1 };
                ParseError::too_large(place, MAX_DEPTH, "levels of nested blocks")
            })?;
    }
    Ok(())
}

/// A bound on how deep the markers and the indentation that start a line can take it.
fn most_levels(line: &str) -> usize {
    let columns = line.bytes().map_while(|byte| match byte {
        b'\t' => Some(4),
        b'>' => Some(2),
        b' ' => Some(1),
        b'-' | b'+' | b'*' | b'.' | b')' | b'0'..=b'9' => Some(0),
        _ => None,
    });
    columns.sum()
}

/// Just under the number at which the parser silently ends a table.
const MOST_MISSING_CELLS: usize = 250_000;

/// The parser fills each row up to its table's width, so a few kilobytes can ask for megabytes.
/// Every line that looks like a table's rule is taken for one here.
fn check_short_rows(source: &str) -> Result<(), ParseError> {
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
