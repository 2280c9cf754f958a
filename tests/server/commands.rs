//! `tenure token`, `locks`, `export` and `import`.

use crate::support::*;

async fn export(server: &Server, arguments: &[&str]) -> Value {
    serde_json::from_str(&server.run(&[&["export"], arguments].concat()).await.unwrap()).unwrap()
}

async fn import(
    server: &Server,
    file: impl AsRef<[u8]>,
    arguments: &[&str],
) -> Result<String, String> {
    std::fs::write(server.setup.path("in.json"), file).unwrap();
    server.run(&[&["import", arguments[0], "in.json"], &arguments[1..]].concat()).await
}

/// A document with something of every sort.
async fn filled() -> Server {
    let server = Server::start().await;
    let rich = json!([{"insert": "é😀\r\n", "attributes": {"bold": true}}, {"insert": {"image": "a.png"}}]);
    let more = [
        json!({"op": "text", "node": "p2", "delta": rich}),
        op::set("root", json!({"title": "契約", "nested": {"list": [1.5, null]}})),
        op::type_at("root", 0, "preamble"),
    ];
    server.post_edit(json!({"ops": op::seed()})).await.ok();
    server.post_edit(json!({"ops": more})).await.ok();
    server
}

#[tokio::test]
async fn a_printed_token_carries_its_flags_or_the_defaults() {
    let server = Setup::new().variable("TENURE_SECRET", SECRET).start().await;
    let plain = server.run(&["token", "--user", "ada"]).await.unwrap();
    assert_includes(
        &server.enter(plain.trim()).await.welcome,
        json!({"user": "ada", "role": "editor", "priority": 0}),
    );

    let flags =
        "token --user u2 --name Bob --role viewer --sessions x,d* --priority -3 --ttl 2days";
    let full = server.run(&Vec::from_iter(flags.split(' '))).await.unwrap();
    let welcome = server.enter(full.trim()).await.welcome;
    assert_includes(
        &welcome,
        json!({"user": "u2", "name": "Bob", "role": "viewer", "priority": -3}),
    );
    assert!(
        server.run(&["export", "other", "--token", &full]).await.unwrap_err().contains("forbidden")
    );
    assert!(server.run(&["export", SESSION]).await.unwrap_err().contains("--token"));
}

#[tokio::test]
async fn locks_lists_holders_and_waiters_without_their_control_characters() {
    let server = Server::start().await;
    let (mut ada, mut bob) = (server.join_and_seed("ada").await, server.join("bob").await);
    ada.ok(lock("p1").with(json!({"note": "mine\u{1b}[2J"}))).await;
    bob.queue(wait_for_lock("w1").with(json!({"mode": "S"}))).await;

    let table = server.run(&["locks", SESSION]).await.unwrap();
    let rows: Vec<Vec<_>> = table.lines().map(|line| line.split_whitespace().collect()).collect();
    let cells: Vec<_> = rows.iter().map(|row| [row[0], row[1], row[3], row[5]]).collect();
    assert_eq!(cells[1..], [["held", "X", "ada", "p1"], ["waiting", "S", "bob", "w1"]]);
    assert_eq!(rows[1][4], format!("{}/2", ada.id().as_str().unwrap()));
    assert!(table.contains("mine") && !table.contains('\u{1b}'));

    let setup = server.setup.clone().variable("TENURE_JSON", "1");
    let json =
        setup.run(&["locks", SESSION, "--url", &format!("http://{}/", server.address)]).await;
    assert_eq!(
        serde_json::from_str::<Value>(&json.unwrap()).unwrap()["locks"],
        server.locks().await
    );
}

#[tokio::test]
async fn an_export_imports_as_the_same_document_however_the_file_was_saved() {
    let server = filled().await;
    let exported = export(&server, &[SESSION]).await;
    assert_eq!(exported, server.document().await);
    let windows = format!("\u{feff}{exported:#}").replace('\n', "\r\n");
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for (session, file) in
        [("a", exported.to_string().into_bytes()), ("b", windows.into()), ("c", utf16)]
    {
        import(&server, file, &[session]).await.unwrap();
        assert_eq!(
            export(&server, &[session]).await,
            json!({"seq": 1, "nodes": exported["nodes"]})
        );
    }
}

#[tokio::test]
async fn an_import_replaces_content_only_when_asked_and_only_if_it_is_not_locked() {
    let server = filled().await;
    let past = export(&server, &[SESSION, "--at", "1"]).await;
    assert!(import(&server, past.to_string(), &[SESSION]).await.unwrap_err().contains("--replace"));
    let mut ada = server.join("ada").await;
    let held = ada.ok(lock("p2").with(json!({"mode": "S"}))).await;
    let error = import(&server, past.to_string(), &[SESSION, "--replace"]).await.unwrap_err();
    assert!(error.contains("locked") && error.contains("ada"), "{error}");

    ada.ok(unlock(&held)).await;
    import(&server, past.to_string(), &[SESSION, "--replace"]).await.unwrap();
    assert_eq!(server.document().await["nodes"], past["nodes"]);
    assert_eq!(server.crash_and_restart().await.document().await["nodes"], past["nodes"]);
}

#[tokio::test]
async fn an_import_of_nothing_into_an_empty_session_succeeds_and_changes_nothing() {
    let server = Server::start().await;
    let import = async |route: &str, nodes| server.call(route, json!({"nodes": nodes})).await.ok();
    import("PUT /v1/sessions/doc", json!([{"id": "p", "parent": "root", "kind": "p"}])).await;
    let emptied = import("PUT /v1/sessions/doc?replace=true", json!([])).await;
    assert_eq!(import("PUT /v1/sessions/doc?replace=true", json!([])).await, emptied);
    assert_eq!(import("PUT /v1/sessions/new", json!([])).await, json!({"seq": 0}));
}

#[tokio::test]
async fn a_faulty_import_changes_nothing_and_names_its_fault() {
    let server = filled().await;
    let before = server.document().await;
    let after_a_good_node = |node: Value| {
        json!({"nodes": [{"id": "good", "parent": "root", "kind": "k"}, node]}).to_string()
    };
    for (file, fault) in [
        (after_a_good_node(json!({"id": "a", "parent": "absent", "kind": "k"})), "absent"),
        (after_a_good_node(json!({"id": "good", "parent": "root", "kind": "k"})), "good"),
        (after_a_good_node(json!({"id": "orphan", "kind": "k"})), "orphan"),
        (after_a_good_node(json!({"id": "a", "parent": "root"})), "nodes[1]"),
        (before.to_string()[..40].into(), "line 1"),
        (r#"{"nodes":[],}"#.into(), "malformed JSON: trailing comma"),
        (String::new(), "JSON"),
    ] {
        for session in [SESSION, "new"] {
            let error = import(&server, &file, &[session, "--replace"]).await.unwrap_err();
            assert!(error.contains(fault), "{error}");
        }
    }
    assert_eq!(server.document().await, before);
    assert!(server.run(&["export", "new"]).await.unwrap_err().contains("no session"));
    assert!(
        server.run(&["import", "new", "absent.json"]).await.unwrap_err().contains("absent.json")
    );
}

#[tokio::test]
async fn an_import_may_pass_the_limits_of_an_edit_but_not_its_own() {
    let limits =
        "ops_per_edit = 100\nmessage_bytes = 10000\nunsent_bytes = 50000\nimport_bytes = 400000";
    let server = Setup::new().limits(limits).start().await;
    let file = |count| {
        let node = |index| json!({"id": format!("p{index}"), "parent": "root", "kind": "paragraph", "text": "words"});
        json!({"nodes": Vec::from_iter((0..count).map(node))}).to_string()
    };
    let old = server.join("ada").await;
    import(&server, file(2000), &[SESSION]).await.unwrap();
    let error = import(&server, file(7000), &["larger"]).await.unwrap_err();
    assert!(error.contains("400000"), "{error}");

    let server = server.crash_and_restart().await;
    let event = server.resume(&old).await.wait_for(json!({"type": "edited"})).await;
    assert_eq!(event.items("ops").len(), 2000);
    assert_eq!(export(&server, &[SESSION]).await.items("nodes").len(), 2001);
}
