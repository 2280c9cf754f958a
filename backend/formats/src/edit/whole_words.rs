//! Widens a change of a text to whole words, which is how a person reads a suggestion.

use std::mem::take;

use tenure_types::{Delta, DeltaOp, Object};

use super::units::{Symbol, Unit, units};

/// One unit before and after the change, by its index in each text.
#[derive(Clone, Copy)]
struct Step<'a> {
    old: Option<usize>,
    new: Option<usize>,
    /// If the unit is kept, the attributes of its `retain`.
    formatting: Option<&'a Object>,
}

/// The same change as `delta`, which must fit `text`, where no word is kept in part.
pub fn in_whole_words(text: &[DeltaOp], delta: &[DeltaOp]) -> Delta {
    let (old, no_formatting) = (units(text), Object::default());
    let (steps, new) = steps(&old, delta, &no_formatting);
    let (in_old, in_new) = (in_words(&old), in_words(&new));
    let is_kept_in_word = |step: &Step| match (step.old, step.new, step.formatting) {
        (Some(old), Some(new), Some(formatting)) => {
            formatting.is_empty() && (in_old[old] || in_new[new])
        }
        _ => false,
    };
    let is_change = |index: usize| steps.get(index).is_some_and(|it| it.formatting.is_none());
    let (mut widened, mut start) = (Widened::default(), 0);
    for piece in steps.chunk_by(|one, next| is_kept_in_word(one) && is_kept_in_word(next)) {
        let cuts_word_at = |offset: usize| {
            [(&in_old, piece[0].old), (&in_new, piece[0].new)].into_iter().any(|(flags, first)| {
                let last = first.and_then(|first| (first + offset).checked_sub(1));
                last.is_some_and(|last| flags.get(last..last + 2) == Some(&[true, true]))
            })
        };
        let is_replaced = is_kept_in_word(&piece[0])
            && ((start > 0 && is_change(start - 1) && cuts_word_at(0))
                || (is_change(start + piece.len()) && cuts_word_at(piece.len())));
        start += piece.len();
        for step in piece {
            let length = step.old.map_or(0, |index| old[index].length());
            match step.formatting.filter(|_| !is_replaced) {
                Some(formatting) => widened.retain(length, formatting),
                None => widened.replace(length, step.new.map(|index| &new[index])),
            }
        }
    }
    widened.finish()
}

/// Also returns the text after the change.
fn steps<'a>(
    old: &[Unit<'a>],
    delta: &'a [DeltaOp],
    no_formatting: &'a Object,
) -> (Vec<Step<'a>>, Vec<Unit<'a>>) {
    let (mut steps, mut new, mut rest) = (Vec::new(), Vec::new(), old.iter().enumerate());
    let mut add = |old: Option<usize>, unit: Option<Unit<'a>>, formatting| {
        steps.push(Step { old, new: unit.map(|_| new.len()), formatting });
        new.extend(unit);
    };
    for op in delta {
        let (mut left, formatting) = match op {
            DeltaOp::Retain { retain, attributes } => (*retain, Some(attributes)),
            DeltaOp::Delete { delete } => (*delete, None),
            DeltaOp::Insert { .. } => {
                units(std::slice::from_ref(op))
                    .into_iter()
                    .for_each(|it| add(None, Some(it), None));
                continue;
            }
        };
        while left > 0
            && let Some((index, unit)) = rest.next()
        {
            left = left.saturating_sub(unit.length());
            add(Some(index), formatting.map(|_| *unit), formatting);
        }
    }
    rest.for_each(|(index, unit)| add(Some(index), Some(*unit), Some(no_formatting)));
    (steps, new)
}

/// For each unit, whether it is in a word. `1,250` and `tenant's` are one word each.
fn in_words(text: &[Unit]) -> Vec<bool> {
    let character = |index: Option<usize>| match text.get(index?)?.symbol {
        Symbol::Character(character) => Some(character),
        _ => None,
    };
    let is_inner_mark = |index: usize| match [index.checked_sub(1), Some(index), Some(index + 1)]
        .map(character)
    {
        [Some(before), Some('.' | ','), Some(after)] => before.is_numeric() && after.is_numeric(),
        [Some(_), Some('\'' | '’'), Some(_)] => {
            text[index - 1].is_in_word() && text[index + 1].is_in_word()
        }
        _ => false,
    };
    (0..text.len()).map(|index| text[index].is_in_word() || is_inner_mark(index)).collect()
}

#[derive(Default)]
struct Widened {
    delta: Delta,
    /// How much goes after the inserts at the end of `delta`.
    deleted: usize,
}

impl Widened {
    fn retain(&mut self, length: usize, formatting: &Object) {
        self.end_replacement();
        match self.delta.last_mut() {
            Some(DeltaOp::Retain { retain, attributes }) if attributes == formatting => {
                *retain += length;
            }
            _ => {
                self.delta.push(DeltaOp::Retain { retain: length, attributes: formatting.clone() })
            }
        }
    }

    fn replace(&mut self, length: usize, new: Option<&Unit>) {
        self.deleted += length;
        new.inspect(|unit| unit.push_to(&mut self.delta));
    }

    fn end_replacement(&mut self) {
        let delete = take(&mut self.deleted);
        self.delta.extend((delete > 0).then_some(DeltaOp::Delete { delete }));
    }

    fn finish(mut self) -> Delta {
        self.end_replacement();
        self.delta.pop_if(
            |last| matches!(last, DeltaOp::Retain { attributes, .. } if attributes.is_empty()),
        );
        self.delta
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn widened(text: Value, delta: Value) -> Value {
        let [text, delta] =
            [text, delta].map(|it| serde_json::from_str::<Delta>(&it.to_string()).unwrap());
        serde_json::from_str(&serde_json::to_string(&in_whole_words(&text, &delta)).unwrap())
            .unwrap()
    }

    #[test]
    fn a_word_that_changes_in_part_is_replaced_whole_and_keeps_its_marks() {
        let bold = json!({"bold": true});
        let text =
            json!([{"insert": "😀 is "}, {"insert": "1,250", "attributes": bold}, {"insert": "."}]);
        let digit = json!([{"retain": 8}, {"insert": "3", "attributes": bold}, {"delete": 1}]);
        assert_eq!(
            widened(text, digit),
            json!([{"retain": 6}, {"insert": "1,350", "attributes": bold}, {"delete": 5}])
        );
        let replaced = |retain, insert, delete| json!([{"retain": retain}, {"insert": insert}, {"delete": delete}]);
        for (delta, whole) in [
            (json!([{"retain": 7}, {"insert": "s"}]), replaced(4, "days", 3)),
            (json!([{"retain": 7}, {"delete": 1}]), replaced(4, "daylate", 8)),
            (json!([{"retain": 10}, {"insert": " "}]), replaced(8, "la te", 4)),
        ] {
            assert_eq!(widened(json!([{"insert": "one day late"}]), delta), whole);
        }
    }

    #[test]
    fn a_change_of_whole_words_or_of_formatting_stays_as_it_is() {
        for delta in [
            json!([{"retain": 3}, {"insert": " long"}]),
            json!([{"retain": 4}, {"delete": 4}]),
            json!([{"retain": 12}, {"insert": "."}]),
            json!([{"retain": 5}, {"retain": 1, "attributes": {"bold": true}}]),
        ] {
            assert_eq!(widened(json!([{"insert": "one day late"}]), delta.clone()), delta);
        }
    }
}
