//! An id is unique only within its session, so an export may have one that means something else here.

use std::collections::HashMap;

use tenure_types::{Comment, Name, Suggestion};

use crate::replica::Annotations;

/// Gives another id to each whose id belongs to an annotation with another author or time.
pub fn make_distinct(
    known: &Annotations,
    comments: &mut [Comment],
    suggestions: &mut [Suggestion],
) {
    let mut renamed = HashMap::new();
    for comment in comments {
        let is_other = |id: &str| {
            known.comment(id).is_some_and(|it| (&it.user, it.time) != (&comment.user, comment.time))
        };
        let id = free_id(&comment.comment, is_other);
        comment.reply_to =
            comment.reply_to.take().map(|old| renamed.get(&old).cloned().unwrap_or(old));
        renamed.insert(std::mem::replace(&mut comment.comment, id.clone()), id);
    }
    for suggestion in suggestions {
        let is_other = |id: &str| {
            known
                .suggestion(id)
                .is_some_and(|it| (&it.user, it.time) != (&suggestion.user, suggestion.time))
        };
        suggestion.suggestion = free_id(&suggestion.suggestion, is_other);
    }
}

/// A repeat of the import arrives at the same one.
fn free_id(id: &Name, is_other: impl Fn(&str) -> bool) -> Name {
    let (mut free, mut number) = (id.clone(), 1);
    while is_other(&free) {
        number += 1;
        free = format!("{id}-{number}").into();
    }
    free
}
