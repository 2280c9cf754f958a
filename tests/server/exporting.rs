//! `tenure export` and `import`, with files and in other programs' formats.

use std::fs;

use base64::prelude::{BASE64_STANDARD, Engine};

use crate::support::*;

const PNG: &[u8] = b"\x89PNG\r\n\x1a\n and its pixels";
const MARKDOWN: &str = "# Plan\n\nRent is **900**.\n\n![map](img/map.png)\n\nSigned.\n";

fn save(server: &Server, name: &str, content: impl AsRef<[u8]>) {
    fs::write(server.setup.path(name), content).unwrap();
}

fn saved(server: &Server, name: &str) -> String {
    fs::read_to_string(server.setup.path(name)).unwrap()
}

async fn run(server: &Server, command: &str) -> Result<String, String> {
    server.run(&Vec::from_iter(command.split(' '))).await
}

async fn markdown(server: &Server, session: &str) -> String {
    run(server, &format!("export {session} --format markdown")).await.unwrap()
}

/// A session that names a file in props, in an attribute and in an embed, and has a fourth besides.
async fn with_files() -> (Server, [Vec<u8>; 3]) {
    let (server, files) = (Server::start().await, [vec![], file_of(9000, 1), file_of(9001, 2)]);
    let mut addresses = Vec::new();
    for file in &files {
        addresses.push(server.upload(SESSION, file).await);
    }
    server.upload(SESSION, b"named by nothing").await;
    let text = json!([
        {"insert": "a", "attributes": {"link": {"href": addresses[1]}}},
        {"insert": {"image": {"src": addresses[2]}}},
    ]);
    let props = json!({"style": [format!("url({})", addresses[0]), addresses[2], "tenure-file:é"]});
    let node = op::paragraph("p", "root", "").with(json!({"text": text, "props": props}));
    server.post_edit(json!({"ops": [node]})).await.ok();
    (server, files)
}

#[tokio::test]
async fn an_export_takes_its_files_to_another_server_though_they_pass_the_import_limit() {
    let (source, files) = with_files().await;
    let target = Setup::new().limits("import_bytes = 2000").start().await;
    let export = run(&source, "export doc").await.unwrap();
    let pretty = format!("\u{feff}{:#}", export.parse::<Value>().unwrap()).replace('\n', "\r\n");
    let utf16: Vec<u8> = pretty.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for (session, name, file) in [("a", "a.json", export.clone().into()), ("b", "b.txt", utf16)] {
        save(&target, name, file);
        run(&target, &format!("import {session} {name}")).await.unwrap();
        assert_eq!(run(&target, &format!("export {session}")).await.unwrap(), export);
        for file in &files {
            assert!(target.has_file(session, file).await);
        }
    }
    let bare = run(&source, "export doc --files address").await.unwrap();
    assert_eq!(bare.parse::<Value>().unwrap(), source.document().await);
}

#[tokio::test]
async fn a_file_that_is_not_stored_is_named_and_the_export_goes_on() {
    let (server, address) = (Server::start().await, format!("tenure-file:{}", hash_of(b"absent")));
    server.post_edit(json!({"ops": [op::set("root", json!({"src": address}))]})).await.ok();
    let printed = server.run_script("tenure export doc > out").await;
    assert_eq!(printed, format!("tenure: left out: the session has no file {address}\n"));
    assert_eq!(saved(&server, "out").parse::<Value>().unwrap(), server.document().await);
}

#[tokio::test]
async fn a_damaged_or_unwanted_export_brings_no_file() {
    let (server, files) = with_files().await;
    let export = run(&server, "export doc").await.unwrap();
    let last_file = files.iter().filter(|it| !it.is_empty()).max_by_key(|it| hash_of(it)).unwrap();
    for (file, fault) in [
        (export.replace(&BASE64_STANDARD.encode(last_file), "AAAA"), &*hash_of(last_file)),
        (export.replace(r#""kind":"paragraph""#, r#""kind":7"#), "nodes[1].kind"),
        (export[..export.len() - 100].into(), "in.json: malformed JSON"),
    ] {
        save(&server, "in.json", file);
        let error = run(&server, "import new in.json").await.unwrap_err();
        assert!(error.contains(fault), "{error}");
    }
    assert_eq!(server.fetch("/v1/sessions").await.items("sessions").len(), 1);

    save(&server, "in.json", export);
    server.dial("taken").await.hello(json!({})).await.ok(edit(op::seed())).await;
    assert!(run(&server, "import taken in.json").await.unwrap_err().contains("--replace"));
    assert!(!server.has_file("taken", &files[0]).await);
    run(&server, "import taken in.json --replace").await.unwrap();
    assert!(server.has_file("taken", &files[0]).await);

    save(
        &server,
        "in.json",
        json!({"files": {"a.png": 1}, "type": "ours", "nodes": [{"id": "root", "kind": "k"}]})
            .to_string(),
    );
    run(&server, "import foreign-fields in.json").await.unwrap();
}

#[tokio::test]
async fn a_failed_export_leaves_the_file_that_was_there() {
    let (server, _) = with_files().await;
    assert_eq!(run(&server, "export doc out.json").await.unwrap(), "{\"seq\":1}\n");
    let before = saved(&server, "out.json");
    let damage = "UPDATE files SET content = zeroblob(size) WHERE size = 9001";
    server.setup.open_store().execute_batch(damage).unwrap();
    for command in ["export doc out.json", "export absent out.json", "export doc out.docx"] {
        run(&server, command).await.unwrap_err();
    }
    assert_eq!(saved(&server, "out.json"), before);
    assert_eq!(server.run_script("ls out*").await, "out.json\n");

    server
        .run_script("echo first > log; tenure export doc /dev/stdout --files address >> log")
        .await;
    let log = saved(&server, "log");
    assert_eq!(
        log.strip_prefix("first\n").unwrap().parse::<Value>().unwrap(),
        server.document().await
    );
}

#[tokio::test]
async fn the_format_comes_from_the_flag_the_extension_or_the_json() {
    let server = Server::start().await;
    save(&server, "plan.MD", format!("---\ntitle: Plan\n---\n{MARKDOWN}"));
    let printed = server.run_script("tenure import doc plan.MD > /dev/null").await;
    assert!(printed.to_lowercase().contains("front matter"), "{printed}");
    for (command, part) in [
        ("out.md", MARKDOWN),
        ("out.html", "<strong>900</strong>"),
        ("out.txt", "Rent is 900."),
        ("own.json", r#""nodes":"#),
        ("tiptap.json --format prosemirror", r#""type":"doc""#),
    ] {
        assert_eq!(run(&server, &format!("export doc {command}")).await.unwrap(), "{\"seq\":1}\n");
        assert!(saved(&server, command.split(' ').next().unwrap()).contains(part), "{command}");
    }
    let imports = "tenure import a own.json && tenure import b tiptap.json && tenure import c - < tiptap.json &&
                   tenure import d - --format markdown < out.md";
    server.run_script(imports).await;
    for session in ["a", "b", "c", "d"] {
        assert_eq!(markdown(&server, session).await, MARKDOWN);
    }

    save(&server, "README", MARKDOWN);
    for (command, advice) in [
        ("import e README", "--format"),
        ("import e out.txt", "--format markdown"),
        ("import e out.html", "Markdown"),
        ("import e own.json --base 1", "--base"),
        ("export doc --node main", "--node"),
    ] {
        let error = run(&server, command).await.unwrap_err();
        assert!(error.contains(advice), "{error}");
    }
}

#[tokio::test]
async fn content_is_overwritten_only_when_asked_and_a_base_keeps_what_others_did() {
    let server = Server::start().await;
    save(&server, "plan.md", MARKDOWN);
    run(&server, "import doc plan.md").await.unwrap();
    save(&server, "theirs.md", MARKDOWN.replace("Signed", "Sealed"));
    let refusal = run(&server, "import doc theirs.md").await.unwrap_err();
    assert!(refusal.contains("--base") && refusal.contains("--replace"), "{refusal}");
    let answer: Value =
        run(&server, "import doc theirs.md --replace").await.unwrap().parse().unwrap();
    assert_eq!(answer.items("changed").len(), 1);

    save(&server, "empty.md", "\n");
    assert!(run(&server, "import doc empty.md --replace").await.unwrap_err().contains("empty"));

    save(&server, "mine.md", MARKDOWN.replace("900", "950"));
    run(&server, "import doc mine.md --base 1 --node main").await.unwrap();
    let both = MARKDOWN.replace("Signed", "Sealed").replace("900", "950");
    assert_eq!(markdown(&server, SESSION).await, both);
}

#[tokio::test]
async fn markdown_carries_its_images_to_another_session() {
    let server = Server::start().await;
    let by_address = format!("![logo]({})\n", server.upload(SESSION, PNG).await);
    save(&server, "in.md", &by_address);
    run(&server, "import doc in.md").await.unwrap();
    run(&server, "export doc out.md").await.unwrap();
    assert!(saved(&server, "out.md").contains("data:image/png;base64,"));

    run(&server, "import copy out.md").await.unwrap();
    assert!(server.has_file("copy", PNG).await);
    let copy = run(&server, "export copy --format markdown --files address").await;
    assert_eq!(copy.unwrap(), by_address);
}
