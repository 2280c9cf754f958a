//! What each tool takes. The comments on fields are what an agent is shown.

use rmcp::model::JsonObject;
use schemars::JsonSchema;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tenure_types::ErrorCode::BadRequest;
use tenure_types::{Error, Name};

/// Some models send an empty text for an argument that they mean to leave out.
const OPTIONAL_TEXTS: [&str; 6] = ["node", "cursor", "lease", "note", "quote", "reply_to"];

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Read {
    /// Reads only this block or window. A heading's id gives its whole section.
    pub node: Option<Name>,
    /// The `next_cursor` of the page before. Give the same `node` as for that page.
    pub cursor: Option<String>,
    /// The lease that `lock` gave you, if you hold one. Reading renews it.
    pub lease: Option<Name>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Replace {
    /// The text to replace, copied exactly from read_document's Markdown. It may span blocks.
    pub old: String,
    /// The Markdown to put in its place. Empty deletes it.
    pub new: String,
    /// Looks only in what read_document gives for this node.
    pub node: Option<Name>,
    /// The lease that `lock` gave you, if you hold one.
    pub lease: Option<Name>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Write {
    /// The whole new text of `node`, or of the document. A section starts with its heading.
    pub markdown: String,
    /// The `seq` of the read_document result that `markdown` was made from. 0 for a new document.
    pub base: u64,
    /// The same `node` that you gave to read_document.
    pub node: Option<Name>,
    /// The lease that `lock` gave you, if you hold one.
    pub lease: Option<Name>,
    /// Give true only after a `partial` refusal, if you do mean to delete what `markdown` lacks.
    pub allow_deletion: Option<bool>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Lock {
    /// Ids of blocks or windows. A heading's id locks its whole section, and "root" everything.
    pub targets: Vec<Name>,
    /// What you are doing, in a few words. People see it beside your name.
    pub note: Option<Name>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Unlock {
    /// The lease that `lock` gave you.
    pub lease: Name,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Suggest {
    /// The text to change, copied exactly from read_document's Markdown. It may span blocks.
    pub old: String,
    /// The Markdown that you propose in its place. Empty proposes to delete it.
    pub new: String,
    /// Why, in a sentence. People see it beside the suggestion.
    pub note: Option<Name>,
    /// Looks only in what read_document gives for this node.
    pub node: Option<Name>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Comment {
    /// The words to comment on, copied exactly from one block. Only a reply needs none.
    pub quote: Option<String>,
    /// Your comment, as plain text.
    pub text: String,
    /// Looks only in what read_document gives for this node.
    pub node: Option<Name>,
    /// The id of a comment, to answer in its thread.
    pub reply_to: Option<Name>,
}

/// Takes out the `session`, which every tool has.
pub fn take_session(arguments: &mut JsonObject) -> Result<String, Error> {
    match arguments.remove("session") {
        Some(Value::String(session)) => Ok(session),
        _ => Err(BadRequest.because("`session` must be given, as a string")),
    }
}

pub fn parse<T: DeserializeOwned>(mut arguments: JsonObject) -> Result<T, Error> {
    arguments.retain(|name, value| !(OPTIONAL_TEXTS.contains(&&**name) && value == ""));
    serde_path_to_error::deserialize(Value::Object(arguments))
        .map_err(|error| BadRequest.because(error.to_string()))
}

/// With `session`, and with no unions or formats, which some model providers refuse.
pub fn schema<T: JsonSchema>() -> JsonObject {
    let mut schema = schemars::schema_for!(T).to_value();
    let mut properties = schema["properties"].take();
    for property in properties.as_object_mut().into_iter().flat_map(|all| all.values_mut()) {
        if let Some(first) = property["type"].get(0).cloned() {
            property["type"] = first;
        }
        property.as_object_mut().and_then(|fields| fields.remove("format"));
    }
    properties["session"] = json!({ "type": "string", "description": "The document's name." });
    let own = schema["required"].as_array().into_iter().flatten().cloned();
    JsonObject::from_iter([
        ("type".into(), "object".into()),
        ("required".into(), ["session".into()].into_iter().chain(own).collect()),
        ("properties".into(), properties),
        ("additionalProperties".into(), false.into()),
    ])
}
