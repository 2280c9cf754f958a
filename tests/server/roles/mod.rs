//! Every route, socket message and MCP tool, against every kind of caller. `table.rs` has a row for each.

mod attempt;
mod stage;
mod table;

use std::collections::BTreeSet;

use futures_util::future::join_all;

use crate::support::*;
use attempt::Attempt;
use stage::Stage;
use table::{Action, Needs, Row, table};

/// Tries each row with `token`. `refusal` gives the code that a row must get, or nothing if it must succeed.
async fn check_table(
    token: &str,
    is_revoked: bool,
    refusal: impl Fn(&Row) -> Option<&'static str>,
) {
    // In memory, so that a busy disk cannot make it unready.
    let server = Setup::secured().flag("--store", "memory").start().await;
    let (mut stage, mut wrong) = (Stage::new(&server, 0).await, Vec::new());
    // One row lifts Eve's revocation.
    join_all(["eve"].into_iter().chain(is_revoked.then_some("ada")).map(|it| server.revoke(it)))
        .await;
    for (number, row) in table().iter().enumerate() {
        let expected = refusal(row).filter(|_| row.needs != Needs::Nothing);
        let attempt = Attempt::prepare(&mut stage, &row.action, token).await;
        let is_refusal = expected.is_some();
        // Only a route can change something that has no event.
        let is_whole = is_refusal && matches!(row.action, Action::Route(..));
        let (holds_locks, before) = (attempt.holds_locks(), stage.state(is_whole).await);
        let (found, after) = (attempt.run(&mut stage).await.err(), stage.state(is_whole).await);
        if found.as_ref().map(|error| error["code"].as_str().unwrap()) != expected {
            wrong.push(format!("{}: expected {expected:?}, got {found:?}", row.action));
        } else if is_refusal && after != before {
            wrong.push(format!("{}: it was refused, and changed {before} to {after}", row.action));
        }
        if after != before || holds_locks {
            stage = Stage::new(&server, number + 1).await;
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

async fn check_role(role: &str, has: Needs) {
    check_table(&token("ada", role), false, |row| (row.needs > has).then_some(row.too_low)).await;
}

#[tokio::test]
async fn a_viewer() {
    check_role("viewer", Needs::Viewer).await;
}

#[tokio::test]
async fn a_commenter() {
    check_role("commenter", Needs::Commenter).await;
}

#[tokio::test]
async fn an_editor() {
    check_role("editor", Needs::Editor).await;
}

#[tokio::test]
async fn an_admin() {
    check_role("admin", Needs::Admin).await;
}

#[tokio::test]
async fn an_admin_without_history() {
    let token = token_with("ada", "admin", json!({"history": false}));
    check_table(&token, false, |row| row.needs_history.then_some("forbidden")).await;
}

#[tokio::test]
async fn an_admin_who_has_been_revoked() {
    check_table(&token("ada", "admin"), true, |_| Some("unauthorized")).await;
}

#[tokio::test]
async fn a_caller_with_no_token() {
    check_table("", false, |_| Some("unauthorized")).await;
}

#[tokio::test]
async fn an_admin_of_other_sessions() {
    let token = token_with("ada", "admin", json!({"sessions": ["other", "doc-*", "d?c*"]}));
    check_table(&token, false, |row| (!row.spans_sessions).then_some("forbidden")).await;
}

#[tokio::test]
async fn lists_across_sessions_leave_out_those_that_the_token_does_not_cover() {
    let server = Setup::secured().start().await;
    let _stage = Stage::new(&server, 0).await;
    let mut bob = server.dial("doc0").await.hello(json!({"token": token("bob", "editor")})).await;
    bob.refused(lock("/elsewhere"), "locked").await;
    let elsewhere = token_with("ada", "admin", json!({"sessions": ["other"]}));
    for list in ["sessions", "locks", "conflicts"] {
        assert_ne!(server.fetch(&format!("/v1/{list}")).await[list], json!([]));
        let listed = server.call_as(&elsewhere, &format!("GET /v1/{list}"), Value::Null).await;
        assert_eq!(listed.ok()[list], json!([]));
    }
}

/// The types of the arms by which the server reads a message. They must include every kind of request.
fn message_types() -> Vec<String> {
    let source = include_str!("../../../shared-types/src/frame.rs");
    let arm = |line: &'static str| Some(line.trim().strip_prefix('"')?.split_once("\" =>")?.0);
    let types = Vec::from_iter(source.lines().filter_map(arm));
    let unknown =
        serde_json::from_value::<tenure_types::Request>(json!({"type": "?"})).unwrap_err();
    let requests = unknown.to_string();
    let requests = Vec::from_iter(requests.split('`').skip(3).step_by(2));
    assert!(
        requests.contains(&"edit") && requests.iter().all(|it| types.contains(it)),
        "{requests:?}"
    );
    types.into_iter().map(|kind| format!("message {kind}")).collect()
}

#[tokio::test]
async fn the_table_has_a_row_for_all_that_the_server_offers() {
    let server = Server::start().await;
    let routes = crate::openapi::routes(&server.get("/v1/openapi.json").await.ok());
    let list = json!({"jsonrpc": "2.0", "id": 1, "method": "tools/list"});
    let tools = server.call("POST /v1/mcp", list).await.ok()["result"].take();
    let tools =
        tools.items("tools").iter().map(|tool| format!("tool {}", tool["name"].as_str().unwrap()));
    let offered = BTreeSet::from_iter(routes.into_iter().chain(tools).chain(message_types()));
    let listed = BTreeSet::from_iter(table().iter().map(|row| row.action.name()));
    let unmatched = Vec::from_iter(offered.symmetric_difference(&listed));
    assert!(unmatched.is_empty(), "roles/table.rs and the server differ in {unmatched:?}");
}

#[tokio::test]
async fn a_tokens_priority_or_the_admin_role_decides_who_preempts() {
    let server = Setup::secured().start().await;
    let editor = |user, priority: i64| token_with(user, "editor", json!({"priority": priority}));
    let take = || lock("/plan").with(json!({"preempt": true}));
    let mut holder = server.enter(&editor("ada", 5)).await;
    holder.ok(lock("/plan")).await;
    server.enter(&editor("bob", 5)).await.refused(take(), "locked").await;
    let mut senior = server.enter(&editor("cyd", 6)).await;
    senior.ok(take()).await;
    holder.wait_for(json!({"type": "unlocked", "reason": "preempted", "by": "cyd"})).await;
    server.enter(&token("boss", "admin")).await.ok(take()).await;
    senior.wait_for(json!({"type": "unlocked", "reason": "preempted", "by": "boss"})).await;
}
