//! `sslmode` and the files of certificates and keys, as libpq reads them.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::version::{TLS12, TLS13};
use rustls::{ClientConfig, SupportedProtocolVersion};
use tokio_postgres::config::SslMode;

use super::legacy_certificates::public_key;
use super::parameters::{Parameters, file_at_home};
use super::password_file::read_private;
use super::verifier::{NameCheck, Trust, Verifier};
use crate::outbound;

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Mode {
    Disable,
    Allow,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

const MODES: [(&str, Mode); 6] = [
    ("disable", Mode::Disable),
    ("allow", Mode::Allow),
    ("prefer", Mode::Prefer),
    ("require", Mode::Require),
    ("verify-ca", Mode::VerifyCa),
    ("verify-full", Mode::VerifyFull),
];

/// Who must have signed the server's certificate.
enum Roots {
    Anyone,
    File(PathBuf),
    System,
}

pub struct Tls {
    mode: Mode,
    roots: Roots,
    name_check: NameCheck,
    revocation_lists: Option<PathBuf>,
    certificate: Option<PathBuf>,
    /// Whether `sslcert` named the certificate, which otherwise was found in the home folder.
    is_certificate_named: bool,
    key: Option<PathBuf>,
    versions: Vec<&'static SupportedProtocolVersion>,
    sends_host_name: bool,
}

pub struct LoadedTls {
    pub config: ClientConfig,
    /// Why the client's certificate is left out. That matters only if the server then refuses.
    pub certificate_fault: Option<String>,
}

impl Tls {
    pub fn new(parameters: &Parameters) -> Result<Self, String> {
        let is_required = parameters.bytes("requiressl").is_some_and(|it| it.starts_with(b"1"));
        let asked = parameters.choice("sslmode", &MODES)?;
        let mut mode = asked.unwrap_or(if is_required { Mode::Require } else { Mode::Prefer });
        let roots = match parameters.path("sslrootcert")? {
            Some(path) if path == Path::new("system") => Roots::System,
            Some(path) => Roots::File(path),
            // A failed check would send libpq on to plain text, which is worse than no check.
            None if mode <= Mode::Prefer => Roots::Anyone,
            None => match file_at_home(".postgresql/root.crt") {
                Some(path) => Roots::File(path),
                None if mode == Mode::Require => Roots::Anyone,
                None => Roots::System,
            },
        };
        // Anyone can get a public authority's signature, so only the name in it proves anything.
        if matches!(roots, Roots::System) {
            if mode == Mode::Disable {
                return Err("sslrootcert=system contradicts sslmode=disable: remove one".into());
            }
            mode = Mode::VerifyFull;
        }
        if matches!(mode, Mode::Allow | Mode::Prefer)
            && parameters.bytes("sslnegotiation") == Some(b"direct")
        {
            return Err("sslnegotiation=direct needs sslmode=require, or a stronger mode".into());
        }
        // libpq checks the name only under `verify-full`. A URL that asks for any check gets that
        // one too, because an authority that many share would otherwise vouch for all its customers.
        let is_in_url = |name| parameters.bytes(name).is_some() && parameters.source(name) == name;
        let name_check = match mode {
            Mode::VerifyFull => NameCheck::All,
            Mode::VerifyCa if is_in_url("sslmode") => NameCheck::Standard,
            _ if is_in_url("sslrootcert") => NameCheck::Standard,
            _ => NameCheck::None,
        };
        let or_at_home =
            |name, file| parameters.path(name).map(|it| it.or_else(|| file_at_home(file)));
        let sends_certificate = parameters.bytes("sslcertmode") != Some(b"disable");
        Ok(Self {
            mode,
            revocation_lists: match roots {
                Roots::File(_) => or_at_home("sslcrl", ".postgresql/root.crl")?,
                Roots::System | Roots::Anyone => parameters.path("sslcrl")?,
            },
            roots,
            name_check,
            certificate: or_at_home("sslcert", ".postgresql/postgresql.crt")?
                .filter(|_| sends_certificate),
            is_certificate_named: parameters.bytes("sslcert").is_some(),
            key: or_at_home("sslkey", ".postgresql/postgresql.key")?,
            versions: versions(parameters)?,
            sends_host_name: parameters.bytes("sslsni").is_none_or(|it| it.starts_with(b"1")),
        })
    }

    /// How to connect first, and how to try again if `pg_hba.conf` turns that away.
    pub fn attempts(&self) -> (SslMode, Option<SslMode>) {
        match self.mode {
            Mode::Disable => (SslMode::Disable, None),
            Mode::Allow => (SslMode::Disable, Some(SslMode::Prefer)),
            Mode::Prefer => (SslMode::Prefer, Some(SslMode::Disable)),
            Mode::Require | Mode::VerifyCa | Mode::VerifyFull => (SslMode::Require, None),
        }
    }

    /// Reads the files. Each connection does, so that a renewed certificate needs no restart.
    pub fn load(&self) -> Result<LoadedTls, String> {
        let provider = outbound::tls_builder()?.crypto_provider().clone();
        let (identity, certificate_fault) = match &self.certificate {
            None => (None, None),
            Some(path) => match self.identity(path, &provider) {
                Ok(identity) => (Some(identity), None),
                Err(fault) if self.is_certificate_named && path.exists() => return Err(fault),
                Err(fault) => (None, Some(fault)),
            },
        };
        let verifier = Verifier {
            trust: self.trust(&provider)?,
            algorithms: provider.signature_verification_algorithms,
        };
        let builder = ClientConfig::builder_with_provider(provider)
            .with_protocol_versions(&self.versions)
            .map_err(|error| error.to_string())?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier));
        let mut config = match identity {
            Some(key) => builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(key))),
            None => builder.with_no_client_auth(),
        };
        config.enable_sni = self.sends_host_name;
        // `sslnegotiation=direct` needs it.
        config.alpn_protocols = vec![b"postgresql".into()];
        Ok(LoadedTls { config, certificate_fault })
    }

    fn trust(&self, provider: &Arc<CryptoProvider>) -> Result<Option<Trust>, String> {
        static SYSTEM_ROOTS: LazyLock<Vec<CertificateDer>> =
            LazyLock::new(|| rustls_native_certs::load_native_certs().certs);
        let roots = match &self.roots {
            Roots::Anyone => return Ok(None),
            Roots::File(path) => read_pem("sslrootcert", path)?,
            Roots::System => SYSTEM_ROOTS.clone(),
        };
        let lists = self.revocation_lists.as_ref().map(|path| read_pem("sslcrl", path));
        let lists = lists.transpose()?.unwrap_or_default();
        Trust::new(roots, lists, self.name_check, provider.clone()).map(Some)
    }

    /// rustls would check that the two belong together, but only for a certificate of version 3.
    fn identity(&self, path: &Path, provider: &CryptoProvider) -> Result<CertifiedKey, String> {
        let chain: Vec<CertificateDer> = read_pem("sslcert", path)?;
        let key_path = self.key.as_ref().ok_or("sslcert needs its key: name that in sslkey")?;
        let fault = |cause: &str| format!("sslkey {}: {cause}", key_path.display());
        let bytes = read_private(key_path).map_err(|cause| fault(&cause))?;
        if String::from_utf8_lossy(&bytes).contains("ENCRYPTED") {
            return Err(fault("an encrypted key is not supported: decrypt it with `openssl pkey`"));
        }
        let key = PrivateKeyDer::from_pem_slice(&bytes).or_else(|_| PrivateKeyDer::try_from(bytes));
        let key = key.ok().and_then(|key| provider.key_provider.load_private_key(key).ok());
        let key = key.ok_or_else(|| {
            fault("expected a key of RSA (2,048 to 4,096 bits), P-256, P-384 or Ed25519")
        })?;
        if let (Some(own), Some(certified)) = (key.public_key(), chain.first().and_then(public_key))
            && own != certified
        {
            return Err(fault("it is not the key of sslcert"));
        }
        Ok(CertifiedKey::new(chain, key))
    }
}

fn versions(parameters: &Parameters) -> Result<Vec<&'static SupportedProtocolVersion>, String> {
    let bound = |name| match parameters.bytes(name) {
        Some(_) => {
            parameters.choice(name, &[("TLSv1", 0), ("TLSv1.1", 1), ("TLSv1.2", 2), ("TLSv1.3", 3)])
        }
        None => Ok(None),
    };
    let allowed = bound("ssl_min_protocol_version")?.unwrap_or(2)
        ..=bound("ssl_max_protocol_version")?.unwrap_or(3);
    let versions =
        [(2, &TLS12), (3, &TLS13)].into_iter().filter(|(minor, _)| allowed.contains(minor));
    Some(Vec::from_iter(versions.map(|(_, version)| version)))
        .filter(|it| !it.is_empty())
        .ok_or_else(|| {
            "ssl_min_protocol_version and ssl_max_protocol_version must allow TLSv1.2 or TLSv1.3"
                .into()
        })
}

/// The parser's own errors are left out: they quote lines of a file that may also hold a key.
fn read_pem<T: PemObject>(parameter: &str, path: &Path) -> Result<Vec<T>, String> {
    let file = format!("{parameter} {}", path.display());
    let bytes = fs::read(path).map_err(|error| format!("{file}: {error}"))?;
    let items = Vec::from_iter(T::pem_slice_iter(&bytes).flatten());
    if items.is_empty() {
        return Err(format!("{file} holds nothing of that kind in PEM form"));
    }
    Ok(items)
}
