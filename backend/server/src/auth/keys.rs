//! The algorithms that sign tokens, and the keys that check them.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use jsonwebtoken::{AlgorithmFamily, DecodingKey};
use p521::ecdsa::signature::Verifier;
use serde_json::Value;

/// What [`Algorithm::public`] takes, for a refusal to list.
pub const PUBLIC_ALGORITHMS: &str = "RS, PS or ES with 256, 384 or 512, or EdDSA";
const P521_COORDINATE_BYTES: usize = 66;
const ED25519_KEY_BYTES: usize = 32;

#[derive(Clone, Copy)]
pub enum Algorithm {
    Library(jsonwebtoken::Algorithm),
    /// `jsonwebtoken` lacks it.
    Es512,
}

#[derive(Clone)]
pub enum Key {
    Library(DecodingKey),
    P521(p521::ecdsa::VerifyingKey),
}

impl Algorithm {
    pub const HS256: Self = Self::Library(jsonwebtoken::Algorithm::HS256);

    /// The algorithm of this name, if a public key checks it.
    pub fn public(name: &str) -> Option<Self> {
        match name {
            "ES512" => Some(Self::Es512),
            "Ed25519" => Some(Self::Library(jsonwebtoken::Algorithm::EdDSA)),
            _ => name
                .parse::<jsonwebtoken::Algorithm>()
                .ok()
                .filter(|algorithm| algorithm.family() != AlgorithmFamily::Hmac)
                .map(Self::Library),
        }
    }
}

impl Key {
    /// Reads a JWK. The error says why it cannot be used.
    pub fn published(jwk: &Value) -> Result<Self, String> {
        let field = |name: &str| jwk[name].as_str().unwrap_or_default();
        let bytes = |name: &str| URL_SAFE_NO_PAD.decode(field(name)).ok();
        let library = |key: Result<DecodingKey, _>| key.ok().map(Self::Library);
        let key = match (field("kty"), field("crv")) {
            ("RSA", _) => library(DecodingKey::from_rsa_components(field("n"), field("e"))),
            ("EC", "P-256" | "P-384") => {
                library(DecodingKey::from_ec_components(field("x"), field("y")))
            }
            ("EC", "P-521") => bytes("x").zip(bytes("y")).and_then(|(x, y)| Self::p521(&x, &y)),
            // `jsonwebtoken` panics on a shorter one.
            ("OKP", "Ed25519") => bytes("x")
                .filter(|x| x.len() == ED25519_KEY_BYTES)
                .and_then(|_| library(DecodingKey::from_ed_components(field("x")))),
            ("oct", _) => return Err("it is a shared secret, which anyone could sign with".into()),
            ("EC" | "OKP", curve) => {
                return Err(format!("its curve is {}, which is not supported", quotable(curve)));
            }
            (kind, _) => {
                return Err(format!("its type is {}, which is not supported", quotable(kind)));
            }
        };
        key.ok_or_else(|| "it is malformed".into())
    }

    fn p521(x: &[u8], y: &[u8]) -> Option<Self> {
        // SEC 1's uncompressed form. Some publishers leave out a coordinate's leading zeros.
        let mut point = vec![4];
        for coordinate in [x, y] {
            point.resize(point.len() + P521_COORDINATE_BYTES.checked_sub(coordinate.len())?, 0);
            point.extend(coordinate);
        }
        p521::ecdsa::VerifyingKey::from_sec1_bytes(&point).ok().map(Self::P521)
    }

    pub fn suits(&self, algorithm: Algorithm) -> bool {
        match (self, algorithm) {
            (Self::Library(key), Algorithm::Library(it)) => key.family() == it.family(),
            (Self::P521(_), Algorithm::Es512) => true,
            _ => false,
        }
    }

    /// `signature` is in base64url.
    pub fn verifies(&self, algorithm: Algorithm, message: &[u8], signature: &str) -> bool {
        match (self, algorithm) {
            (Self::Library(key), Algorithm::Library(it)) if self.suits(algorithm) => {
                jsonwebtoken::crypto::verify(signature, message, key, it).unwrap_or(false)
            }
            (Self::P521(key), Algorithm::Es512) => URL_SAFE_NO_PAD
                .decode(signature)
                .ok()
                .and_then(|bytes| p521::ecdsa::Signature::from_slice(&bytes).ok())
                .is_some_and(|signature| key.verify(message, &signature).is_ok()),
            _ => false,
        }
    }
}

/// The name of an algorithm, curve or type, unless it is some other text.
pub fn quotable(name: &str) -> &str {
    let is_plain = name.chars().all(|c| c.is_ascii_alphanumeric() || "+-_".contains(c));
    if is_plain && (1..=32).contains(&name.len()) { name } else { "unknown" }
}
