//! JSON Web Tokens. No error here quotes one.

use std::slice;

use jsonwebtoken::{EncodingKey, Header};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use tenure_types::ErrorCode::Unauthorized;
use tenure_types::{Error, MAX_SAFE_INTEGER, Name, Role, User};

use super::jwks::Jwks;
use super::jwt::Jwt;
use super::keys::{Algorithm, PUBLIC_ALGORITHMS, quotable};
use super::{Auth, Keys, Permissions, TokenMapping, check_secret};
use crate::clock::wall_ms;

/// How far ahead the clock of a token's signer may be, when `nbf` is checked.
const LEEWAY_SECONDS: f64 = 60.0;
/// Claims travel between servers within other JSON, and serde_json reads 128 levels.
const MAX_CLAIMS_DEPTH: usize = 100;

/// The claims that the server acts on, under Tenure's own names.
#[derive(Serialize, Deserialize)]
pub struct Claims {
    pub sub: Name,
    /// Unix seconds, which JWT allows to have a fraction.
    pub exp: serde_json::Number,
    /// Unix seconds. It is read apart, since a token works without one until its user is revoked.
    #[serde(skip_deserializing, skip_serializing_if = "Option::is_none")]
    pub iat: Option<u64>,
    pub role: Role,
    pub sessions: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<Name>,
    pub priority: Option<i64>,
    /// It is read apart, since another program may give a claim of this name any type.
    #[serde(skip_deserializing, skip_serializing_if = "Option::is_none")]
    pub history: Option<bool>,
}

pub fn sign(secret: &str, claims: &Claims) -> Result<String, String> {
    let key = EncodingKey::from_secret(check_secret(secret)?);
    key.and_then(|key| jsonwebtoken::encode(&Header::default(), claims, &key))
        .map_err(|error| error.to_string())
}

pub(super) fn expired() -> Error {
    Unauthorized.because("the token has expired")
}

impl Auth {
    /// Gives all the token's claims, as a JSON object.
    pub(super) async fn verify(&self, keys: &Keys, token: &str) -> Result<Value, Error> {
        let jwt = Jwt::parse(token)?;
        let claims = match keys {
            Keys::Secret(_) if jwt.header.alg != "HS256" => return Err(unsupported(&jwt, "HS256")),
            Keys::Secret(key) => jwt
                .claims(Algorithm::HS256, slice::from_ref(key))?
                .ok_or_else(|| Unauthorized.because("the token's signature is not valid"))?,
            Keys::Published(jwks) => claims_by_published_key(&jwt, jwks).await?,
        };
        self.check_registered_claims(&claims).map_err(|cause| Unauthorized.because(cause))?;
        Ok(claims)
    }

    /// `token` has been verified. `own_name` is what the caller calls itself.
    pub(super) fn permissions(
        token: &Value,
        mapping: Option<&TokenMapping>,
        own_name: Option<Name>,
    ) -> Result<Permissions, Error> {
        let claims = match mapping {
            Some(mapping) => mapping.read(token),
            None => Claims::deserialize(token).map_err(|it| format!("the token's claims: {it}")),
        };
        let claims = claims.map_err(|cause| Unauthorized.because(cause))?;
        let expires = (claims.exp.as_f64().unwrap_or(0.0) * 1000.0) as u64;
        if expires <= wall_ms() {
            return Err(expired());
        }
        if claims.sub.is_empty() {
            return Err(Unauthorized.because("the token's `sub` is empty"));
        }
        if depth(token) > MAX_CLAIMS_DEPTH {
            return Err(Unauthorized.because(format!(
                "the token's claims pass the limit of {MAX_CLAIMS_DEPTH} levels"
            )));
        }
        // Some providers can give a custom claim only as a string.
        let withholds_history = token["history"] == false || token["history"] == "false";
        let user = User {
            name: claims.name.or(own_name).unwrap_or_else(|| claims.sub.clone()),
            id: claims.sub,
            role: claims.role,
            priority: claims.priority.unwrap_or(0).clamp(-MAX_SAFE_INTEGER, MAX_SAFE_INTEGER),
            present_only: withholds_history || claims.history == Some(false),
            claims: token
                .as_object()
                .into_iter()
                .flatten()
                .map(|(key, it)| (key.clone(), it.clone()))
                .collect(),
            last_revocation: 0,
        };
        let issued = token["iat"].as_f64().map(|seconds| (seconds * 1000.0) as u64);
        Ok(Permissions { user, sessions: claims.sessions, issued, expires: Some(expires) })
    }

    /// Expiry is left to [`Self::permissions`].
    fn check_registered_claims(&self, claims: &Value) -> Result<(), String> {
        if let Some(not_before) = claims.get("nbf") {
            let not_before = not_before.as_f64().ok_or("the token's `nbf` is not a number")?;
            if not_before > wall_ms() as f64 / 1000.0 + LEEWAY_SECONDS {
                return Err("the token is not valid yet".into());
            }
        }
        for (claim, required, mismatch) in [
            ("iss", &self.issuer, "the token is from another issuer"),
            ("aud", &self.audience, "the token is for another audience"),
        ] {
            let Some(required) = required else { continue };
            let given = match &claims[claim] {
                one @ Value::String(_) => slice::from_ref(one),
                Value::Array(several) => several,
                _ => return Err(format!("the token has no `{claim}`")),
            };
            if !given.iter().any(|it| it == required) {
                return Err(mismatch.into());
            }
        }
        Ok(())
    }
}

async fn claims_by_published_key(jwt: &Jwt<'_>, jwks: &Jwks) -> Result<Value, Error> {
    let algorithm =
        Algorithm::public(&jwt.header.alg).ok_or_else(|| unsupported(jwt, PUBLIC_ALGORITHMS))?;
    let id = jwt.header.kid.as_deref();
    jwks.wait_for_first_keys().await;
    let cached = jwks.candidates(id, algorithm);
    if let Some(claims) = jwt.claims(algorithm, &cached)? {
        return Ok(claims);
    }
    // The token's key may be newly published, unless the token names a key that is cached.
    if id.is_none() || cached.is_empty() {
        jwks.refresh().await?;
        if let Some(claims) = jwt.claims(algorithm, &jwks.candidates(id, algorithm))? {
            return Ok(claims);
        }
    }
    Err(Unauthorized.because(match id.and_then(|id| jwks.why_unusable(id)) {
        Some(cause) => format!("the token's key cannot be used: {cause}"),
        None => "the token is not signed with any published key".into(),
    }))
}

fn unsupported(jwt: &Jwt, supported: &str) -> Error {
    let name = quotable(&jwt.header.alg);
    Unauthorized.because(format!("the token's `alg` is {name}, and this server takes {supported}"))
}

fn depth(value: &Value) -> usize {
    match value {
        Value::Array(items) => 1 + items.iter().map(depth).max().unwrap_or(0),
        Value::Object(fields) => 1 + fields.values().map(depth).max().unwrap_or(0),
        _ => 0,
    }
}
