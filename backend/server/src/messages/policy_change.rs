//! The body of `PATCH /policy`.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use tenure_types::{Error, Limits, PolicyPatch, parse_json};

/// The overrides to set, with null for each one to drop.
#[derive(Serialize, Deserialize)]
#[serde(transparent)]
pub struct PolicyChange(Map<String, Value>);

impl PolicyChange {
    pub fn applied_to(
        self,
        overrides: &PolicyPatch,
        limits: &Limits,
    ) -> Result<PolicyPatch, Error> {
        let mut changed = json!(overrides);
        self.0.into_iter().for_each(|(field, value)| changed[field] = value);
        parse_json(&changed.to_string(), limits)
    }
}
