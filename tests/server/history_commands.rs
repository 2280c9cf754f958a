//! The commands for a session's past.

use crate::support::*;

async fn edit_as(server: &Server, user: &str, ops: Value) {
    let route = format!("POST /v1/sessions/doc/edits?name={user}");
    server.call_as("", &route, json!({"ops": ops})).await.ok();
}

/// Ada writes at seq 1, which is named `Signed`, and Bob changes that at 2.
async fn signed_and_changed() -> Server {
    let server = Server::start().await;
    edit_as(&server, "ada", json!(op::seed())).await;
    let named = server.run(&["versions", "doc", "--add", "Signed"]).await.unwrap();
    assert_includes(&named.parse().unwrap(), json!({"name": "Signed", "seq": 1}));
    let ops =
        [op::type_at("p1", 3, " \u{1b}[2J more"), op::set("p1", json!({"a": 1})), op::remove("p2")];
    edit_as(&server, "bob", json!(ops)).await;
    server
}

fn columns(table: &str, wanted: &[usize]) -> Vec<String> {
    let row = |line: &str| {
        let cells: Vec<_> = line.split_whitespace().collect();
        wanted.iter().map(|column| cells[*column]).collect::<Vec<_>>().join(" ")
    };
    table.lines().map(row).collect()
}

#[tokio::test]
async fn the_past_is_listed_compared_and_restored_by_name() {
    let server = signed_and_changed().await;
    let history = server.run(&["history", "doc", "--node", "p1"]).await.unwrap();
    assert_eq!(columns(&history, &[0, 1, 3]), ["FROM TO USER", "1 2 bob", "0 1 ada"]);
    let adas = server.run(&["history", "doc", "--user", "ada", "--json"]).await.unwrap();
    assert_includes(&adas.parse().unwrap(), json!({"revisions": [{"to": 1}]}));
    assert!(server.run_script("tenure history doc --limit 1").await.contains("older revisions"));
    let versions = server.run(&["versions", "doc"]).await.unwrap();
    assert_eq!(columns(&versions, &[0, 3]), ["SEQ NAME", "1 Signed"]);

    let diff = server.run(&["diff", "doc", "Signed"]).await.unwrap();
    let expected = [
        "~ p1 (paragraph)",
        r"    one{+ \u{1b}[2J more+}",
        "    a: {+1+}",
        "- p2 (paragraph)",
        "    [-two-]",
    ];
    assert_eq!(diff.lines().collect::<Vec<_>>(), expected);

    let mut carol = server.join("carol").await;
    carol.ok(lock("p1")).await;
    assert!(server.run(&["restore", "doc", "Signed"]).await.unwrap_err().contains("carol"));
    server.run(&["restore", "doc", "1", "--dry-run"]).await.unwrap();
    let kept = server.run(&["restore", "doc", "1", "--keep", "p1", "--keep", "p2"]).await.unwrap();
    assert_eq!(kept.parse::<Value>().unwrap()["changed"], json!([]));
    let restored = server.run(&["restore", "doc", "1", "--node", "p2"]).await.unwrap();
    assert_eq!(restored.parse::<Value>().unwrap()["changed"], json!(["p2"]));
    assert_eq!(server.text("p2").await, "two");
    let history = server.run(&["history", "doc"]).await.unwrap();
    let restores: Vec<_> = history.lines().map(|it| it.ends_with("p2 (restored to 1)")).collect();
    assert_eq!(restores, [false, true, false, false]);
}

#[tokio::test]
async fn a_doubtful_point_or_an_unconfirmed_erasure_changes_nothing() {
    let server = signed_and_changed().await;
    server.run(&["versions", "doc", "--add", "2", "--at", "1"]).await.unwrap();
    for (arguments, cause) in [
        (&["erase", "doc", "2", "--yes"][..], "write seq:2 or version:2"),
        (&["erase", "doc", "seq:2"], r#"and the version "Signed": add --yes"#),
        (&["erase", "doc", "99"], "ahead"),
        (&["restore", "doc", "Signed", "--keep", "whiteboard"], "no node \"whiteboard\""),
        (&["versions", "doc", "--delete", ".."], "no version"),
        (&["restore", "doc", "Sined"], "no version \"Sined\""),
        (&["versions", "doc", "--add", "Signed"], "Signed"),
        (&["diff", "doc", "version:2", "99"], "99"),
    ] {
        let error = server.run(arguments).await.unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
    server.run(&["versions", "doc", "--delete", "2"]).await.unwrap();
    server.get("/v1/sessions/doc?at=1").await.ok();
    server.run(&["erase", "doc", "2", "--yes"]).await.unwrap();
    server.get("/v1/sessions/doc?at=1").await.refused(409, "stale");
    assert!(server.run(&["erase", "doc", "1"]).await.unwrap_err().contains("add --yes"));
}
