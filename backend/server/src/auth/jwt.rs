//! The parts of a signed JSON Web Token.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use tenure_types::ErrorCode::Unauthorized;
use tenure_types::{Error, Json};

use super::keys::{Algorithm, Key};

pub struct Jwt<'a> {
    pub header: Header,
    /// The header and the payload, as they were signed.
    message: &'a str,
    payload: &'a str,
    signature: &'a str,
}

#[derive(Deserialize)]
pub struct Header {
    pub alg: String,
    pub kid: Option<String>,
    /// The extensions that a reader must understand.
    crit: Option<Vec<String>>,
    b64: Option<bool>,
}

impl<'a> Jwt<'a> {
    pub fn parse(token: &'a str) -> Result<Self, Error> {
        let split = || {
            let (message, signature) = token.rsplit_once('.')?;
            let (header, payload) = message.rsplit_once('.')?;
            Some(Self { header: decode(header)?, message, payload, signature })
        };
        let jwt = split().ok_or_else(malformed)?;
        match (&jwt.header.crit, jwt.header.b64) {
            (None, None | Some(true)) => Ok(jwt),
            (Some(extensions), Some(true)) if *extensions == ["b64"] => Ok(jwt),
            _ => Err(Unauthorized.because("the token needs an extension that is not supported")),
        }
    }

    /// The claims, or nothing if none of `keys` signed them.
    pub fn claims(&self, algorithm: Algorithm, keys: &[Key]) -> Result<Option<Value>, Error> {
        if !keys.iter().any(|key| key.verifies(algorithm, self.message.as_bytes(), self.signature))
        {
            return Ok(None);
        }
        let claims = decode(self.payload).map(|Json(claims)| claims).filter(Value::is_object);
        claims.map(Some).ok_or_else(malformed)
    }
}

fn decode<T: DeserializeOwned>(part: &str) -> Option<T> {
    serde_json::from_slice(&URL_SAFE_NO_PAD.decode(part).ok()?).ok()
}

fn malformed() -> Error {
    Unauthorized.because("the token is not a signed JWT")
}
