//! Servers that share a database.

use std::ops::{Deref, DerefMut};

use serde_json::{Value, json};

use super::{Client, Database, JsonExt, Port, Proxy, Server, Setup, eventually};

/// A server of a cluster. The others reach it through `link`.
pub struct Member {
    server: Server,
    pub link: Proxy,
    _port: Port,
}

impl Database {
    /// The lease is longer than any test, so that a busy machine cannot cost a server its sessions.
    pub fn setup(&self) -> Setup {
        Setup::new().flag("--store", &self.url()).flag("--lease", "1h")
    }

    /// Two servers. The first to open a session will be its master.
    pub async fn pair(&self) -> (Member, Member) {
        (self.setup().start_member().await, self.setup().start_member().await)
    }

    /// The URL that the session's master advertises, if one has a lease.
    pub async fn master(&self, session: &str) -> Option<String> {
        let query = format!(
            "SELECT url FROM tenure_sessions JOIN tenure_servers server ON server.id = master
             WHERE name = '{session}' AND expires > now()"
        );
        self.sql(&query).await.pop()
    }

    /// Waits until a statement of a server waits for a lock.
    pub async fn until_blocked(&self) {
        let blocked = "SELECT pid FROM pg_stat_activity WHERE datname = current_database()
                       AND application_name = 'tenure' AND wait_event_type = 'Lock'";
        eventually(async || self.sql(blocked).await.pop()).await.expect("no statement waited");
    }

    /// Ends a lease now, as a jump of the database's clock would. Its holder is not told.
    pub async fn expire(&self, member: &Member) {
        let url = member.url();
        self.sql(&format!("UPDATE tenure_servers SET expires = now() WHERE url = '{url}'")).await;
    }
}

impl Setup {
    pub async fn start_member(&self) -> Member {
        let port = Port::reserve();
        let link = Proxy::to(port.number).await;
        let setup = self.clone().flag("--listen", &format!("127.0.0.1:{}", port.number));
        let setup = setup.flag("--advertise", &format!("http://127.0.0.1:{}", link.port));
        Member { server: setup.start().await, link, _port: port }
    }
}

impl Member {
    pub fn url(&self) -> String {
        format!("http://127.0.0.1:{}", self.link.port)
    }

    /// Sends a signal that ends the process, and waits until it has.
    pub async fn stop(&mut self, signal: &str) {
        self.signal(signal);
        self.exited().await;
    }

    /// Starts a stopped server again, at the same address.
    pub async fn restart(&mut self) {
        self.server = self.setup.start().await;
    }
}

impl Deref for Member {
    type Target = Server;

    fn deref(&self) -> &Server {
        &self.server
    }
}

impl DerefMut for Member {
    fn deref_mut(&mut self) -> &mut Server {
        &mut self.server
    }
}

impl Server {
    /// Says `hello`, and gives the client if it is welcomed, or else the error's code.
    pub async fn try_hello(&self, session: &str, fields: Value) -> Result<Client, Value> {
        let mut client = self.dial(session).await;
        client.send_json(json!({"type": "hello"}).with(fields)).await;
        _ = client.read().await;
        match client.received.first() {
            Some(first) if first["type"] == "welcome" => Ok(client),
            first => Err(first.map_or(Value::Null, |error| error["code"].clone())),
        }
    }

    /// Like [`Self::resume`], but asks again for as long as it is turned away.
    pub async fn resume_at_last(&self, old: &Client) -> Client {
        let hello = json!({"name": old.welcome["name"], "resume": old.ticket()});
        let resumed = eventually(async || self.try_hello(&old.session, hello.clone()).await.ok());
        let mut client = resumed.await.expect("the session stayed unavailable");
        assert_eq!(client.welcome["resumed"], true);
        client.next_id = old.next_id;
        client
    }

    /// Asks for a link as another server would, with `proof` as its authorization.
    pub async fn ask_for_link(&self, route: &str, proof: &str) -> reqwest::Response {
        let headers = [
            ("connection", "upgrade"),
            ("upgrade", "websocket"),
            ("sec-websocket-version", "13"),
            ("sec-websocket-key", "AAAAAAAAAAAAAAAAAAAAAA=="),
            ("x-tenure-server", "a stranger"),
            ("x-tenure-patience", "3000"),
            ("authorization", proof),
        ];
        let request = self.request(reqwest::Method::GET, route);
        let request = headers.iter().fold(request, |it, (name, value)| it.header(*name, *value));
        request.send().await.unwrap()
    }

    /// Waits until `/readyz` gives this status.
    pub async fn readiness_becomes(&self, status: u16) {
        let seen = eventually(async || (self.get("/readyz").await.status == status).then_some(()));
        seen.await.unwrap_or_else(|| panic!("/readyz never gave {status}"));
    }
}
