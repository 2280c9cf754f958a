//! The server as a library, inside an axum application.

use std::error::Error;
use std::sync::atomic::{AtomicU32, Ordering};

use axum::Router;
use tenure::{Action, Observer, Proposal, Role, TokenMapping, Verdict, Vetoer};
use tokio::sync::mpsc;

use crate::support::*;

#[path = "../../backend/server/examples/embedded.rs"]
#[allow(dead_code, reason = "its main would take the default port")]
mod embedded;

/// Returns the address.
async fn serve(application: Router) -> String {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap().to_string();
    tokio::spawn(axum::serve(listener, application).into_future());
    address
}

async fn join(address: &str, name: &str) -> Client {
    Client::dial(address, SESSION, &[]).await.unwrap().hello(json!({"name": name})).await
}

#[tokio::test]
async fn the_example_serves_beside_its_application_and_protects_what_is_signed() {
    let (tenure, application) = embedded::start().await.unwrap();
    let address = serve(application).await;
    let get = |path| http_client().get(format!("http://{address}{path}"));
    assert_eq!(Response::to(get("/")).await.ok(), "Our own application");

    let mut ada = join(&format!("{address}/collab"), "ada").await;
    ada.ok(edit(op::seed())).await;
    ada.ok(edit([op::set("w1", json!({"signed": true}))])).await;
    for request in [lock("p1"), type_at("p1", 0, "x")] {
        assert_eq!(ada.refused(request, "vetoed").await["message"], "w1 has been signed.");
    }
    assert_eq!(text_of(&Response::to(get("/collab/v1/sessions/doc")).await.ok(), "p1"), "one");
    let read = json!({"name": "read_document", "arguments": {"session": SESSION}});
    let call = json!({"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": read});
    let agent = http_client().post(format!("http://{address}/collab/v1/mcp")).json(&call);
    assert_eq!(Response::to(agent).await.ok()["result"]["isError"], false);
    let foreign = get("/collab/v1/sessions/doc").header("origin", "https://other.example");
    Response::to(foreign).await.refused(403, "forbidden");

    let ((), closed) = tokio::join!(tenure.shutdown(), ada.closed());
    assert_eq!(closed, Closed(Some(close_code::RESTART)));
}

struct Fragile;

impl Vetoer for Fragile {
    async fn review(&self, proposal: &Proposal) -> Verdict {
        assert!(!proposal.nodes.is_empty(), "this vetoer is meant to panic");
        Verdict::Allow
    }
}

#[tokio::test]
async fn a_vetoer_that_panics_refuses_only_that_request() {
    let builder =
        tenure::Server::builder().store("memory").vetoer("fragile", &[Action::Lock], Fragile);
    let mut ada = join(&serve(builder.start().await.unwrap().router()).await, "ada").await;
    assert_mentions(&ada.refused(lock("/path"), "vetoed").await, "fragile");
    ada.ok(lock("root")).await;
}

#[tokio::test]
async fn a_vetoer_is_not_given_a_parsed_copy_of_what_is_too_large() {
    let builder =
        tenure::Server::builder().store("memory").vetoer("fragile", &[Action::Lock], Fragile);
    let mut ada = join(&serve(builder.start().await.unwrap().router()).await, "ada").await;
    for key in ["a", "b"] {
        ada.set_small_objects("root", key).await;
    }
    assert_mentions(&ada.refused(lock("root"), "vetoed").await, "passes the limit of 536870912");
}

struct OnlyFinance;

impl Vetoer for OnlyFinance {
    async fn review(&self, proposal: &Proposal) -> Verdict {
        match proposal.user.claims.get("team").and_then(Value::as_str) {
            Some("finance") => Verdict::Allow,
            _ => Verdict::Refuse(format!("not as {:?}", proposal.user.role)),
        }
    }
}

#[tokio::test]
async fn the_builder_maps_a_providers_claims_and_a_vetoer_sees_them() {
    let mapping = TokenMapping::default().role_claim("/team").sessions(["d*"]).require("/v", 2);
    let mapping = mapping.role("finance", Role::Editor).role("legal", Role::Admin);
    let builder = || tenure::Server::builder().store("memory").secret(SECRET);
    let vetted = builder().tokens(mapping).vetoer("finance", &[Action::Lock], OnlyFinance);
    let address = serve(vetted.start().await.unwrap().router()).await;
    for (team, reply) in
        [("finance", json!({"type": "ok"})), ("legal", json!({"message": "not as Admin"}))]
    {
        let hello = json!({"token": token_with("ada", "unused", json!({"team": team, "v": 2}))});
        let mut ada = Client::dial(&address, SESSION, &[]).await.unwrap().hello(hello).await;
        assert_includes(&ada.request(lock("/fees")).await, reply);
    }
    let wrong = builder().tokens(TokenMapping::default().role_claim("team")).start().await;
    assert!(wrong.err().unwrap().to_string().starts_with("tokens.role_claim"));
}

/// Fails, then panics, and then passes its events on.
struct Unreliable(AtomicU32, mpsc::UnboundedSender<Value>);

impl Observer for Unreliable {
    async fn observe(&self, _: &str, events: &[Value]) -> Result<(), Box<dyn Error + Send + Sync>> {
        match self.0.fetch_add(1, Ordering::Relaxed) {
            0 => Err("not yet".into()),
            1 => panic!("this observer is meant to panic"),
            _ => Ok(events.iter().try_for_each(|event| self.1.send(event.clone()))?),
        }
    }
}

#[tokio::test]
async fn an_observer_is_offered_its_events_again_after_an_error_or_a_panic() {
    let (sender, mut events) = mpsc::unbounded_channel();
    let builder =
        tenure::Server::builder().store("memory").observer("audit", Unreliable(0.into(), sender));
    let mut ada = join(&serve(builder.start().await.unwrap().router()).await, "ada").await;
    ada.ok(edit(op::seed())).await;
    for (seq, kind) in [(1, "joined"), (2, "edited")] {
        let event = tokio::time::timeout(PATIENCE, events.recv()).await.unwrap().unwrap();
        assert_includes(&event, json!({"seq": seq, "type": kind}));
    }
}

struct Seqs(mpsc::UnboundedSender<u64>);

impl Observer for Seqs {
    async fn observe(&self, _: &str, events: &[Value]) -> Result<(), Box<dyn Error + Send + Sync>> {
        Ok(events.iter().try_for_each(|event| self.0.send(event.number("seq")))?)
    }
}

struct NoLocks;

impl Vetoer for NoLocks {
    async fn review(&self, _: &Proposal) -> Verdict {
        Verdict::Refuse("No locks.".into())
    }
}

#[tokio::test]
async fn a_reload_replaces_the_file_and_keeps_what_the_builder_was_given() {
    let (setup, (seqs, mut observed)) = (Setup::new().config(""), mpsc::unbounded_channel());
    let builder = tenure::Server::builder().store("memory").config(setup.path("tenure.toml"));
    let builder = builder.vetoer("ours", &[Action::Lock], NoLocks).observer("seqs", Seqs(seqs));
    let tenure = builder.start().await.unwrap();
    let mut ada = join(&serve(tenure.router()).await, "ada").await;

    let setup = setup.config("[[vetoer]]\nname = 'ours'\non = ['edit']\nrule = 'false'");
    assert_eq!(
        tenure.reload().await.unwrap_err().to_string(),
        r#"there are two vetoers named "ours""#
    );
    ada.ok(edit(op::seed())).await;
    let _setup = setup.config("[policy]\nwrites = 'locked'");
    tenure.reload().await.unwrap();
    ada.refused(type_at("p1", 0, "x"), "not_held").await;
    assert_eq!(ada.refused(lock("p1"), "vetoed").await["message"], "No locks.");
    for seq in 1..=ada.seq {
        assert_eq!(tokio::time::timeout(PATIENCE, observed.recv()).await.unwrap(), Some(seq));
    }
}
