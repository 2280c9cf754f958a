//! The configuration file.

use std::path::Path;

use serde::Deserialize;
use tenure_engine::locks::Modes;
use tenure_types::{Limits, Policy};

use crate::auth::TokenMapping;
use crate::hooks::{ObserverConfig, VetoerConfig};

/// An event nests a request's JSON a little deeper, and must stay readable: serde_json stops at 128.
pub const MAX_JSON_DEPTH: usize = 100;

/// PostgreSQL takes no value of a gigabyte.
const MAX_FILE_BYTES: usize = 512 << 20;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ConfigFile {
    pub policy: Policy,
    pub limits: Limits,
    pub tokens: Option<TokenMapping>,
    pub vetoer: Vec<VetoerConfig>,
    pub observer: Vec<ObserverConfig>,
}

impl ConfigFile {
    /// An error is one line that names the file and what is wrong in it.
    pub fn read(path: &Path) -> Result<Self, String> {
        let bytes = std::fs::read(path).map_err(|error| error.to_string());
        let parsed = bytes.and_then(|bytes| Self::parse(&bytes));
        parsed.map_err(|cause| format!("configuration {}: {cause}", path.display()))
    }

    pub fn parse(bytes: &[u8]) -> Result<Self, String> {
        let text = &*tenure_formats::decode(bytes).map_err(|error| error.to_string())?;
        let config: Self = toml::from_str(text).map_err(|error| {
            let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
            let line = before.matches('\n').count() + 1;
            // The rest of the line is not quoted: it may be a secret.
            let key = before.rsplit('\n').next().and_then(|start| start.split_once('='));
            // Nor is a secret on a line of its own, whose padding makes it look like a key.
            let key = key.map(|(key, _)| key.trim()).filter(|key| {
                key.bytes().all(|byte| byte.is_ascii_lowercase() || b"_.".contains(&byte))
            });
            let key = key.map(|key| format!(", `{key}`")).unwrap_or_default();
            format!("line {line}{key}: {}", error.message())
        })?;
        Modes::new(&config.policy.modes).map_err(|cause| format!("policy.modes: {cause}"))?;
        check_limits(&config.limits)?;
        config.tokens.iter().try_for_each(TokenMapping::check)?;
        Ok(config)
    }
}

fn check_limits(limits: &Limits) -> Result<(), String> {
    let mut fields = serde_json::to_value(limits).unwrap_or_default();
    // These are left out of the JSON when they are 0.
    for name in [
        "node_bytes",
        "formatting_bytes",
        "session_bytes",
        "client_bytes",
        "file_bytes",
        "files_bytes",
    ] {
        fields[name] = fields[name].as_u64().unwrap_or(0).into();
    }
    if let Some((name, _)) =
        fields.as_object().into_iter().flatten().find(|(_, value)| **value == 0)
    {
        return Err(format!("limits.{name} must be above 0"));
    }
    if limits.file_bytes > MAX_FILE_BYTES {
        return Err(format!("limits.file_bytes must be at most {MAX_FILE_BYTES}"));
    }
    if limits.json_depth > MAX_JSON_DEPTH {
        return Err(format!("limits.json_depth must be at most {MAX_JSON_DEPTH}"));
    }
    Ok(())
}
