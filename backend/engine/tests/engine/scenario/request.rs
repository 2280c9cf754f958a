//! Turns a scenario's words into the JSON that a client would send.

use serde_json::{Value, json};

pub fn first_word(line: &str) -> (&str, &str) {
    line.split_once(' ').unwrap_or((line, ""))
}

pub fn milliseconds(word: &str) -> u64 {
    match word.strip_suffix("ms") {
        Some(count) => count.parse().unwrap(),
        None => word.strip_suffix('s').expect("expected ms or s").parse::<u64>().unwrap() * 1000,
    }
}

/// Reads `key=value` words. A bare `key` is true.
pub fn options(words: &str) -> impl Iterator<Item = (String, Value)> {
    words.split_whitespace().map(|word| match word.split_once('=') {
        Some(("wait", "false")) => ("wait".into(), false.into()),
        Some(("timeout", time)) => ("timeout_ms".into(), milliseconds(time).into()),
        Some(("targets", targets)) => ("targets".into(), targets.split(',').collect()),
        Some(("wait", time)) => ("wait".into(), milliseconds(time).into()),
        Some(("idle", time)) => ("idle_ms".into(), milliseconds(time).into()),
        Some((key, word)) => (key.into(), value(word)),
        None => (word.into(), true.into()),
    })
}

pub fn lock(line: &str) -> Value {
    let (targets, rest) = first_word(line);
    let (mode, rest) = first_word(rest);
    let targets: Value = targets.split(',').flat_map(expand).collect();
    with_options(json!({ "type": "lock", "targets": targets, "mode": mode }), rest)
}

pub fn with_options(mut request: Value, words: &str) -> Value {
    request.as_object_mut().unwrap().extend(options(words));
    request
}

/// A command, and the name that follows its `as`.
pub fn split_alias(line: &str) -> (&str, Option<&str>) {
    line.rsplit_once(" as ").map_or((line, None), |(line, alias)| (line, Some(alias)))
}

pub fn operation(line: &str) -> Value {
    let words: Vec<&str> = line.split_whitespace().collect();
    let (mut op, fields) = match words[..] {
        ["type", node, at, text] => {
            return delta(node, json!([{ "retain": value(at) }, { "insert": text }]));
        }
        ["erase", node, at, units] => {
            return delta(node, json!([{ "retain": value(at) }, { "delete": value(units) }]));
        }
        ["text", node, steps] => return delta(node, value(steps)),
        ["remove", node] => return json!({ "op": "remove", "node": node }),
        ["set", node, key, word] => {
            return json!({ "op": "set", "node": node, "props": { key: value(word) } });
        }
        ["add", node, key, by, ref fields @ ..] => {
            (json!({ "op": "add", "node": node, "key": key, "by": value(by) }), fields)
        }
        ["insert", node, "in", parent, ref fields @ ..] => {
            (json!({ "op": "insert", "node": node, "parent": parent, "kind": "paragraph" }), fields)
        }
        ["move", node, "to", parent, ref fields @ ..] => {
            (json!({ "op": "move", "node": node, "parent": parent }), fields)
        }
        _ => panic!("unknown command: {line}"),
    };
    for field in fields.chunks(2) {
        match *field {
            [side @ ("after" | "before"), sibling] => op["at"] = json!({ side: sibling }),
            [key, word] => op[key] = value(word),
            _ => panic!("{field:?} has no value"),
        }
    }
    op
}

/// Reads `FROM:START:END:TO:AT`.
pub fn carried(word: &str) -> Value {
    let parts = Vec::from_iter(word.split(':').map(value));
    json!({ "from": parts[0], "range": parts[1..3], "to": parts[3], "at": parts[4] })
}

fn delta(node: &str, steps: Value) -> Value {
    json!({ "op": "text", "node": node, "delta": steps })
}

/// JSON, or else a string.
fn value(word: &str) -> Value {
    serde_json::from_str(word).unwrap_or_else(|_| word.into())
}

/// `/s3..1` stands for `/s3`, `/s2` and `/s1`.
fn expand(target: &str) -> Vec<String> {
    let Some((first, last)) = target.split_once("..") else { return vec![target.into()] };
    let stem = first.trim_end_matches(|it: char| it.is_ascii_digit());
    let (first, last): (u32, u32) = (first[stem.len()..].parse().unwrap(), last.parse().unwrap());
    let numbers: Vec<u32> =
        if first <= last { (first..=last).collect() } else { (last..=first).rev().collect() };
    numbers.iter().map(|number| format!("{stem}{number}")).collect()
}
