//! Rich text against a naive model: a list with one cell for each UTF-16 unit.

use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::sample::select;
use serde_json::{Value, json};
use tenure_engine::document::{Text, transform};
use tenure_types::{Content, Delta, DeltaOp, ErrorCode, Object, json_len};

use super::cases;

#[derive(Clone, Debug, PartialEq)]
enum Unit {
    Code(u16),
    Embed(Object),
}

#[derive(Clone, Debug, Default, PartialEq)]
struct Model(Vec<(Unit, Object)>);

impl Model {
    fn is_boundary(&self, offset: usize) -> bool {
        offset <= self.0.len()
            && !matches!(self.0.get(offset), Some((Unit::Code(0xDC00..=0xDFFF), _)))
    }

    fn apply(&self, delta: &[DeltaOp]) -> Option<Self> {
        let (mut cells, mut offset) = (Vec::new(), 0);
        for step in delta {
            match step {
                DeltaOp::Insert { insert: Content::Text(text), attributes } => cells
                    .extend(text.encode_utf16().map(|code| (Unit::Code(code), attributes.clone()))),
                DeltaOp::Insert { insert: Content::Embed(embed), attributes } => {
                    cells.push((Unit::Embed(embed.clone()), attributes.clone()));
                }
                DeltaOp::Retain { retain, attributes } => {
                    for (unit, own) in self.0.get(offset..offset + retain)?.iter().cloned() {
                        if attributes.is_empty() {
                            cells.push((unit, own));
                            continue;
                        }
                        let mut own = own.to_map();
                        own.extend(attributes.to_map());
                        own.retain(|_, value| !value.is_null());
                        cells.push((unit, Object::from_iter(own)));
                    }
                    offset += retain;
                }
                DeltaOp::Delete { delete } => offset += delete,
            }
            self.is_boundary(offset).then_some(())?;
        }
        cells.extend_from_slice(&self.0[offset..]);
        Some(Self(cells))
    }

    fn to_delta(&self) -> Delta {
        let code = |cell: &(Unit, Object)| match cell.0 {
            Unit::Code(code) => Some(code),
            Unit::Embed(_) => None,
        };
        let runs = self.0.chunk_by(|a, b| a.1 == b.1 && code(a).and(code(b)).is_some());
        let insert = |run: &[(Unit, Object)]| match &run[0].0 {
            Unit::Embed(embed) => Content::Embed(embed.clone()),
            Unit::Code(_) => {
                let codes: Vec<u16> = run.iter().filter_map(code).collect();
                Content::Text(String::from_utf16(&codes).unwrap())
            }
        };
        runs.map(|run| DeltaOp::Insert { insert: insert(run), attributes: run[0].1.clone() })
            .collect()
    }

    /// Shortens the steps of `delta` until each ends on a boundary of this text.
    fn fit(&self, mut delta: Delta) -> Delta {
        let mut offset = 0;
        for step in &mut delta {
            if let DeltaOp::Retain { retain: units, .. } | DeltaOp::Delete { delete: units } = step
            {
                *units %= self.0.len() - offset + 1;
                *units -= usize::from(!self.is_boundary(offset + *units));
                offset += *units;
            }
        }
        delta
    }
}

fn attributes(values: Vec<Value>) -> impl Strategy<Value = Object> {
    let key = select(vec!["bold".to_owned(), "link".to_owned()]);
    prop_oneof![
        Just(Object::default()),
        btree_map(key, select(values), 1..3).prop_map(Object::from_iter)
    ]
}

/// Mostly short. One in ten is repeated until it alone may need a rope.
fn insert() -> impl Strategy<Value = DeltaOp> {
    let piece = select(vec!["a", "bc", "é", "語", "😀", "𝄞", "\r\n", "\u{fffc}", "e\u{301}"]);
    let text = (vec(piece, 0..4), prop_oneof![9 => Just(1), 1 => 200..400_usize])
        .prop_map(|(pieces, times)| Content::Text(pieces.concat().repeat(times)));
    let embed =
        (0..2).prop_map(|n| Content::Embed([("image".into(), json!(n))].into_iter().collect()));
    (prop_oneof![5 => text, 1 => embed], attributes(vec![json!(true), json!("x")]))
        .prop_map(|(insert, attributes)| DeltaOp::Insert { insert, attributes })
}

pub fn text() -> impl Strategy<Value = Delta> {
    vec(insert(), 0..5)
}

/// Enough runs for several levels of the tree that holds them.
fn many_runs() -> impl Strategy<Value = Delta> {
    let run = |(length, attributes): (usize, _)| DeltaOp::Insert {
        insert: Content::Text("é".repeat(length)),
        attributes,
    };
    vec((1..3_usize, attributes(vec![json!(true), json!("x")])).prop_map(run), 300..700)
}

/// Any change, in normal form or not, which need not fit a given text.
pub fn change() -> impl Strategy<Value = Delta> {
    let units = || prop_oneof![4 => 0..4_usize, 1 => 0..900_usize];
    let retain = (units(), attributes(vec![json!(true), json!("x"), Value::Null]))
        .prop_map(|(retain, attributes)| DeltaOp::Retain { retain, attributes });
    let delete = units().prop_map(|delete| DeltaOp::Delete { delete });
    vec(prop_oneof![insert(), retain, delete], 0..5)
}

proptest! {
    #![proptest_config(cases(300))]

    #[test]
    fn text_follows_the_model_and_each_inverse_restores_it(
        start in prop_oneof![4 => text(), 1 => many_runs()],
        changes in vec((change(), prop::bool::weighted(0.7)), 1..8),
    ) {
        let mut model = Model::default().apply(&start).unwrap();
        let mut text = Text::from_delta(&start).unwrap();
        for (change, fitted) in changes {
            let change = if fitted { model.fit(change) } else { change };
            let before = model.to_delta();
            match (text.apply(&change), model.apply(&change)) {
                (Ok(inverse), Some(next)) => {
                    let mut undone = text.clone();
                    undone.apply(&inverse).unwrap();
                    prop_assert_eq!(undone.to_delta(), before);
                    model = next;
                }
                (Err(error), None) => prop_assert_eq!(error.code, ErrorCode::BadRequest),
                (found, _) => prop_assert!(false, "the model disagrees with {found:?}"),
            }
            prop_assert_eq!(text.to_delta(), model.to_delta());
            prop_assert_eq!(text.units(), model.0.len());
            prop_assert_eq!(text.bytes(), json_len(&model.to_delta()));
        }
    }

    #[test]
    fn concurrent_changes_converge_in_either_order(
        start in text(),
        pairs in vec((change(), change()), 1..4),
    ) {
        let mut model = Model::default().apply(&start).unwrap();
        for (first, second) in pairs {
            let (first, second) = (model.fit(first), model.fit(second));
            let one = model.apply(&first).unwrap().apply(&transform(&second, &first, true));
            let other = model.apply(&second).unwrap().apply(&transform(&first, &second, false));
            model = one.unwrap();
            prop_assert_eq!(model.to_delta(), other.unwrap().to_delta());
        }
    }
}
