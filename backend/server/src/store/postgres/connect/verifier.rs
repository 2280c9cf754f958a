//! Checks the server's certificate: with rustls, or else as a legacy certificate.

use std::sync::{Arc, Once};

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{VerifierBuilderError, WebPkiServerVerifier};
use rustls::crypto::{
    CryptoProvider, WebPkiSupportedAlgorithms, verify_tls12_signature, verify_tls13_signature,
    verify_tls13_signature_with_raw_key,
};
use rustls::pki_types::{CertificateDer, CertificateRevocationListDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};

use super::legacy_certificates::{self as legacy, Issuers};

#[derive(Debug)]
pub struct Verifier {
    /// `None` accepts any certificate. The server must still hold its key, for channel binding.
    pub trust: Option<Trust>,
    pub algorithms: WebPkiSupportedAlgorithms,
}

#[derive(Debug)]
pub struct Trust {
    standard: Arc<WebPkiServerVerifier>,
    roots: Vec<CertificateDer<'static>>,
    has_revocation_lists: bool,
    name_check: NameCheck,
}

/// Which certificates must name the host.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NameCheck {
    None,
    /// Not those of version 1 or marked as a CA, which PostgreSQL's manual makes.
    Standard,
    All,
}

impl Trust {
    pub fn new(
        roots: Vec<CertificateDer<'static>>,
        revocation_lists: Vec<CertificateRevocationListDer<'static>>,
        name_check: NameCheck,
        provider: Arc<CryptoProvider>,
    ) -> Result<Self, String> {
        let (mut store, has_revocation_lists) =
            (RootCertStore::empty(), !revocation_lists.is_empty());
        store.add_parsable_certificates(roots.iter().cloned());
        let builder = WebPkiServerVerifier::builder_with_provider(store.into(), provider);
        let standard = builder.with_crls(revocation_lists).enforce_revocation_expiration().build();
        let standard = standard.map_err(|error| match error {
            VerifierBuilderError::InvalidCrl(cause) => {
                format!("sslcrl must hold whole lists of version 2, with a CRL number ({cause:?})")
            }
            _ => "there is no root certificate to trust: name a file of them in sslrootcert".into(),
        })?;
        Ok(Self { standard, roots, has_revocation_lists, name_check })
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer,
        intermediates: &[CertificateDer],
        host: &ServerName,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let Some(trust) = &self.trust else { return Ok(ServerCertVerified::assertion()) };
        let Err(error) =
            trust.standard.verify_server_cert(certificate, intermediates, host, ocsp, now)
        else {
            return Ok(ServerCertVerified::assertion());
        };
        let Some(parsed) = legacy::parse(certificate) else { return Err(error) };
        let names_host = legacy::names_host(&parsed, host);
        // rustls looks at the name last, so this error means that all else is in order.
        let only_name_failed = matches!(
            error,
            Error::InvalidCertificate(
                CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. }
            )
        );
        if !only_name_failed && !legacy::has_legacy_form(&parsed) {
            return Err(error);
        }
        let checks_name = match trust.name_check {
            NameCheck::Standard => only_name_failed,
            other => other == NameCheck::All,
        };
        // rustls has not held a common name against its issuers' name constraints.
        if !only_name_failed || (checks_name && names_host) {
            if !only_name_failed && trust.has_revocation_lists {
                return Err(refusal(
                    "sslcrl is not supported for a certificate of version 1, or one marked as a CA: \
                     issue it again with a subjectAltName and CA:FALSE",
                ));
            }
            let issuers = Issuers::new(&trust.roots, intermediates, self.algorithms.all, now);
            issuers.check(&parsed).map_err(refusal)?;
        }
        if !names_host {
            let host = host.to_str();
            if checks_name {
                let hint = match trust.name_check {
                    NameCheck::Standard => {
                        ": to accept any name, as psql does, move sslmode and \
                                            sslrootcert to PGSSLMODE and PGSSLROOTCERT"
                    }
                    _ => "",
                };
                return Err(refusal(&format!(
                    "the certificate is not valid for name \"{host}\"{hint}"
                )));
            }
            static WARNING: Once = Once::new();
            WARNING.call_once(|| {
                tracing::warn!(%host, "PostgreSQL's certificate is for another name, which sslmode=verify-full would refuse");
            });
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        if ParsedCertificate::try_from(certificate).is_ok() {
            return verify_tls12_signature(message, certificate, signed, &self.algorithms);
        }
        let signer = legacy::parse(certificate).ok_or(CertificateError::BadEncoding)?;
        let schemes = self.algorithms.mapping.iter().filter(|(scheme, _)| *scheme == signed.scheme);
        let mut algorithms = schemes.flat_map(|(_, algorithms)| *algorithms);
        if algorithms.any(|it| legacy::has_signed(&signer, *it, message, signed.signature())) {
            return Ok(HandshakeSignatureValid::assertion());
        }
        Err(CertificateError::BadSignature.into())
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        if ParsedCertificate::try_from(certificate).is_ok() {
            return verify_tls13_signature(message, certificate, signed, &self.algorithms);
        }
        let key = legacy::public_key(certificate).ok_or(CertificateError::BadEncoding)?;
        verify_tls13_signature_with_raw_key(message, &key, signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}

fn refusal(cause: &str) -> Error {
    Error::General(cause.into())
}
