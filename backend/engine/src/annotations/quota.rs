//! The limits on all of a session's annotations together.

use tenure_types::{Change, Error, Limits, json_len};

use crate::checks::check_size;
use crate::replica::Annotations;

#[derive(Clone, Copy, Default)]
pub struct Growth {
    pub count: usize,
    pub bytes: usize,
}

impl Growth {
    /// For a new annotation of this size.
    pub fn of_new(bytes: usize) -> Self {
        Self { count: 1, bytes }
    }

    pub fn between(old_bytes: usize, new_bytes: usize) -> Self {
        Self { count: 0, bytes: new_bytes.saturating_sub(old_bytes) }
    }
}

/// Returns the event that forgets the oldest finished suggestions, if some must go for the rest to fit.
/// What makes nothing larger always fits.
pub fn make_room(
    annotations: &Annotations,
    limits: &Limits,
    growth: Growth,
) -> Result<Option<Change>, Error> {
    let (mut count, mut bytes) =
        (annotations.count() + growth.count, annotations.bytes() + growth.bytes);
    let check = |count: usize, bytes: usize| {
        if growth.count > 0 {
            check_size("comments and suggestions", count, limits.annotations)?;
        }
        if growth.bytes > 0 {
            check_size("bytes of comments and suggestions", bytes, limits.annotations_bytes)?;
        }
        Ok::<(), Error>(())
    };
    let (mut finished, mut suggestions) = (annotations.finished_suggestions(), Vec::new());
    while let Err(too_large) = check(count, bytes) {
        let oldest = finished.next().ok_or(too_large)?;
        (count, bytes) = (count - 1, bytes.saturating_sub(json_len(oldest)));
        suggestions.push(oldest.suggestion.clone());
    }
    Ok((!suggestions.is_empty()).then_some(Change::SuggestionsForgotten { suggestions }))
}
