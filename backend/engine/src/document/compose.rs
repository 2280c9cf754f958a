//! Joining two changes to one text into one.

use std::collections::{BTreeMap, VecDeque};

use tenure_types::ErrorCode::BadRequest;
use tenure_types::{Content, Delta, DeltaOp, Error, Object};

use super::transform::DeltaBuilder;

/// The change that has the effect of `first` and then `second`, in normal form.
pub fn compose(first: Delta, second: &[DeltaOp]) -> Result<Delta, Error> {
    let (mut rest, mut result) = (VecDeque::from(first), DeltaBuilder::default());
    for step in second {
        if matches!(step, DeltaOp::Insert { .. }) {
            result.push(step.clone());
            continue;
        }
        let mut units = step.units();
        while units > 0 {
            let earlier = rest.pop_front().unwrap_or_else(|| DeltaOp::retain(units));
            if matches!(earlier, DeltaOp::Delete { .. }) {
                result.push(earlier);
                continue;
            }
            let (head, tail) = split(earlier, units)?;
            tail.into_iter().for_each(|tail| rest.push_front(tail));
            units -= head.units();
            match (head, step) {
                (
                    DeltaOp::Insert { insert, attributes },
                    DeltaOp::Retain { attributes: set, .. },
                ) => {
                    let attributes = overlay(&attributes, set, false);
                    result.push(DeltaOp::Insert { insert, attributes });
                }
                (
                    DeltaOp::Retain { retain, attributes },
                    DeltaOp::Retain { attributes: set, .. },
                ) => {
                    result.push(DeltaOp::Retain {
                        retain,
                        attributes: overlay(&attributes, set, true),
                    });
                }
                (DeltaOp::Retain { retain, .. }, _) => {
                    result.push(DeltaOp::Delete { delete: retain })
                }
                _ => {}
            }
        }
    }
    rest.into_iter().for_each(|step| result.push(step));
    Ok(result.finish())
}

/// An insert or a retain, as its first `units` and the rest.
fn split(step: DeltaOp, units: usize) -> Result<(DeltaOp, Option<DeltaOp>), Error> {
    match step {
        DeltaOp::Retain { retain, attributes } if retain > units => Ok((
            DeltaOp::Retain { retain: units, attributes: attributes.clone() },
            Some(DeltaOp::Retain { retain: retain - units, attributes }),
        )),
        DeltaOp::Insert { insert: Content::Text(mut text), attributes } => {
            let mut counted = 0;
            let cut = text.char_indices().find(|(_, character)| {
                let is_past = counted >= units;
                counted += if is_past { 0 } else { character.len_utf16() };
                is_past
            });
            if counted > units {
                return Err(BadRequest.because("an offset is inside a surrogate pair"));
            }
            let insert = |text| DeltaOp::Insert {
                insert: Content::Text(text),
                attributes: attributes.clone(),
            };
            let tail = cut.map(|(byte, _)| insert(text.split_off(byte)));
            Ok((insert(text), tail))
        }
        whole => Ok((whole, None)),
    }
}

/// In a `retain`, a null removes an attribute, and so must be kept.
fn overlay(attributes: &Object, set: &Object, keeps_nulls: bool) -> Object {
    if set.is_empty() {
        return attributes.clone();
    }
    let all = BTreeMap::from_iter(attributes.entries().chain(set.entries()));
    Object::from_sorted(all.into_iter().filter(|(_, value)| keeps_nulls || !value.is_null()))
}
