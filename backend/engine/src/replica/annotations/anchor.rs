//! How the place of a comment follows edits.

use std::ops::Range;

use tenure_types::{Carried, Name, TextRange};

use super::Effect;

/// A range of a node's text, or the whole node.
#[derive(Clone, PartialEq)]
pub struct Anchor {
    pub node: Name,
    pub range: Option<Range<usize>>,
}

/// An anchor on its way through effects.
pub struct FollowedAnchor {
    pub anchor: Anchor,
    /// Whether its text or its node has gone.
    pub is_lost: bool,
    /// Where the present edit puts a copy of its text.
    copy: Option<Anchor>,
    /// Whether that copy has its first character.
    prefers_copy: bool,
}

impl FollowedAnchor {
    pub fn new(anchor: Anchor) -> Self {
        Self { anchor, is_lost: false, copy: None, prefers_copy: false }
    }

    pub fn follow(&mut self, effect: &Effect) {
        let Anchor { node, range } = &mut self.anchor;
        match (effect, range) {
            (Effect::Place, _) => {
                if let Some(copy) = self.copy.take().filter(|_| self.prefers_copy || self.is_lost) {
                    *self = Self::new(copy);
                }
            }
            _ if self.is_lost => {}
            (Effect::Lift(carried), _) => self.lift(carried),
            (Effect::Replaced(replaced), _) => self.is_lost = replaced == node,
            (Effect::Text(changed, splices), Some(range)) if changed == node => {
                match splices.surviving(range) {
                    Some(surviving) => *range = surviving,
                    None => self.is_lost = true,
                }
            }
            _ => {}
        }
    }

    fn lift(&mut self, carried: &[Carried]) {
        let mut carried = carried.iter().filter(|it| it.from == self.anchor.node);
        let Some(range) = &self.anchor.range else {
            // With a range, the comment stays on its own words, and goes back with them if a join is undone.
            let range = |it: &Carried| {
                Some(to_range(it.range))
                    .filter(|whole| !whole.is_empty())
                    .map(|whole| copy_of(&whole, it))
            };
            self.copy = carried.next().map(|it| Anchor { node: it.to.clone(), range: range(it) });
            return;
        };
        let parts = carried.filter_map(|it| {
            let whole = to_range(it.range);
            let part = range.start.max(whole.start)..range.end.min(whole.end);
            (!part.is_empty()).then_some((it, part))
        });
        if let Some((carried, part)) = parts.min_by_key(|(_, part)| part.start) {
            self.prefers_copy = part.start == range.start;
            self.copy =
                Some(Anchor { node: carried.to.clone(), range: Some(copy_of(&part, carried)) });
        }
    }
}

/// Where the copy of a `part` of the carried text is.
pub fn copy_of(part: &Range<usize>, carried: &Carried) -> Range<usize> {
    let start = carried.at as usize + (part.start - carried.range.0 as usize);
    start..start + part.len()
}

pub fn to_range((start, end): TextRange) -> Range<usize> {
    start as usize..end as usize
}

pub fn to_text_range(range: &Range<usize>) -> TextRange {
    let units = |offset: usize| u32::try_from(offset).unwrap_or(u32::MAX);
    (units(range.start), units(range.end))
}
