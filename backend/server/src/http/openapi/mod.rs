//! Builds the router and its OpenAPI document together, with schemas from the types themselves.

mod json_rpc;
mod schemas;
mod variants;

use std::sync::Arc;

use axum::handler::Handler;
use axum::http::{HeaderName, Method, StatusCode};
use axum::routing::{MethodFilter, get, on};
use axum::{Extension, Json, Router};
use schemars::JsonSchema;
use serde_json::{Value, json};
use tenure_types::{Error, Role};

use crate::hub::Hub;
use crate::messages::MAX_NAME_BYTES;
use schemas::{Field, Schemas};

#[derive(Default)]
pub struct ApiBuilder {
    router: Router<Arc<Hub>>,
    paths: Value,
    schemas: Schemas,
}

/// The role that a route needs. [`super::extract::Authorized`] enforces it.
#[derive(Clone, Copy)]
pub struct RequiredRole(pub Role);

/// Marks a route that is about the past. [`super::extract::Authorized`] enforces it.
#[derive(Clone, Copy)]
pub struct NeedsHistory;

/// A route being declared. `upgrades` or one of the `returns` methods completes it.
#[must_use]
pub struct RouteBuilder<'a> {
    api: &'a mut ApiBuilder,
    method: Method,
    path: &'static str,
    handler: axum::routing::MethodRouter<Arc<Hub>>,
    operation: Value,
    parameters: Vec<Value>,
}

/// What an HTTP caller is given of a [`tenure_types::Done`].
#[derive(JsonSchema)]
#[schemars(description = "The result of a request that succeeded.")]
#[expect(dead_code, reason = "it only describes a response")]
pub struct Done {
    /// For an edit, the `seq` of its event. Otherwise the session's.
    seq: u64,
}

/// An object with no fields.
#[derive(JsonSchema)]
pub struct Empty {}

impl ApiBuilder {
    pub fn route<H: Handler<T, Arc<Hub>>, T: 'static>(
        &mut self,
        method: Method,
        path: &'static str,
        handler: H,
        summary: &str,
    ) -> RouteBuilder<'_> {
        let documented = documented(path);
        let segments = documented
            .split('/')
            .filter_map(|segment| segment.strip_prefix('{')?.strip_suffix('}'));
        let parameters = segments.map(
            |name| json!({ "name": name, "in": "path", "required": true, "schema": segment_schema(name) }),
        );
        // The handler's name is the operation's id, so renaming a handler changes the document.
        let id = std::any::type_name::<H>().rsplit("::").next();
        let refusal = self.refusal("Any other refusal");
        let route = RouteBuilder {
            handler: on(
                MethodFilter::try_from(method.clone()).unwrap_or(MethodFilter::GET),
                handler,
            ),
            operation: json!({ "operationId": id, "summary": summary, "responses": { "default": refusal } }),
            parameters: parameters.collect(),
            api: self,
            method,
            path,
        };
        // Any route refuses a page from an origin that is not allowed.
        route.refuses(&[StatusCode::FORBIDDEN])
    }

    /// Adds the route that serves the document.
    pub fn finish(mut self, path: &str) -> Router<Arc<Hub>> {
        let content = json!({ "application/json": { "schema": { "type": "object" } } });
        self.paths[path]["get"] = json!({
            "operationId": "openapi",
            "summary": "This document",
            "parameters": [],
            "responses": { "200": { "description": "Success", "content": content } },
        });
        self.paths[path]["get"]["responses"]["403"] = self.refusal(meaning(StatusCode::FORBIDDEN));
        let schemas = self.schemas.finish(&mut self.paths);
        let document = Arc::new(json!({
            "openapi": "3.1.0",
            "info": { "title": "Tenure", "version": env!("CARGO_PKG_VERSION") },
            // Relative to the document, so that it holds behind a proxy's sub-path.
            "servers": [{ "url": ".." }],
            "paths": self.paths,
            "components": {
                "schemas": schemas,
                "securitySchemes": { "token": { "type": "http", "scheme": "bearer", "bearerFormat": "JWT" } },
            },
        }));
        self.router.route(path, get(async move || Json(document)))
    }

    fn refusal(&mut self, description: &str) -> Value {
        json!({ "description": description, "content": as_json(self.schemas.response::<Error>()) })
    }
}

impl RouteBuilder<'_> {
    /// Also declares what comes with [`super::extract::Authorized`], and with any use of a session.
    pub fn role(mut self, role: Role) -> Self {
        self.operation["security"] = json!([{ "token": [role] }]);
        let description = "The caller's id and display name, on a server with no tokens. \
            Otherwise the display name, if the token has none.";
        self.parameters.push(
            json!({ "name": "name", "in": "query", "description": description, "schema": { "type": "string" } }),
        );
        let names_something = self.path.contains('{');
        let mut route = self
            .refuses(&[StatusCode::BAD_REQUEST, StatusCode::UNAUTHORIZED])
            .refuses(&[StatusCode::PAYLOAD_TOO_LARGE, StatusCode::SERVICE_UNAVAILABLE])
            .refuses(if names_something { &[StatusCode::NOT_FOUND] } else { &[] });
        route.operation["responses"]["401"]["headers"] =
            json!({ "WWW-Authenticate": { "required": true, "schema": { "type": "string" } } });
        Self { handler: route.handler.route_layer(Extension(RequiredRole(role))), ..route }
    }

    pub fn needs_history(mut self) -> Self {
        self.operation["description"] =
            "It is forbidden to a token with `\"history\": false`.".into();
        Self { handler: self.handler.route_layer(Extension(NeedsHistory)), ..self }
    }

    /// Declares statuses beyond those that [`Self::role`] does.
    pub fn refuses(mut self, statuses: &[StatusCode]) -> Self {
        for status in statuses {
            self.operation["responses"][status.as_str()] = self.api.refusal(meaning(*status));
        }
        self
    }

    /// For a route that lets a lower role in on a condition, which its handler must check.
    pub fn roles(self, usual: Role, lowest: Role) -> Self {
        let mut route = self.role(lowest);
        route.operation["security"] = json!([{ "token": [usual] }, { "token": [lowest] }]);
        route
    }

    pub fn query<T: JsonSchema>(mut self) -> Self {
        for Field { name, is_required, schema } in self.api.schemas.query::<T>() {
            let mut parameter = json!({ "name": name, "in": "query", "schema": schema });
            if let Some(description) = schema.get("description") {
                parameter["description"] = description.clone();
            }
            if is_required {
                parameter["required"] = true.into();
            }
            self.parameters.push(parameter);
        }
        self
    }

    pub fn header(mut self, name: &str, description: &str) -> Self {
        self.parameters.push(json!({ "name": name, "in": "header", "description": description, "schema": { "type": "string" } }));
        self
    }

    pub fn body_schema<T: JsonSchema>(mut self) -> Self {
        self.operation["requestBody"] =
            json!({ "required": true, "content": as_json(self.api.schemas.request::<T>()) });
        self
    }

    pub fn optional_body_schema<T: JsonSchema>(self) -> Self {
        let mut route = self.body_schema::<T>();
        route.operation["requestBody"]["required"] = false.into();
        route
    }

    pub fn body_bytes(mut self, media_type: &str) -> Self {
        let content = json!({ media_type: { "schema": { "type": "string", "format": "binary" } } });
        self.operation["requestBody"] = json!({ "required": true, "content": content });
        self
    }

    pub fn returns_bytes(self, media_type: &str) {
        let content = json!({ media_type: { "schema": { "type": "string", "format": "binary" } } });
        self.complete("200", json!({ "description": "Success", "content": content }));
    }

    pub fn returns<T: JsonSchema>(self) {
        let content = as_json(self.api.schemas.response::<T>());
        self.complete("200", json!({ "description": "Success", "content": content }));
    }

    pub fn returns_text(self, media_type: &str) {
        let content = json!({ media_type: { "schema": { "type": "string" } } });
        self.complete("200", json!({ "description": "Success", "content": content }));
    }

    pub fn body_document(mut self, media_types: &[&str]) -> Self {
        let content = documents(media_types);
        self.operation["requestBody"] = json!({ "required": true, "content": content });
        self
    }

    /// The response also has a header, which holds a number.
    pub fn returns_document(self, media_types: &[&str], header: HeaderName, description: &str) {
        let number = json!({ "description": description, "required": true, "schema": { "type": "integer" } });
        let (content, headers) = (documents(media_types), json!({ header.as_str(): number }));
        let response = json!({ "description": "Success", "content": content, "headers": headers });
        self.complete("200", response);
    }

    pub fn upgrades(self) {
        self.refuses(&[StatusCode::BAD_REQUEST])
            .complete("101", json!({ "description": "Switching protocols" }));
    }

    fn complete(self, status: &str, response: Value) {
        let Self { api, method, path, handler, mut operation, parameters } = self;
        operation["responses"][status] = response;
        operation["parameters"] = parameters.into();
        api.paths[documented(path)][method.as_str().to_lowercase()] = operation;
        api.router = std::mem::take(&mut api.router).route(path, handler);
    }
}

/// A parameter that may hold slashes is `{*name}` to the router. OpenAPI has no such mark.
fn documented(path: &str) -> String {
    path.replace("{*", "{")
}

fn segment_schema(name: &str) -> Value {
    match name {
        "session" => json!({
            "description": format!("At most {MAX_NAME_BYTES} bytes of UTF-8"),
            "type": "string",
            "minLength": 1,
            "maxLength": MAX_NAME_BYTES,
            "pattern": r"^[^/\\\x00-\x1f\x7f-\x9f]+$",
            "not": { "enum": [".", ".."] },
        }),
        "file" => json!({ "type": "string", "pattern": "^[0-9a-f]{64}$" }),
        "id" => json!({ "type": "integer", "format": "uint64", "minimum": 0 }),
        _ => json!({ "type": "string", "minLength": 1 }),
    }
}

fn meaning(status: StatusCode) -> &'static str {
    match status {
        StatusCode::BAD_REQUEST => {
            "`bad_request`: the request is malformed, or does not fit the session"
        }
        StatusCode::UNAUTHORIZED => {
            "`unauthorized`: the token is missing, forged, expired or revoked"
        }
        StatusCode::FORBIDDEN => "`forbidden` to this user or origin, or `vetoed`",
        StatusCode::NOT_FOUND => {
            "`missing`: the session, or something that the request names in it"
        }
        StatusCode::CONFLICT => "A conflict with the session's state, which the `code` names",
        StatusCode::PAYLOAD_TOO_LARGE => "`too_large`: the message names the limit",
        StatusCode::LOCKED => "`locked`: the `blockers` are in the way",
        StatusCode::SERVICE_UNAVAILABLE => "`unavailable`: try again",
        _ => "A refusal",
    }
}

fn as_json(schema: Value) -> Value {
    json!({ "application/json": { "schema": schema } })
}

fn documents(media_types: &[&str]) -> Value {
    let content = |media_type: &&str| {
        let schema = match media_type.ends_with("json") {
            true => json!({
                "description": "A ProseMirror document",
                "type": "object",
                "properties": { "type": { "type": "string", "const": "doc" } },
                "required": ["type"],
            }),
            false => json!({ "type": "string" }),
        };
        (media_type.to_string(), json!({ "schema": schema }))
    };
    Value::Object(media_types.iter().map(content).collect())
}
