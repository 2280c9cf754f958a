//! Tenure inside an axum application, under `/collab`, with a vetoer and an observer in Rust.
//!
//! Run it with `cargo run --example embedded [HOST:PORT]`.

use std::error::Error;

use axum::Router;
use axum::routing::get;
use axum::serve::ListenerExt;
use serde_json::Value;
use tenure::{Action, Observer, Proposal, Server, StartError, Verdict, Vetoer};
use tokio::net::TcpListener;

struct SignedIsFinal;

impl Vetoer for SignedIsFinal {
    async fn review(&self, proposal: &Proposal) -> Verdict {
        let mut nodes = proposal.nodes.iter().chain(&proposal.ancestors);
        match nodes.find(|node| node.props.contains_key("signed")) {
            Some(node) => Verdict::Refuse(format!("{} has been signed.", node.id)),
            None => Verdict::Allow,
        }
    }
}

struct AuditTrail;

impl Observer for AuditTrail {
    async fn observe(
        &self,
        session: &str,
        events: &[Value],
    ) -> Result<(), Box<dyn Error + Send + Sync>> {
        for event in events {
            println!("audit: {session:?} {} {}", event["seq"], event["type"]);
        }
        Ok(())
    }
}

pub async fn start() -> Result<(Server, Router), StartError> {
    let tenure = Server::builder()
        .store("memory")
        .vetoer("signed-is-final", &[Action::Lock, Action::Edit], SignedIsFinal)
        .observer("audit", AuditTrail)
        .start()
        .await?;
    let app = Router::new()
        .route("/", get(async || "Our own application"))
        .nest("/collab", tenure.router());
    Ok((tenure, app))
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let (tenure, app) = start().await?;
    let address = std::env::args().nth(1).unwrap_or_else(|| "127.0.0.1:7700".into());
    let listener = TcpListener::bind(address).await?;
    println!("listening on http://{}", listener.local_addr()?);
    tokio::select! {
        served = axum::serve(listener.tap_io(|socket| _ = socket.set_nodelay(true)), app) => served?,
        signal = tokio::signal::ctrl_c() => signal?,
    }
    tenure.shutdown().await;
    Ok(())
}
