//! The keys with which clients resume. They are signed, not stored, so any server can check one.
//!
//! Every key that a client was given stays valid: the `welcome` with the latest may never have arrived.

use hmac::{Hmac, Mac};
use sha2::Sha256;

const TAG_BYTES: usize = 16;

pub fn issue(secret: &[u8], session: &str, client: &str, term: u64) -> String {
    let tag = signer(secret, session, client, term).map(|signer| signer.finalize().into_bytes());
    format!("{term:x}.{}", hex::encode(&tag.unwrap_or_default()[..TAG_BYTES]))
}

/// The term in which a genuine key was issued.
pub fn verify(secret: &[u8], session: &str, client: &str, key: &str) -> Option<u64> {
    let (term, tag) = key.split_once('.')?;
    let term = u64::from_str_radix(term, 16).ok()?;
    let tag = hex::decode(tag).ok().filter(|tag| tag.len() == TAG_BYTES)?;
    signer(secret, session, client, term)?.verify_truncated_left(&tag).ok().map(|()| term)
}

/// HMAC takes a key of any length, so this is never `None`.
fn signer(secret: &[u8], session: &str, client: &str, term: u64) -> Option<Hmac<Sha256>> {
    Some(
        Hmac::new_from_slice(secret)
            .ok()?
            .chain_update(format!("resume/{session}/{term}/{client}")),
    )
}
