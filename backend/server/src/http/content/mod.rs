//! A session's document in the formats that other programs use.

mod images;
mod read;
mod write;

use axum::http::HeaderName;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tenure_formats::Format;

pub use read::{ReadQuery, read_content};
pub use write::{
    WriteQuery, Written, as_stale, changes_since, parse_document, random_prefix, write_content,
};

pub const SEQ_HEADER: HeaderName = HeaderName::from_static("tenure-seq");
pub const READ_TYPES: [&str; 4] = ["text/markdown", "text/html", "text/plain", "application/json"];
pub const WRITTEN_TYPES: [&str; 2] = ["text/markdown", "application/json"];

#[derive(Clone, Copy, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(inline)]
enum FormatName {
    Markdown,
    Html,
    Text,
    ProseMirror,
}

/// How a document has the images that are the session's files.
#[derive(Clone, Copy, PartialEq, Deserialize, Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(inline)]
enum Files {
    Address,
    Inline,
}

impl From<FormatName> for Format {
    fn from(name: FormatName) -> Self {
        match name {
            FormatName::Markdown => Self::Markdown,
            FormatName::Html => Self::Html,
            FormatName::Text => Self::Text,
            FormatName::ProseMirror => Self::ProseMirror,
        }
    }
}
