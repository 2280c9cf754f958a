//! The certificates, and a PostgreSQL that can present any of them.

use std::collections::BTreeMap;
use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;
use std::sync::LazyLock;

use crate::support::*;

/// Each database but `postgres` is named for the clients that it admits.
const ACCESS: &str = "
    local     all            all              scram-sha-256
    host      postgres       all 127.0.0.1/32 scram-sha-256
    hostssl   tls_only       all 127.0.0.1/32 scram-sha-256
    hostnossl plain_only     all 127.0.0.1/32 scram-sha-256
    hostssl   by_certificate all 127.0.0.1/32 cert
";

static FILES: LazyLock<BTreeMap<String, (Vec<u8>, Permissions)>> = LazyLock::new(|| {
    let folder = tempfile::tempdir().unwrap();
    let script = include_str!("certificates.sh");
    let made = Command::new("sh").current_dir(&folder).args(["-c", script]).output().unwrap();
    assert!(made.status.success(), "{}", String::from_utf8_lossy(&made.stderr));
    let read = |file: fs::DirEntry| {
        let content = (fs::read(file.path()).unwrap(), file.metadata().unwrap().permissions());
        (file.file_name().into_string().unwrap(), content)
    };
    let files = fs::read_dir(&folder).unwrap().map(Result::unwrap).map(read);
    files.filter(|(name, _)| [".crt", ".key", ".crl"].iter().any(|it| name.ends_with(it))).collect()
});

pub fn file(name: &str) -> &'static [u8] {
    &FILES[name].0
}

pub fn copy_certificates(setup: &Setup) {
    for (name, (content, permissions)) in FILES.iter() {
        fs::write(setup.path(name), content).unwrap();
        fs::set_permissions(setup.path(name), permissions.clone()).unwrap();
    }
}

pub fn write_private(path: &Path, content: &[u8]) {
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, content).unwrap();
    fs::set_permissions(path, Permissions::from_mode(0o600)).unwrap();
}

pub struct Fixture {
    pub postgres: Postgres,
    unused: Port,
}

impl Fixture {
    pub async fn start() -> Self {
        let postgres = Postgres::empty();
        let sockets = postgres.folder().display();
        let settings =
            format!("unix_socket_directories = '{sockets}'\ninclude_if_exists = 'tls.conf'");
        postgres.create(&settings).await;
        for name in ["tls_only", "plain_only", "by_certificate"] {
            postgres.database().sql(&format!("CREATE DATABASE {name}")).await;
        }
        postgres.write("data/root.crt", file("root.crt"));
        Self { postgres, unused: Port::reserve() }
    }

    pub async fn restart_with(&self, certificate: Option<&str>) {
        let postgres = &self.postgres;
        let Some(name) = certificate else {
            postgres.write("data/tls.conf", b"");
            return postgres.restart().await;
        };
        postgres.write("data/server.crt", file(&format!("{name}.crt")));
        postgres.write("data/server.key", file(&format!("{name}.key")));
        postgres.write("data/tls.conf", b"ssl = on\nssl_ca_file = 'root.crt'");
        postgres.write("data/pg_hba.conf", ACCESS.as_bytes());
        postgres.restart().await;
    }

    pub fn fill_in(&self, text: &str) -> String {
        text.replace("$PASSWORD", PASSWORD)
            .replace("$PORT", &self.postgres.port.number.to_string())
            .replace("$UNUSED", &self.unused.number.to_string())
            .replace("$SOCKETS", &self.postgres.folder().to_str().unwrap().replace('/', "%2F"))
    }
}
