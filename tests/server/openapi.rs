//! The OpenAPI document.

use std::collections::HashSet;

use reqwest::Method;

use crate::support::*;

fn operations(document: &Value) -> impl Iterator<Item = (String, &Value)> {
    document["paths"].as_object().unwrap().iter().flat_map(|(path, methods)| {
        let methods = methods.as_object().unwrap().iter();
        methods.map(move |(method, operation)| {
            (format!("{} {path}", method.to_uppercase()), operation)
        })
    })
}

/// Each as a method, a space and a path, sorted.
pub fn routes(document: &Value) -> Vec<String> {
    let mut routes: Vec<_> = operations(document).map(|(route, _)| route).collect();
    routes.sort();
    routes
}

fn references(value: &Value) -> Vec<&str> {
    match value {
        Value::Array(items) => items.iter().flat_map(references).collect(),
        Value::Object(fields) => {
            fields.values().flat_map(references).chain(value["$ref"].as_str()).collect()
        }
        _ => Vec::new(),
    }
}

#[tokio::test]
async fn every_reference_resolves_and_every_operation_is_complete() {
    let document = Server::start().await.get("/v1/openapi.json").await.ok();
    assert_includes(&document, json!({"openapi": "3.1.0", "info": {"title": "Tenure"}}));
    assert!(references(&document).contains(&"#/components/schemas/Op"));
    for reference in references(&document) {
        assert!(document.pointer(&reference[1..]).is_some(), "{reference}");
    }
    let mut ids = HashSet::new();
    for (route, operation) in operations(&document) {
        let id = operation["operationId"].as_str().unwrap();
        assert!(ids.insert(id) && id.chars().all(|c| c.is_alphanumeric() || c == '_'), "{id}");
        let responses = operation["responses"].as_object().unwrap();
        assert!(responses.values().all(|response| response["description"].is_string()), "{route}");
        let in_path = operation.items("parameters").iter().filter(|it| it["in"] == "path");
        let declared: Vec<_> =
            in_path.map(|it| format!("{{{}}}", it["name"].as_str().unwrap())).collect();
        assert_eq!(declared, Vec::from_iter(route.split('/').filter(|part| part.starts_with('{'))));
    }
}

#[tokio::test]
async fn a_request_may_leave_out_what_a_response_always_has() {
    let document = Server::start().await.get("/v1/openapi.json").await.ok();
    let schemas = &document["components"]["schemas"];
    let node_in = |name: &str| {
        let reference = references(&schemas[name]["properties"]["nodes"])[0];
        document.pointer(&reference[1..]).unwrap()
    };
    assert_eq!(node_in("Import")["required"], json!(["id", "kind"]));
    assert_eq!(node_in("Tree")["required"], json!(["id", "parent", "kind", "props", "text"]));
    // A later version may add to a response.
    assert_eq!(schemas["PolicyPatchInput"]["additionalProperties"], false);
    assert_eq!(schemas["PolicyPatch"].get("additionalProperties"), None);
}

#[tokio::test]
async fn each_kind_of_event_has_a_named_schema_with_the_fields_of_every_event() {
    let document = Server::start().await.get("/v1/openapi.json").await.ok();
    let schemas = &document["components"]["schemas"];
    let erased = "#/components/schemas/ErasedEvent";
    let discriminator = json!({"propertyName": "type", "mapping": {"erased": erased}});
    assert_includes(&schemas["Event"]["discriminator"], discriminator);
    assert_eq!(schemas["ErasedEvent"]["required"], json!(["type", "before", "by", "seq", "time"]));
}

#[tokio::test]
async fn it_lists_exactly_the_methods_that_the_server_answers_and_says_which_need_a_token() {
    // In memory, so that a busy disk cannot make it unready.
    let server = Setup::secured().flag("--store", "memory").start().await;
    let document = server.get("/v1/openapi.json").await.ok();
    for (path, methods) in document["paths"].as_object().unwrap() {
        for method in [Method::GET, Method::PUT, Method::POST, Method::DELETE, Method::PATCH] {
            let expected = match methods.get(method.as_str().to_lowercase()) {
                None => 405,
                Some(operation) if operation["security"].is_array() => 401,
                Some(operation) if operation["responses"]["101"].is_object() => 400,
                Some(_) => 200,
            };
            let response = Response::to(server.request(method.clone(), path)).await;
            assert_eq!(response.status, expected, "{method} {path}");
        }
    }
}

#[tokio::test]
async fn the_manual_gives_each_route_the_role_that_the_document_does() {
    let document = Server::start().await.get("/v1/openapi.json").await.ok();
    let guarded = operations(&document).filter_map(|(route, operation)| {
        Some((route.replace("{session}", "{s}"), operation["security"][0]["token"][0].as_str()?))
    });
    let page = manual_page("http.md");
    let listed =
        page.lines().filter(|line| line.starts_with("| `") && line.contains(" /v1/")).map(|line| {
            let cells: Vec<_> = line.split('|').map(str::trim).collect();
            (cells[1].trim_matches('`').split('?').next().unwrap().to_owned(), cells[2])
        });
    assert_eq!(listed.collect::<HashSet<_>>(), guarded.collect());
}
