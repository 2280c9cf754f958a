//! Checks the certificates that libpq accepts and rustls does not. PostgreSQL's manual makes all three
//! kinds: of version 1, self-signed and so marked as a CA, and with the host only in the common name.
//!
//! This is a strict subset of RFC 5280's path validation. A chain with anything that is not checked
//! here, such as name constraints or an unknown critical extension, is refused.

use std::net::IpAddr;

use rustls::pki_types::{
    CertificateDer, ServerName, SignatureVerificationAlgorithm, SubjectPublicKeyInfoDer, UnixTime,
};
use x509_cert::der::oid::db::{rfc4519::COMMON_NAME, rfc5280::ID_KP_SERVER_AUTH};
use x509_cert::der::oid::{AssociatedOid, ObjectIdentifier};
use x509_cert::der::{Decode, Encode, EncodeValue};
use x509_cert::ext::pkix::name::GeneralName;
use x509_cert::ext::pkix::{
    BasicConstraints, ExtendedKeyUsage, KeyUsage, NameConstraints, SubjectAltName,
};
use x509_cert::spki::AlgorithmIdentifierOwned;
use x509_cert::{Certificate, Version};

/// Bounds the signatures that a server can have this side check.
const MOST_INTERMEDIATES: usize = 8;

const CHECKED_EXTENSIONS: [ObjectIdentifier; 4] =
    [BasicConstraints::OID, KeyUsage::OID, ExtendedKeyUsage::OID, SubjectAltName::OID];

type Check<T = ()> = Result<T, &'static str>;

pub fn parse(certificate: &CertificateDer) -> Option<Certificate> {
    Certificate::from_der(certificate).ok()
}

pub fn public_key(certificate: &CertificateDer) -> Option<SubjectPublicKeyInfoDer<'static>> {
    Some(parse(certificate)?.tbs_certificate.subject_public_key_info.to_der().ok()?.into())
}

/// Whether rustls refuses it as a server's certificate, whoever signed it.
pub fn has_legacy_form(certificate: &Certificate) -> bool {
    certificate.tbs_certificate.version == Version::V1
        || matches!(extension(certificate), Ok(Some(BasicConstraints { ca: true, .. })))
}

/// libpq's rule: the common name counts unless there is an alternative name of the host's own kind.
pub fn names_host(certificate: &Certificate, host: &ServerName) -> bool {
    let Ok(alternatives) = extension::<SubjectAltName>(certificate) else { return false };
    let text = host.to_str();
    let address = text.parse().ok().map(|address| match address {
        IpAddr::V4(address) => address.octets().to_vec(),
        IpAddr::V6(address) => address.octets().to_vec(),
    });
    let matches = |pattern: &[u8]| match (pattern.strip_prefix(b"*."), text.split_once('.')) {
        (Some(domain), Some((_, own))) => {
            address.is_none() && domain.eq_ignore_ascii_case(own.as_bytes())
        }
        _ => pattern.eq_ignore_ascii_case(text.as_bytes()),
    };
    let mut common_name_counts = true;
    for name in alternatives.iter().flat_map(|names| &names.0) {
        match name {
            GeneralName::DnsName(name) if matches(name.as_bytes()) => return true,
            GeneralName::IpAddress(it) if address.as_deref() == Some(it.as_bytes()) => return true,
            GeneralName::DnsName(_) => common_name_counts &= address.is_some(),
            GeneralName::IpAddress(_) => common_name_counts &= address.is_none(),
            _ => {}
        }
    }
    let mut subject = certificate.tbs_certificate.subject.0.iter().flat_map(|part| part.0.iter());
    let common_name = subject.find(|attribute| attribute.oid == COMMON_NAME);
    common_name_counts && common_name.is_some_and(|name| matches(name.value.value()))
}

pub fn has_signed(
    signer: &Certificate,
    algorithm: &dyn SignatureVerificationAlgorithm,
    message: &[u8],
    signature: &[u8],
) -> bool {
    let key = &signer.tbs_certificate.subject_public_key_info;
    is_algorithm(&key.algorithm, &algorithm.public_key_alg_id())
        && (key.subject_public_key.as_bytes())
            .is_some_and(|key| algorithm.verify_signature(key, message, signature).is_ok())
}

/// The certificates that may have signed a server's.
pub struct Issuers {
    roots: Vec<Certificate>,
    intermediates: Vec<Certificate>,
    algorithms: &'static [&'static dyn SignatureVerificationAlgorithm],
    now: UnixTime,
}

impl Issuers {
    pub fn new(
        roots: &[CertificateDer],
        intermediates: &[CertificateDer],
        algorithms: &'static [&'static dyn SignatureVerificationAlgorithm],
        now: UnixTime,
    ) -> Self {
        Self {
            roots: roots.iter().filter_map(parse).collect(),
            intermediates: intermediates
                .iter()
                .take(MOST_INTERMEDIATES)
                .filter_map(parse)
                .collect(),
            algorithms,
            now,
        }
    }

    /// Checks that a chain leads from the server's certificate to a root. It does not check the name.
    pub fn check(&self, server: &Certificate) -> Check {
        self.check_usable(server)?;
        let usage = extension::<KeyUsage>(server)?;
        if usage.is_some_and(|it| {
            !(it.digital_signature() || it.key_encipherment() || it.key_agreement())
        }) {
            return Err("the certificate's keyUsage is not that of a server");
        }
        if self.roots.contains(server) {
            return Ok(());
        }
        let mut fault =
            "the certificate is not signed by one in sslrootcert, with SHA-256 or better";
        let mut subject = server;
        for intermediates_below in 0..=self.intermediates.len() {
            let mut is_issuer = |issuer: &Certificate, is_root| {
                self.has_issued(issuer, subject)
                    && (self.check_authority(issuer, is_root, intermediates_below))
                        .map_err(|cause| fault = cause)
                        .is_ok()
            };
            if self.roots.iter().any(|root| is_issuer(root, true)) {
                return Ok(());
            }
            match self.intermediates.iter().find(|it| *it != subject && is_issuer(it, false)) {
                Some(issuer) => subject = issuer,
                None => break,
            }
        }
        Err(fault)
    }

    /// The signature is checked over what was parsed, encoded again, so it covers all that is read.
    fn has_issued(&self, issuer: &Certificate, subject: &Certificate) -> bool {
        let content = &subject.tbs_certificate;
        if content.issuer != issuer.tbs_certificate.subject {
            return false;
        }
        let (Ok(message), Some(signature)) = (content.to_der(), subject.signature.as_bytes())
        else {
            return false;
        };
        self.algorithms.iter().any(|algorithm| {
            is_algorithm(&content.signature, &algorithm.signature_alg_id())
                && has_signed(issuer, *algorithm, &message, signature)
        })
    }

    fn check_authority(
        &self,
        issuer: &Certificate,
        is_root: bool,
        intermediates_below: usize,
    ) -> Check {
        self.check_usable(issuer)?;
        let content = &issuer.tbs_certificate;
        let may_issue = match extension::<BasicConstraints>(issuer)? {
            Some(BasicConstraints { ca, path_len_constraint: most }) => {
                ca && most.is_none_or(|most| intermediates_below <= most.into())
            }
            // Version 1 has no way to say so.
            None => is_root && content.version == Version::V1 && content.issuer == content.subject,
        };
        if !may_issue || extension::<KeyUsage>(issuer)?.is_some_and(|it| !it.key_cert_sign()) {
            return Err("a certificate in the chain is signed by one that may not issue it");
        }
        Ok(())
    }

    /// What every certificate in a chain must pass.
    fn check_usable(&self, certificate: &Certificate) -> Check {
        let content = &certificate.tbs_certificate;
        let [from, until] = [content.validity.not_before, content.validity.not_after]
            .map(|time| time.to_unix_duration().as_secs());
        if !(from..=until).contains(&self.now.as_secs()) {
            return Err("a certificate in the chain has expired, or is not yet valid");
        }
        for extension in content.extensions.iter().flatten() {
            if extension.extn_id == NameConstraints::OID
                || (extension.critical && !CHECKED_EXTENSIONS.contains(&extension.extn_id))
            {
                return Err(
                    "name constraints and other critical extensions are not supported for this \
                     kind of certificate: issue it again with a subjectAltName and CA:FALSE",
                );
            }
        }
        let purposes = extension::<ExtendedKeyUsage>(certificate)?;
        if purposes.is_some_and(|purposes| !purposes.0.contains(&ID_KP_SERVER_AUTH)) {
            return Err("a certificate in the chain has an extendedKeyUsage without serverAuth");
        }
        Ok(())
    }
}

fn extension<'a, T: Decode<'a> + AssociatedOid>(certificate: &'a Certificate) -> Check<Option<T>> {
    let found = certificate.tbs_certificate.get::<T>();
    Ok(found.map_err(|_| "a certificate has a malformed extension")?.map(|(_, value)| value))
}

/// rustls names an algorithm by its encoding, without the outer tag and length.
fn is_algorithm(identifier: &AlgorithmIdentifierOwned, expected: &[u8]) -> bool {
    let mut buffer = [0; 128];
    let mut writer = x509_cert::der::SliceWriter::new(&mut buffer);
    identifier.encode_value(&mut writer).is_ok() && writer.finish() == Ok(expected)
}
