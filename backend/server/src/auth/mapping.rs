//! Reads a user's role, sessions and name from the claims of an identity provider's own tokens.

use std::collections::BTreeMap;
use std::slice;

use serde::Deserialize;
use serde_json::Value;
use tenure_types::Role;

use super::token::Claims;

/// Where a provider's tokens say what a user may do: the `[tokens]` table of the configuration file.
///
/// Each claim is named by a JSON pointer, such as `/app_metadata/role`.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
#[must_use]
pub struct TokenMapping {
    role_claim: Option<String>,
    roles: Option<BTreeMap<String, Role>>,
    sessions_claim: Option<String>,
    sessions: Option<Vec<String>>,
    name_claim: Option<String>,
    history_claim: Option<String>,
    #[serde(default)]
    require: BTreeMap<String, Value>,
}

impl TokenMapping {
    /// The claim that has the user's role, as a string or a list. By default it is `/role`.
    pub fn role_claim(self, pointer: impl Into<String>) -> Self {
        Self { role_claim: Some(pointer.into()), ..self }
    }

    /// Gives `role` for the provider's `name`. The highest match wins, and a token with none is
    /// refused. Without this, the names are Tenure's own.
    pub fn role(mut self, name: impl Into<String>, role: Role) -> Self {
        self.roles.get_or_insert_default().insert(name.into(), role);
        self
    }

    /// The claim that has the user's sessions, as a string or a list. By default it is `/sessions`.
    pub fn sessions_claim(self, pointer: impl Into<String>) -> Self {
        Self { sessions_claim: Some(pointer.into()), ..self }
    }

    /// The sessions that every token covers, in place of a claim. `*` stands for any text.
    pub fn sessions(self, patterns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { sessions: Some(patterns.into_iter().map(Into::into).collect()), ..self }
    }

    /// The claim that has the name that others see. By default it is `/name`.
    pub fn name_claim(self, pointer: impl Into<String>) -> Self {
        Self { name_claim: Some(pointer.into()), ..self }
    }

    /// Lets a token read the past only if this claim is true.
    pub fn history_claim(self, pointer: impl Into<String>) -> Self {
        Self { history_claim: Some(pointer.into()), ..self }
    }

    /// Refuses a token unless this claim is `value`, or lists it. Of a list of values, any will do.
    pub fn require(mut self, pointer: impl Into<String>, value: impl Into<Value>) -> Self {
        self.require.insert(pointer.into(), value.into());
        self
    }

    /// The error names the setting that is wrong.
    pub(crate) fn check(&self) -> Result<(), String> {
        for (setting, pointer) in [
            ("role_claim", &self.role_claim),
            ("sessions_claim", &self.sessions_claim),
            ("name_claim", &self.name_claim),
            ("history_claim", &self.history_claim),
        ] {
            pointer.iter().try_for_each(|pointer| check_pointer(setting, pointer))?;
        }
        for (pointer, required) in &self.require {
            check_pointer("require", pointer)?;
            let values = one_or_several(required);
            let is_plain = |it: &Value| it.is_string() || it.is_boolean() || it.is_i64();
            if values.is_empty() || !values.iter().all(is_plain) {
                return Err(format!(
                    "tokens.require: {pointer:?} needs a string, a boolean or a whole number, or a list of those"
                ));
            }
        }
        if self.roles.as_ref().is_some_and(BTreeMap::is_empty) {
            return Err("tokens.roles is empty, so every token would be refused".into());
        }
        match (&self.sessions, &self.sessions_claim) {
            (Some(_), Some(_)) => {
                Err("give tokens.sessions or tokens.sessions_claim, not both".into())
            }
            (Some(patterns), None) if patterns.is_empty() => {
                Err("tokens.sessions is empty, so no token would cover a session".into())
            }
            _ => Ok(()),
        }
    }

    /// The error is for the token's bearer. It names claims, and quotes none.
    pub(super) fn read(&self, token: &Value) -> Result<Claims, String> {
        for (pointer, required) in &self.require {
            let given = token.pointer(pointer).map_or(&[][..], one_or_several);
            if !one_or_several(required).iter().any(|value| given.contains(value)) {
                return Err(format!("the token's `{pointer}` is not what this server requires"));
            }
        }
        let name = token.pointer(self.name_claim.as_deref().unwrap_or("/name"));
        let is_true = |value: &Value| value == true || value == "true";
        Ok(Claims {
            iat: None,
            sub: token["sub"].as_str().ok_or("the token has no `sub`, so it names no user")?.into(),
            exp: token["exp"].as_number().ok_or("the token has no `exp`")?.clone(),
            role: self.role_of(token)?,
            sessions: self.sessions_of(token)?,
            name: name.and_then(Value::as_str).filter(|name| !name.is_empty()).map(Into::into),
            priority: token["priority"].as_i64(),
            history: self.history_claim.as_ref().map(|it| token.pointer(it).is_some_and(is_true)),
        })
    }

    fn role_of(&self, token: &Value) -> Result<Role, String> {
        let pointer = self.role_claim.as_deref().unwrap_or("/role");
        let role_named = |name: &str| match &self.roles {
            Some(roles) => roles.get(name).copied(),
            None => serde_json::from_value(name.into()).ok(),
        };
        let highest = strings_at(token, pointer)?.filter_map(role_named).max();
        highest.ok_or_else(|| format!("the token's `{pointer}` gives no role on this server"))
    }

    fn sessions_of(&self, token: &Value) -> Result<Vec<String>, String> {
        if let Some(patterns) = &self.sessions {
            return Ok(patterns.clone());
        }
        let pointer = self.sessions_claim.as_deref().unwrap_or("/sessions");
        Ok(strings_at(token, pointer)?.map(String::from).collect())
    }
}

/// A list's other items are skipped, which can only give less access.
fn strings_at<'a>(
    token: &'a Value,
    pointer: &str,
) -> Result<impl Iterator<Item = &'a str> + use<'a>, String> {
    match token.pointer(pointer) {
        Some(value @ (Value::String(_) | Value::Array(_))) => {
            Ok(one_or_several(value).iter().filter_map(Value::as_str))
        }
        None | Some(Value::Null) => Err(format!("the token has no `{pointer}`")),
        Some(_) => Err(format!("the token's `{pointer}` is neither a string nor a list")),
    }
}

fn one_or_several(value: &Value) -> &[Value] {
    value.as_array().map_or(slice::from_ref(value), Vec::as_slice)
}

fn check_pointer(setting: &str, pointer: &str) -> Result<(), String> {
    let escaped = |name: &str| name.replace('~', "~0").replace('/', "~1");
    let advice = match pointer.strip_prefix('/') {
        None if pointer.is_empty() => "name a claim, as in \"/role\"".into(),
        None => format!(
            "put a / before each level, so a claim of that very name is \"/{}\"",
            escaped(pointer)
        ),
        Some(url) if url.contains("://") => {
            format!("write a / within a name as ~1, as in \"/{}\"", escaped(url))
        }
        Some(path) if path.split('/').any(str::is_empty) => "one of its levels is empty".into(),
        Some(path) if path.split('~').skip(1).any(|rest| !rest.starts_with(['0', '1'])) => {
            "write a ~ within a name as ~0".into()
        }
        Some(_) => return Ok(()),
    };
    Err(format!("tokens.{setting}: {pointer:?} is not a JSON pointer to a claim: {advice}"))
}
