//! JSON Web Tokens. No error here quotes one.

use jsonwebtoken::errors::ErrorKind;
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Header, Validation};
use serde::{Deserialize, Serialize};
use tenure_types::ErrorCode::Unauthorized;
use tenure_types::{Error, Json, MAX_SAFE_INTEGER, Name, Role, User};

use super::{Auth, Grant, Keys, check_secret};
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
        let published = match keys {
            Keys::Secret(key) => return self.decode(token, key, Algorithm::HS256),
            Keys::Published(jwks) => jwks.candidates(header.kid.as_deref(), header.alg).await?,
        };
        let mut outcome =
            Err(Unauthorized.because("the token is not signed with any published key"));
        for key in &published {
            outcome = outcome.or_else(|_| self.decode(token, key, header.alg));
        }
        outcome
    }

    fn decode(
        &self,
        token: &str,
        key: &DecodingKey,
        algorithm: Algorithm,
    ) -> Result<Claims, Error> {
        let mut validation = Validation::new(algorithm);
        // Expiry is checked by `into_grant`, to the millisecond. The leeway is left for `nbf`.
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
        let claims = jsonwebtoken::decode::<Json>(token, key, &validation).map_err(|error| {
            Unauthorized.because(match error.kind() {
                ErrorKind::ImmatureSignature => "the token is not valid yet".into(),
                ErrorKind::InvalidAudience => "the token is for another audience".into(),
                ErrorKind::InvalidIssuer => "the token is from another issuer".into(),
                ErrorKind::MissingRequiredClaim(claim) => format!("the token has no `{claim}`"),
                _ => "the token's signature is not valid".to_owned(),
            })
        })?;
        serde_json::from_value(claims.claims.0)
            .map_err(|error| Unauthorized.because(format!("the token's claims: {error}")))
    }
}

impl Claims {
    pub(super) fn into_grant(self, own_name: Option<Name>) -> Result<Grant, Error> {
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
        Ok(Grant { user, sessions: self.sessions, expires: Some(expires) })
    }
}
