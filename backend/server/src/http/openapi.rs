//! Builds the router and its OpenAPI document together, with schemas from the types themselves.

use std::sync::Arc;

use axum::handler::Handler;
use axum::http::{HeaderName, Method};
use axum::routing::{MethodFilter, get, on};
use axum::{Extension, Json, Router};
use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, SchemaGenerator};
use serde_json::{Value, json};
use tenure_types::{Error, Role};

use crate::hub::Hub;

pub struct ApiBuilder {
    router: Router<Arc<Hub>>,
    paths: Value,
    schemas: SchemaGenerator,
}

/// The role that a route needs. [`super::extract::Authorized`] enforces it.
#[derive(Clone, Copy)]
pub struct RequiredRole(pub Role);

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

impl Default for ApiBuilder {
    fn default() -> Self {
        let settings = SchemaSettings::draft2020_12()
            .with(|it| it.definitions_path = "/components/schemas".into());
        Self { router: Router::new(), paths: json!({}), schemas: settings.into_generator() }
    }
}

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
        let parameters = segments.map(|name| {
            let kind = if name == "id" { "integer" } else { "string" };
            json!({ "name": name, "in": "path", "required": true, "schema": { "type": kind } })
        });
        // The handler's name is the operation's id, so renaming a handler changes the document.
        let id = std::any::type_name::<H>().rsplit("::").next();
        let refusal = json!({ "description": "A refusal", "content": self.json::<Error>() });
        RouteBuilder {
            handler: on(
                MethodFilter::try_from(method.clone()).unwrap_or(MethodFilter::GET),
                handler,
            ),
            operation: json!({ "operationId": id, "summary": summary, "responses": { "default": refusal } }),
            parameters: parameters.collect(),
            api: self,
            method,
            path,
        }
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
        let document = Arc::new(json!({
            "openapi": "3.1.0",
            "info": { "title": "Tenure", "version": env!("CARGO_PKG_VERSION") },
            // Relative to the document, so that it holds behind a proxy's sub-path.
            "servers": [{ "url": ".." }],
            "paths": self.paths,
            "components": {
                "schemas": self.schemas.take_definitions(true),
                "securitySchemes": { "token": { "type": "http", "scheme": "bearer", "bearerFormat": "JWT" } },
            },
        }));
        self.router.route(path, get(async move || Json(document)))
    }

    fn json<T: JsonSchema>(&mut self) -> Value {
        json!({ "application/json": { "schema": self.schemas.subschema_for::<T>() } })
    }
}

impl RouteBuilder<'_> {
    pub fn role(mut self, role: Role) -> Self {
        self.operation["security"] = json!([{ "token": [role] }]);
        Self { handler: self.handler.route_layer(Extension(RequiredRole(role))), ..self }
    }

    /// For a route that lets a lower role in on a condition, which its handler must check.
    pub fn roles(self, usual: Role, lowest: Role) -> Self {
        let mut route = self.role(lowest);
        route.operation["security"] = json!([{ "token": [usual] }, { "token": [lowest] }]);
        route
    }

    pub fn query<T: JsonSchema>(mut self) -> Self {
        let schema = T::json_schema(&mut self.api.schemas);
        for (name, field) in
            schema.get("properties").and_then(Value::as_object).into_iter().flatten()
        {
            let mut parameter = json!({ "name": name, "in": "query", "schema": field });
            let required = schema.get("required").and_then(Value::as_array);
            if required.is_some_and(|required| required.contains(&json!(name))) {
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
            json!({ "required": true, "content": self.api.json::<T>() });
        self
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
        let content = self.api.json::<T>();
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
        let number = json!({ "description": description, "schema": { "type": "integer" } });
        let (content, headers) = (documents(media_types), json!({ header.as_str(): number }));
        let response = json!({ "description": "Success", "content": content, "headers": headers });
        self.complete("200", response);
    }

    /// The protocol's own errors have the statuses 400 and 404, as some of this API's refusals do.
    pub fn speaks_json_rpc(self) {
        let mut route = self.body_document(&["application/json"]);
        let content = documents(&["application/json"]);
        let responses = &mut route.operation["responses"];
        responses["202"] = json!({ "description": "A notification was accepted" });
        for status in ["400", "404"] {
            responses[status] =
                json!({ "description": "A JSON-RPC error, or a refusal", "content": content });
        }
        route.complete("200", json!({ "description": "A JSON-RPC response", "content": content }));
    }

    pub fn upgrades(self) {
        self.complete("101", json!({ "description": "Switching protocols" }));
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

fn documents(media_types: &[&str]) -> Value {
    let content = |media_type: &&str| {
        let kind = if media_type.ends_with("json") { "object" } else { "string" };
        (media_type.to_string(), json!({ "schema": { "type": kind } }))
    };
    Value::Object(media_types.iter().map(content).collect())
}
