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
use super::{Auth, Keys, Permissions, check_secret};
use crate::clock::wall_ms;

/// How far ahead the clock of a token's signer may be, when `nbf` is checked.
const LEEWAY_SECONDS: f64 = 60.0;

#[derive(Serialize, Deserialize)]
pub struct Claims {
    pub sub: Name,
    /// Unix seconds, which JWT allows to have a fraction.
    pub exp: serde_json::Number,
    pub role: Role,
    pub sessions: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<Name>,
    pub priority: Option<i64>,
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
    pub(super) async fn verify(&self, keys: &Keys, token: &str) -> Result<Claims, Error> {
        let jwt = Jwt::parse(token)?;
        let claims = match keys {
            Keys::Secret(_) if jwt.header.alg != "HS256" => return Err(unsupported(&jwt, "HS256")),
            Keys::Secret(key) => jwt
                .claims(Algorithm::HS256, slice::from_ref(key))?
                .ok_or_else(|| Unauthorized.because("the token's signature is not valid"))?,
            Keys::Published(jwks) => claims_by_published_key(&jwt, jwks).await?,
        };
        self.check_registered_claims(&claims).map_err(|cause| Unauthorized.because(cause))?;
        serde_json::from_value(claims)
            .map_err(|error| Unauthorized.because(format!("the token's claims: {error}")))
    }

    /// Expiry is left to [`Claims::into_permissions`].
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

impl Claims {
    pub(super) fn into_permissions(self, own_name: Option<Name>) -> Result<Permissions, Error> {
        let expires = (self.exp.as_f64().unwrap_or(0.0) * 1000.0) as u64;
        if expires <= wall_ms() {
            return Err(expired());
        }
        if self.sub.is_empty() {
            return Err(Unauthorized.because("the token's `sub` is empty"));
        }
        let name = self.name.or(own_name).unwrap_or_else(|| self.sub.clone());
        let priority = self.priority.unwrap_or(0).clamp(-MAX_SAFE_INTEGER, MAX_SAFE_INTEGER);
        let user = User::new(self.sub, name, self.role, priority);
        Ok(Permissions { user, sessions: self.sessions, expires: Some(expires) })
    }
}
