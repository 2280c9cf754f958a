//! A server shows a sound certificate of version 1, and lacks its key. PostgreSQL will not start so.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::sync::Arc;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{ServerConfig, ServerConnection};

use super::fixture::{copy_certificates, file};
use crate::support::*;

/// Answers one request for TLS with a handshake, and returns its port.
#[allow(deprecated, reason = "it is the provider that the server uses")]
fn impostor() -> u16 {
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let key = PrivateKeyDer::from_pem_slice(file("client.key")).unwrap();
    let key = provider.key_provider.load_private_key(key).unwrap();
    let certificate = CertificateDer::from_pem_slice(file("version-1.crt")).unwrap();
    let identity = SingleCertAndKey::from(CertifiedKey::new(vec![certificate], key));
    let builder =
        ServerConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
    let config = builder.unwrap().with_no_client_auth().with_cert_resolver(Arc::new(identity));
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    std::thread::spawn(move || {
        let (mut socket, _) = listener.accept().unwrap();
        socket.read_exact(&mut [0; 8]).unwrap();
        socket.write_all(b"S").unwrap();
        _ = ServerConnection::new(config.into()).unwrap().complete_io(&mut socket);
    });
    port
}

#[tokio::test]
async fn a_certificate_without_its_key_is_refused() {
    let setup = Setup::new();
    copy_certificates(&setup);
    for version in ["TLSv1.2", "TLSv1.3"] {
        let check =
            format!("sslmode=verify-ca&sslrootcert=root.crt&ssl_max_protocol_version={version}");
        let url = format!(
            "{}&host=localhost&hostaddr=127.0.0.1&{check}",
            postgres_url(&[impostor()], "any")
        );
        let line = setup.clone().flag("--store", &url).fail_to_start().await;
        assert!(line.contains("BadSignature"), "{version}: {line}");
    }
}
