//! Describes a route that takes JSON-RPC. Its methods are left to the protocol that defines them.

use serde_json::{Value, json};
use tenure_types::Error;

use super::{RouteBuilder, as_json};

impl RouteBuilder<'_> {
    /// The protocol's own errors have the statuses 400 and 404, as some of this API's refusals do.
    pub fn speaks_json_rpc(mut self) {
        self.operation["requestBody"] = json!({ "required": true, "content": as_json(request()) });
        let either =
            as_json(json!({ "anyOf": [self.api.schemas.response::<Error>(), response()] }));
        let responses = &mut self.operation["responses"];
        responses["202"] = json!({ "description": "A notification was accepted" });
        for status in ["400", "404"] {
            responses[status] =
                json!({ "description": "A JSON-RPC error, or a refusal", "content": either });
        }
        let content = as_json(response());
        self.complete("200", json!({ "description": "A JSON-RPC response", "content": content }));
    }
}

fn request() -> Value {
    json!({
        "type": "object",
        "properties": {
            "jsonrpc": { "type": "string", "const": "2.0" },
            "id": {
                "description": "A notification has none.",
                "anyOf": [{ "type": "string" }, { "type": "integer", "format": "int64" }],
            },
            "method": { "type": "string" },
            "params": { "type": "object" },
        },
        "required": ["jsonrpc", "method"],
    })
}

fn response() -> Value {
    json!({
        "type": "object",
        "properties": {
            "jsonrpc": { "type": "string", "const": "2.0" },
            "id": { "type": ["string", "integer", "null"] },
            "result": { "type": "object" },
            "error": {
                "type": "object",
                "properties": { "code": { "type": "integer" }, "message": { "type": "string" } },
                "required": ["code", "message"],
            },
        },
        "required": ["jsonrpc"],
    })
}
