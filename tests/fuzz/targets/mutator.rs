//! Changes that leave JSON well formed. Random bytes seldom get past the parser to what it feeds.

use std::ops::Range;

use fastrand::Rng;

const EDGES: [u64; 7] = [0, 1, 2, 1 << 31, 1 << 32, (1 << 53) - 1, u64::MAX];

libfuzzer_sys::fuzz_mutator!(|data: &mut [u8], size: usize, room: usize, seed: u32| {
    match mutate(&data[..size], &mut Rng::with_seed(seed.into())).filter(|it| it.len() <= room) {
        Some(mutant) => {
            data[..mutant.len()].copy_from_slice(&mutant);
            mutant.len()
        }
        None => libfuzzer_sys::fuzzer_mutate(data, size, room),
    }
});

fn mutate(input: &[u8], dice: &mut Rng) -> Option<Vec<u8>> {
    let fields = fields(input);
    let (name, value) = dice.choice(&fields)?.clone();
    let with = |range: Range<usize>, new: &[u8]| {
        Some([&input[..range.start], new, &input[range.end..]].concat())
    };
    match dice.u8(..7) {
        0 if input[value.start].is_ascii_digit() => {
            let number = if dice.bool() { dice.choice(EDGES)? } else { dice.u64(..40) };
            with(value, number.to_string().as_bytes())
        }
        0..=2 => {
            let alike =
                fields.iter().filter(|(other, _)| input[other.clone()] == input[name.clone()]);
            with(value, &input[dice.choice(Vec::from_iter(alike))?.1.clone()])
        }
        3 => {
            let (from, to) = dice.choice(&fields)?;
            with(name.start..name.start, &[&input[from.start..to.end], b","].concat())
        }
        // One long value, or one list item many times over, is what a small request needs to grow.
        4 if input[value.start] == b'"' => {
            with(value.start + 1..value.start + 1, &b"x".repeat(dice.usize(..4000)))
        }
        4 if input[value.start] == b'[' && value.len() > 2 => {
            let items = [&input[value.start + 1..value.end - 1], b","].concat();
            with(value.start + 1..value.start + 1, &items.repeat(dice.usize(..200)))
        }
        _ => None,
    }
}

/// Where each `"name"` and its value are, at any depth.
fn fields(input: &[u8]) -> Vec<(Range<usize>, Range<usize>)> {
    let field = |colon: usize| {
        let name = input[..colon - 1].iter().rposition(|byte| *byte == b'"')?;
        let rest = serde_json::Deserializer::from_slice(&input[colon + 1..]);
        let mut values = rest.into_iter::<serde::de::IgnoredAny>();
        values.next()?.ok()?;
        Some((name..colon, colon + 1..colon + 1 + values.byte_offset()))
    };
    (1..input.len()).filter(|at| input[at - 1..=*at] == *b"\":").filter_map(field).collect()
}
