//! An export has the annotations, and an import takes them.

use std::fs;

use crate::support::*;

/// Without what an import gives anew.
async fn lasting(server: &Server) -> [Value; 2] {
    server.annotations().await.map(|mut list| {
        for item in list.as_array_mut().unwrap() {
            item.as_object_mut().unwrap().retain(|key, _| key != "seq" && key != "revised");
        }
        list
    })
}

#[tokio::test]
async fn the_commands_take_annotations_and_their_files_to_another_server_and_back() {
    let (source, target) = tokio::join!(Server::start(), Server::start());
    source.seed_annotations().await;
    let file = file_of(100, 1);
    let image = op::set("w1", json!({"src": source.upload(SESSION, &file).await}));
    source.suggest("cy", "image", image).await.ok();
    let export = source.run(&["export", "doc"]).await.unwrap();
    fs::write(target.setup.path("doc.json"), &export).unwrap();

    target.run(&["import", "doc", "doc.json"]).await.unwrap();
    assert_eq!(lasting(&target).await, lasting(&source).await);
    assert!(target.has_file(SESSION, &file).await);
    target.accept_seeded_suggestion().await;
    target.run(&["import", "doc", "doc.json", "--replace"]).await.unwrap();
    assert_eq!(lasting(&target).await, lasting(&source).await);

    target.run(&["import", "bare", "doc.json", "--no-annotations"]).await.unwrap();
    let bare = target.fetch("/v1/sessions/bare?annotations=true").await;
    assert_eq!(bare, json!({"seq": 1, "nodes": source.document().await["nodes"]}));
    assert_eq!(source.document().await.as_object().unwrap().len(), 2);
    let past: Value = source.run(&["export", "doc", "--at", "2"]).await.unwrap().parse().unwrap();
    assert_includes(
        &past,
        json!({"seq": 2, "comments": [{"range": [14, 19]}], "suggestions": null}),
    );
}

#[tokio::test]
async fn only_an_admin_imports_in_others_names_and_a_faulty_one_stops_the_import() {
    let server = Setup::secured().start().await;
    server.seed_annotations().await;
    let export = server.fetch("/v1/sessions/doc?annotations=true").await;
    let import = async |user: &str, role, path: &str, body: Value| {
        server.call_as(&token(user, role), &format!("PUT /v1/sessions/{path}"), body).await
    };
    let comments = async |session| server.fetch(&format!("/v1/sessions/{session}/comments")).await;

    import("ada", "editor", "a?annotations=true", export.clone()).await.refused(403, "forbidden");
    let answer = import("ada", "editor", "a", export.clone()).await.ok();
    assert!(answer["left_out"][0].as_str().unwrap().contains("admin"), "{answer}");
    assert_eq!(comments("a").await["comments"], json!([]));

    let own = export["comments"][0].clone().with(json!({"name": "The Boss"}));
    let own = json!({"nodes": export["nodes"], "comments": [own]});
    import("bob", "editor", "b", own.clone()).await.ok();
    assert_includes(&comments("b").await["comments"], json!([{"user": "bob", "name": "bob"}]));

    let before = server.fetch("/v1/sessions/doc?annotations=true").await;
    let mut taken = own.clone();
    taken["comments"][0]["user"] = "eve".into();
    let mut faulty = own;
    faulty["comments"][0]["reply_to"] = "nothing".into();
    import("boss", "admin", "doc?replace=true", faulty).await.refused(400, "bad_request");
    assert_eq!(server.fetch("/v1/sessions/doc?annotations=true").await, before);
    import("eve", "editor", "b?replace=true", taken).await.ok();
    let both = json!([{"comment": "first", "user": "bob"}, {"comment": "first-2", "user": "eve"}]);
    assert_includes(&comments("b").await["comments"], both);

    let foreign = json!({"nodes": export["nodes"], "comments": "another program's"});
    assert_eq!(import("ada", "editor", "c", foreign).await.ok().items("left_out").len(), 1);
}

#[tokio::test]
async fn an_import_overwrites_no_other_annotation_no_later_revision_and_nothing_on_a_repeat() {
    let server = Server::start().await;
    server.seed_annotations().await;
    let mut export = server.fetch("/v1/sessions/doc?annotations=true").await;
    let put = async |export: &Value, key: &str| {
        let request = server
            .request(reqwest::Method::PUT, "/v1/sessions/doc?replace=true")
            .header("idempotency-key", key);
        Response::to(request.json(export)).await.ok()
    };
    server.by("bob", "PATCH /suggestions/open", json!({"note": "Later"})).await.ok();
    let first = put(&export, "one").await;
    server.edit_in(SESSION, [op::type_at("p1", 0, "Kept. ")]).await;
    let before = (server.document().await["nodes"].take(), server.annotations().await);
    assert_includes(&before.1[1][0], json!({"suggestion": "open", "revision": 2, "note": "Later"}));
    assert_eq!(put(&export, "one").await, first);
    assert_eq!((server.document().await["nodes"].take(), server.annotations().await), before);

    // The same ids, from another session.
    for list in ["comments", "suggestions"] {
        export[list].as_array_mut().unwrap().iter_mut().for_each(|it| it["time"] = 1.into());
    }
    put(&export, "two").await;
    let [comments, suggestions] = server.annotations().await;
    assert_eq!([&comments, &suggestions].map(|it| it.as_array().unwrap().len()), [6, 6]);
    assert_includes(&comments[4], json!({"reply_to": "first-2", "text": "Yes"}));
}
