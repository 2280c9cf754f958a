//! JSON Web Tokens. No error here quotes one.

use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};
use serde::{Deserialize, Serialize};
use tenure_types::ErrorCode::Unauthorized;
use tenure_types::{Error, Json, MAX_SAFE_INTEGER, Name, Role, User};

use super::{Auth, Keys, Permissions, check_secret};
use crate::clock::wall_ms;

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
        let header = jsonwebtoken::decode_header(token)
            .map_err(|_| Unauthorized.because("the token is not a signed JWT"))?;
        let jwks = match keys {
            Keys::Secret(key) => {
                let outcome = self.decode(token, key, Algorithm::HS256);
                return outcome.unwrap_or_else(|| {
                    Err(Unauthorized.because("the token's signature is not valid"))
                });
            }
            Keys::Published(jwks) => jwks,
        };
        let decode =
            || jwks.candidates(&header).iter().find_map(|key| self.decode(token, key, header.alg));
        jwks.wait_for_first_keys().await;
        if let Some(outcome) = decode() {
            return outcome;
        }
        // The token's key may be newly published, unless the token names a key that is cached.
        if header.kid.is_none() || jwks.candidates(&header).is_empty() {
            jwks.refresh().await?;
        }
        decode().unwrap_or_else(|| {
            Err(Unauthorized.because("the token is not signed with any published key"))
        })
    }

    /// Returns nothing if this key did not sign the token.
    fn decode(
        &self,
        token: &str,
        key: &DecodingKey,
        algorithm: Algorithm,
    ) -> Option<Result<Claims, Error>> {
        let mut validation = Validation::new(algorithm);
        // Expiry is checked by `into_permissions`, to the millisecond. The leeway is left for `nbf`.
        (validation.validate_exp, validation.validate_nbf) = (false, true);
        validation.validate_aud = self.audience.is_some();
        validation.required_spec_claims.clear();
        if let Some(audience) = &self.audience {
            validation.set_audience(&[audience]);
            validation.required_spec_claims.insert("aud".into());
        }
        if let Some(issuer) = &self.issuer {
            validation.set_issuer(&[issuer]);
            validation.required_spec_claims.insert("iss".into());
        }
        let cause = match jsonwebtoken::decode::<Json>(token, key, &validation) {
            Ok(signed) => match serde_json::from_value(signed.claims.0) {
                Ok(claims) => return Some(Ok(claims)),
                Err(error) => format!("the token's claims: {error}"),
            },
            Err(error) => match error.kind() {
                ErrorKind::ImmatureSignature => "the token is not valid yet".into(),
                ErrorKind::InvalidAudience => "the token is for another audience".into(),
                ErrorKind::InvalidIssuer => "the token is from another issuer".into(),
                ErrorKind::MissingRequiredClaim(claim) => format!("the token has no `{claim}`"),
                _ => return None,
            },
        };
        Some(Err(Unauthorized.because(cause)))
    }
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
        let user = User { id: self.sub, name, role: self.role, priority };
        Ok(Permissions { user, sessions: self.sessions, expires: Some(expires) })
    }
}
