//! Posts JSON to an application, signed as Standard Webhooks specifies.

use std::time::Duration;

use base64::Engine;
use base64::alphabet::STANDARD;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use hmac::{Hmac, Mac};
use sha2::Sha256;

use crate::clock::wall_ms;
use crate::outbound::{CallError, Endpoint};

const BASE64: GeneralPurpose = GeneralPurpose::new(
    &STANDARD,
    GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
);
const MIN_SECRET_BYTES: usize = 16;

pub struct Webhook {
    endpoint: Endpoint,
    signer: Option<Hmac<Sha256>>,
}

pub struct SignedMessage {
    headers: Vec<(&'static str, String)>,
    body: Vec<u8>,
}

impl Webhook {
    pub fn new(url: &str, secret: Option<&str>, timeout: &str) -> Result<Self, String> {
        let timeout = humantime::parse_duration(timeout)
            .ok()
            .filter(|time| (Duration::from_millis(1)..=Duration::from_secs(600)).contains(time));
        let timeout = timeout.ok_or("`timeout` must be a duration from \"1ms\" to \"10m\"")?;
        let signer = secret.map(|secret| {
            let key = BASE64.decode(secret.strip_prefix("whsec_").unwrap_or(secret)).ok();
            let signer = key
                .filter(|key| key.len() >= MIN_SECRET_BYTES)
                .and_then(|key| Hmac::new_from_slice(&key).ok());
            signer.ok_or(format!(
                "`secret` must be \"whsec_\" and at least {MIN_SECRET_BYTES} bytes in base64"
            ))
        });
        let endpoint = Endpoint::new(url, timeout).map_err(|cause| format!("`url`: {cause}"))?;
        Ok(Self { endpoint, signer: signer.transpose()? })
    }

    pub fn sign(&self, id: String, body: Vec<u8>) -> SignedMessage {
        let timestamp = (wall_ms() / 1000).to_string();
        let signature = self.signer.clone().map(|signer| {
            let tag =
                signer.chain_update(format!("{id}.{timestamp}.")).chain_update(&body).finalize();
            ("webhook-signature", format!("v1,{}", BASE64.encode(tag.into_bytes())))
        });
        let headers = [("webhook-id", id), ("webhook-timestamp", timestamp)]
            .into_iter()
            .chain(signature)
            .collect();
        SignedMessage { headers, body }
    }

    pub async fn post(&self, message: SignedMessage) -> Result<Vec<u8>, CallError> {
        self.endpoint.post(&message.headers, message.body).await
    }
}
