//! A PostgreSQL of the tests' own. The store's unit tests include this file too, so it stands alone.

use std::ffi::OsStr;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU32, Ordering};
use std::{env, fs};

use tokio::net::TcpSocket;
use tokio::sync::OnceCell;
use tokio_postgres::{NoTls, SimpleQueryMessage};

pub const PASSWORD: &str = "sesame-0pen";
/// PostgreSQL refuses to run as root.
const NOBODY: u32 = 65534;

/// Its input closes when the test's process ends, however that happens.
const JANITOR: &str = r#"read -r line; "$0" stop -D "$1/data" -m immediate; rm -rf "$1""#;

/// A loopback port that stays ours while whatever listens on it is down.
pub struct Port {
    pub number: u16,
    _bound: Option<TcpSocket>,
}

impl Port {
    pub fn reserve() -> Self {
        let socket = TcpSocket::new_v4().unwrap();
        socket.set_reuseaddr(true).unwrap();
        socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
        let number = socket.local_addr().unwrap().port();
        // Only Linux lets a listener share the port with a socket that is merely bound.
        Self { number, _bound: cfg!(target_os = "linux").then_some(socket) }
    }
}

/// An instance in a temporary folder. Dropping it stops it and removes the folder.
pub struct Postgres {
    pub port: Port,
    folder: PathBuf,
    user: Option<u32>,
    janitor: Child,
}

impl Postgres {
    /// One with no data yet, to [`Self::follow`] another.
    pub fn empty() -> Self {
        let folder = tempfile::Builder::new().prefix("tenure-postgres-").tempdir().unwrap().keep();
        let user = (folder.metadata().unwrap().uid() == 0).then_some(NOBODY);
        chown(&folder, user, user).unwrap();
        let mut janitor = command("sh", &folder, user);
        janitor.args(["-c", JANITOR]).arg(program("pg_ctl")).arg(&folder).process_group(0);
        janitor.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        Self { port: Port::reserve(), folder, user, janitor: janitor.spawn().unwrap() }
    }

    /// `settings` are lines of `postgresql.conf`. Syncs are off unless they turn them on: no test
    /// cuts the machine's power.
    pub async fn start_with(settings: &str) -> Self {
        let postgres = Self::empty();
        postgres.create(settings).await;
        postgres
    }

    pub async fn create(&self, settings: &str) {
        self.write("password", PASSWORD.as_bytes());
        let options = "-D data -U tenure --auth password --pwfile password -E UTF8 --no-locale -N";
        self.run("initdb", options).await;
        let base = "listen_addresses = '127.0.0.1'\nunix_socket_directories = ''\nfsync = off\n\
                    max_connections = 500\nwal_retrieve_retry_interval = 100ms\n\
                    dynamic_shared_memory_type = mmap";
        self.write("data/postgresql.conf", format!("{base}\n{settings}\n").as_bytes());
        self.start().await;
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Writes a file that only PostgreSQL may read, and returns its path.
    pub fn write(&self, name: &str, content: &[u8]) -> PathBuf {
        let path = self.folder.join(name);
        fs::write(&path, content).unwrap();
        fs::set_permissions(&path, fs::Permissions::from_mode(0o600)).unwrap();
        chown(&path, self.user, self.user).unwrap();
        path
    }

    pub async fn start(&self) {
        self.run("pg_ctl", &format!("start -D data -l log -o --port={}", self.port.number)).await;
    }

    pub async fn restart(&self) {
        self.run("pg_ctl", "restart -D data -l log").await;
    }

    /// Stops it with no checkpoint and no farewell to its standby.
    pub async fn crash(&self) {
        self.run("pg_ctl", "stop -D data -m immediate").await;
    }

    /// Throws its data away, and starts as a standby. It must not be running.
    pub async fn follow(&self, primary: &Self) {
        _ = fs::remove_dir_all(self.folder.join("data"));
        let source = url(&[primary.port.number], "postgres");
        self.run("pg_basebackup", &format!("-D data -R -N -c fast -d {source}")).await;
        self.start().await;
    }

    pub async fn promote(&self) {
        self.run("pg_ctl", "promote -D data").await;
    }

    /// The database that an instance is made with.
    pub fn database(&self) -> Database {
        Database { port: self.port.number, name: "postgres".into() }
    }

    async fn run(&self, name: &str, arguments: &str) {
        let mut command = command(program(name), &self.folder, self.user);
        command.args(arguments.split(' '));
        let output = tokio::task::spawn_blocking(move || command.output()).await.unwrap().unwrap();
        let log = || fs::read_to_string(self.folder.join("log")).unwrap_or_default();
        let fault = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "{name} {arguments}: {fault}\n{}", log());
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        // Waiting closes its input first.
        _ = self.janitor.wait();
    }
}

pub struct Database {
    pub port: u16,
    pub name: String,
}

impl Database {
    /// An empty one, in an instance that the process's tests share.
    pub async fn new() -> Self {
        static SHARED: OnceCell<Postgres> = OnceCell::const_new();
        static COUNT: AtomicU32 = AtomicU32::new(0);
        let first = SHARED.get_or_init(|| Postgres::start_with("")).await.database();
        let name = format!("test{}", COUNT.fetch_add(1, Ordering::Relaxed));
        first.sql(&format!("CREATE DATABASE {name}")).await;
        Self { name, ..first }
    }

    /// It ends in a query string, to which more can be added with `&`.
    pub fn url(&self) -> String {
        url(&[self.port], &self.name)
    }

    pub async fn connect(&self) -> tokio_postgres::Client {
        let (client, connection) = tokio_postgres::connect(&self.url(), NoTls).await.unwrap();
        tokio::spawn(connection);
        client
    }

    /// Runs statements behind the servers' backs, and gives the first column of each row as text.
    pub async fn sql(&self, statements: &str) -> Vec<String> {
        let client = self.connect().await;
        let first_column = |message: &SimpleQueryMessage| match message {
            SimpleQueryMessage::Row(row) => Some(row.get(0).unwrap_or_default().to_owned()),
            _ => None,
        };
        client.simple_query(statements).await.unwrap().iter().filter_map(first_column).collect()
    }
}

/// The timeout allows for a busy machine.
pub fn url(ports: &[u16], database: &str) -> String {
    let hosts: Vec<_> = ports.iter().map(|port| format!("127.0.0.1:{port}")).collect();
    format!("postgres://tenure:{PASSWORD}@{}/{database}?connect_timeout=60", hosts.join(","))
}

fn command(program: impl AsRef<OsStr>, folder: &Path, user: Option<u32>) -> Command {
    let mut command = Command::new(program);
    command.current_dir(folder).env_clear().envs(env::var_os("PATH").map(|path| ("PATH", path)));
    command.env("LC_ALL", "C");
    user.map(|user| command.uid(user).gid(user));
    command
}

/// From the `PATH`, or else from the newest version in Debian's layout.
pub fn program(name: &str) -> PathBuf {
    let versions = fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    let mut versions: Vec<_> = versions.map(|version| version.path().join("bin")).collect();
    versions.sort();
    let path = env::var_os("PATH").unwrap_or_default();
    let mut folders = env::split_paths(&path).chain(versions.into_iter().rev());
    // A link on the `PATH` leads to the folder that has the other programs.
    let found = folders.find_map(|folder| folder.join("initdb").canonicalize().ok());
    found
        .expect("these tests need PostgreSQL's server: scripts/test installs it")
        .with_file_name(name)
}
