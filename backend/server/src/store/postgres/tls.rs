//! `sslmode` and `sslrootcert`, as libpq reads them.

use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{ClientConfig, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};

use crate::outbound;

/// Takes out of the URL what tokio-postgres does not understand, and returns the rest with the TLS
/// settings that it asked for. `verify-ca` checks the host's name too.
pub fn split(url: &str) -> Result<(String, ClientConfig), String> {
    let credentials_end = url.find('@').unwrap_or(0);
    let (base, query) =
        url.split_at(url[credentials_end..].find('?').map_or(url.len(), |at| credentials_end + at));
    let (mut verify, mut roots, mut kept) = (false, None, Vec::new());
    for pair in query.trim_start_matches('?').split('&').filter(|pair| !pair.is_empty()) {
        match pair.split_once('=') {
            Some(("sslmode", "verify-ca" | "verify-full")) => {
                verify = true;
                kept.push("sslmode=require");
            }
            Some(("sslrootcert", path)) => {
                roots = Some(percent_encoding::percent_decode_str(path).decode_utf8_lossy())
            }
            _ => kept.push(pair),
        }
    }
    let config = match roots.as_deref() {
        Some("system") => outbound::tls()?,
        Some(path) => {
            outbound::tls_builder()?.with_root_certificates(read_roots(path)?).with_no_client_auth()
        }
        None if verify => outbound::tls()?,
        None => {
            let builder = outbound::tls_builder()?;
            let verifier = Arc::new(AnyCertificate(
                builder.crypto_provider().signature_verification_algorithms,
            ));
            builder.dangerous().with_custom_certificate_verifier(verifier).with_no_client_auth()
        }
    };
    Ok((if kept.is_empty() { base.into() } else { format!("{base}?{}", kept.join("&")) }, config))
}

fn read_roots(path: &str) -> Result<RootCertStore, String> {
    let mut roots = RootCertStore::empty();
    let certificates = CertificateDer::pem_file_iter(path)
        .map_err(|error| format!("sslrootcert {path}: {error}"))?;
    roots.add_parsable_certificates(certificates.flatten());
    if roots.is_empty() {
        return Err(format!("sslrootcert {path} holds no certificate"));
    }
    Ok(roots)
}

/// For `prefer` and `require`, which encrypt but do not check who is at the other end.
#[derive(Debug)]
struct AnyCertificate(WebPkiSupportedAlgorithms);

impl ServerCertVerifier for AnyCertificate {
    fn verify_server_cert(
        &self,
        _: &CertificateDer,
        _: &[CertificateDer],
        _: &ServerName,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls12_signature(message, certificate, signed, &self.0)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        verify_tls13_signature(message, certificate, signed, &self.0)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.0.supported_schemes()
    }
}
