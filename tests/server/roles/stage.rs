//! A session with something for each row of the table to act on.

use crate::support::*;

pub struct Stage<'a> {
    pub server: &'a Server,
    pub session: String,
    /// They stay open, since each would add an event as it left.
    pub clients: Vec<Client>,
    lease: Value,
    /// One at which the nodes were as they are.
    seq: u64,
}

impl<'a> Stage<'a> {
    /// Ada has a lease, the comment `c1` and the suggestion `s1`. Someone else has the comment `c2`, and
    /// the lock 2 with the fence 3.
    pub async fn new(server: &'a Server, number: usize) -> Self {
        let (session, editor) = (format!("doc{number}"), token("ada", "editor"));
        let join = async |token| server.dial(&session).await.hello(json!({"token": token})).await;
        let mut holder = join(token("holder", "editor")).await;
        let picture = op::set("w1", json!({"cover": format!("tenure-file:{}", hash_of(b"x"))}));
        holder.ok(edit(op::seed().into_iter().chain([picture]))).await;
        holder.ok(lock("/elsewhere")).await;
        let comment = |id| json!({"type": "comment", "comment": id, "node": "p1", "text": "Hm"});
        holder.ok(comment("c2")).await;
        let mut ada = join(editor.clone()).await;
        ada.ok(comment("c1")).await;
        let ops = [op::type_at("p2", 0, "x")];
        ada.ok(json!({"type": "suggest", "suggestion": "s1", "ops": ops, "base": ada.seq})).await;

        let post = async |path: &str, body| {
            let route = format!("POST /v1/sessions/{session}/{path}");
            server.call_as(&editor, &route, body).await.ok()
        };
        let (mut lease, _, uploaded) = tokio::join!(
            post("leases", json!({"targets": ["/own"], "ttl_ms": 600_000})),
            post("versions", json!({"name": "Draft"})),
            Response::to(server.upload_request(&session, b"x").bearer_auth(&editor)),
        );
        uploaded.ok();
        let (lease, seq) = (lease["lease"].take(), ada.seq);
        Self { server, session, clients: vec![holder, ada], lease, seq }
    }

    pub fn fill(&self, text: &str) -> String {
        [
            ("{session}", &*self.session),
            ("{client}", self.clients[0].id().as_str().unwrap()),
            ("{id}", "2"),
            ("{lease}", self.lease.as_str().unwrap()),
            ("{file}", &hash_of(b"x")),
            ("{version}", "Draft"),
            ("{comment}", "c1"),
            ("{suggestion}", "s1"),
            ("{user}", "eve"),
            ("\"{seq}\"", &self.seq.to_string()),
            ("{seq}", &self.seq.to_string()),
        ]
        .iter()
        .fold(text.into(), |text: String, (name, value)| text.replace(name, value))
    }

    pub fn fill_json(&self, value: &Value) -> Value {
        serde_json::from_str(&self.fill(&value.to_string())).unwrap()
    }

    /// The document, whose `seq` stands for whatever has an event. If `is_whole`, also all else that a row could change.
    pub async fn state(&self, is_whole: bool) -> Value {
        let get = async |path: &str| {
            self.server.call(&self.fill(&format!("GET /v1/{path}")), Value::Null).await.body
        };
        if !is_whole {
            return get("sessions/{session}").await;
        }
        let uploaded = format!("sessions/{{session}}/files/{}", hash_of(b"\"new\""));
        json!(tokio::join!(
            get("sessions/{session}"),
            get("sessions/{session}/versions"),
            get(&uploaded),
            get("revocations"),
        ))
    }
}
