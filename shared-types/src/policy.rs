//! A session's rules.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::Name;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS))]
#[serde(default, deny_unknown_fields)]
pub struct Policy {
    pub writes: Writes,
    /// Kinds whose concurrent edits merge; `"*"` for all.
    pub merge: Vec<Name>,
    pub preempt: Preempt,
    pub deadlock: DeadlockPolicy,
    pub modes: Vec<ModeDeclaration>,
    /// Kinds that are a table's rows: the children of one line up with those of its siblings.
    #[cfg_attr(test, ts(as = "Option<Vec<Name>>", optional))]
    pub rows: Vec<Name>,
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            writes: Writes::default(),
            merge: Vec::new(),
            preempt: Preempt::default(),
            deadlock: DeadlockPolicy::default(),
            modes: Vec::new(),
            // Tiptap's name, and that of prosemirror-tables.
            rows: vec!["tableRow".into(), "table_row".into()],
        }
    }
}

/// The parts of a policy that an admin set for one session. The rest follow the configuration.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS), ts(optional_fields))]
#[serde(deny_unknown_fields)]
pub struct PolicyPatch {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub writes: Option<Writes>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub merge: Option<Vec<Name>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub preempt: Option<Preempt>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub deadlock: Option<DeadlockPolicy>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub modes: Option<Vec<ModeDeclaration>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rows: Option<Vec<Name>>,
}

/// Whether an edit needs a lock taken beforehand.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS))]
#[serde(rename_all = "snake_case")]
pub enum Writes {
    #[default]
    Open,
    Locked,
}

/// The priority that a user needs to take a lock from its holder, compared with the holder's. An admin
/// needs none, unless this is `never`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS))]
#[serde(rename_all = "snake_case")]
pub enum Preempt {
    #[default]
    Higher,
    Equal,
    Never,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS))]
#[serde(rename_all = "snake_case")]
pub enum DeadlockPolicy {
    #[default]
    Detect,
    WaitDie,
    WoundWait,
}

/// A lock mode of the application's own.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS))]
#[serde(deny_unknown_fields)]
pub struct ModeDeclaration {
    #[schemars(length(min = 1))]
    pub name: Name,
    #[serde(default)]
    pub compatible: Vec<Name>,
    #[serde(default)]
    pub read_only: bool,
}

impl PolicyPatch {
    pub fn overrides_any(&self) -> bool {
        *self != Self::default()
    }
}

impl Policy {
    /// Whether concurrent edits to nodes of this kind merge.
    pub fn merges(&self, kind: &str) -> bool {
        self.merge.iter().any(|listed| matches!(&**listed, "*") || **listed == *kind)
    }

    pub fn is_row(&self, kind: &str) -> bool {
        self.rows.iter().any(|listed| **listed == *kind)
    }

    pub fn patched(&self, patch: &PolicyPatch) -> Self {
        Self {
            writes: patch.writes.unwrap_or(self.writes),
            merge: patch.merge.as_ref().unwrap_or(&self.merge).clone(),
            preempt: patch.preempt.unwrap_or(self.preempt),
            deadlock: patch.deadlock.unwrap_or(self.deadlock),
            modes: patch.modes.as_ref().unwrap_or(&self.modes).clone(),
            rows: patch.rows.as_ref().unwrap_or(&self.rows).clone(),
        }
    }
}

/// What a vetoer can be asked about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Action {
    /// A client connects or resumes.
    Join,
    Lock,
    /// A lock is about to be taken from its holders.
    Preempt,
    Edit,
    /// A transaction commits at the top level.
    Commit,
    /// A comment is made, changed or deleted.
    Comment,
    /// A suggestion is made, amended, withdrawn or rejected. Accepting one is an `Edit`.
    Suggest,
}
