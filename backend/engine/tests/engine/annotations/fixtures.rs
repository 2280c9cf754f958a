//! The cases that the TypeScript client's tests run too.

use serde_json::{Value, json};
use tenure_types::{ErrorCode, SuggestionState};

use super::Desk;

fn list<'a>(value: &'a Value, key: &str) -> &'a [Value] {
    value[key].as_array().map_or(&[], Vec::as_slice)
}

/// Runs `check` on each case, with a session that has the fixtures' nodes.
fn each_case(check: impl Fn(&Value, Desk)) {
    let text = include_str!("../../../../../shared-types/fixtures/annotations.json");
    let fixtures: Value = serde_json::from_str(text).unwrap();
    for case in list(&fixtures, "cases") {
        let mut ops = list(&fixtures, "nodes")[1..].to_vec();
        ops.iter_mut().for_each(|op| (op["op"], op["node"]) = (json!("insert"), op["id"].clone()));
        let mut desk = Desk::new();
        desk.ask("edit", json!({ "ops": ops })).unwrap();
        check(case, desk);
    }
}

fn edit(desk: &mut Desk, case: &Value) {
    for edit in list(case, "edits") {
        desk.ask("edit", edit.clone()).unwrap_or_else(|error| panic!("{}: {error}", case["name"]));
    }
}

fn comment_at(example: &Value, base: u64) -> Value {
    let before = &example["before"];
    json!({ "node": before["node"], "range": before["range"], "text": "?", "base": base })
}

fn place(desk: &Desk, id: &str) -> Value {
    let comment = desk.master.replica().annotations().comment(id).unwrap();
    match comment.detached {
        true => json!({ "node": comment.node, "range": comment.range, "detached": true }),
        false => json!({ "node": comment.node, "range": comment.range }),
    }
}

#[test]
fn annotations_follow_edits_as_the_shared_fixtures_say() {
    each_case(|case, mut desk| {
        let (comments, suggestions, base) =
            (list(case, "comments"), list(case, "suggestions"), desk.seq());
        let mut comment = |it| desk.ask("comment", comment_at(it, base)).unwrap().comment.unwrap();
        let comment_ids = Vec::from_iter(comments.iter().map(&mut comment));
        let suggest =
            |it: &Value| desk.ask("suggest", json!({ "ops": it["before"], "base": base }));
        let suggestion_ids = Vec::from_iter(
            suggestions.iter().map(suggest).map(|it| it.unwrap().suggestion.unwrap()),
        );
        edit(&mut desk, case);

        for (example, id) in comments.iter().zip(comment_ids) {
            assert_eq!(place(&desk, &id), example["after"], "{}: {example}", case["name"]);
        }
        for (example, id) in suggestions.iter().zip(suggestion_ids) {
            let found = desk.master.replica().annotations().suggestion(&id).unwrap();
            let ops = (found.state == SuggestionState::Open).then_some(&found.ops);
            assert_eq!(json!(ops), example["after"], "{}: {example}", case["name"]);
            if ops.is_none() && list(case, "edits").len() == 1 {
                assert_eq!(json!(found.ops), example["before"], "{}", case["name"]);
            }
        }
    });
}

#[test]
fn a_request_with_an_old_base_ends_as_if_it_had_come_in_time() {
    each_case(|case, mut desk| {
        let base = desk.seq();
        edit(&mut desk, case);
        for example in list(case, "comments") {
            let found = desk.ask("comment", comment_at(example, base));
            let found = found.map(|it| place(&desk, &it.comment.unwrap())).map_err(|it| it.code);
            let after = Some(example["after"].clone()).filter(|it| it["detached"].is_null());
            assert_eq!(found, after.ok_or(ErrorCode::Stale), "{}: {example}", case["name"]);
        }
        for example in list(case, "suggestions") {
            let found = desk.ask("suggest", json!({ "ops": example["before"], "base": base }));
            let annotations = desk.master.replica().annotations();
            let found =
                found.map(|it| json!(annotations.suggestion(&it.suggestion.unwrap()).unwrap().ops));
            let after = Some(example["after"].clone()).filter(|it| !it.is_null());
            assert_eq!(
                found.map_err(|it| it.code),
                after.ok_or(ErrorCode::Stale),
                "{}: {example}",
                case["name"]
            );
        }
    });
}
