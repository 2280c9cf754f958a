//! The master's end of a slave's link. To the session, each guest is a connection like any other.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::{Path, State};
use axum::response::Response;
use bytes::Bytes;
use tenure_types::Name;
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::link::{Incoming, Receiver, Sender};
use super::messages::{Down, Guest, Up};
use crate::session::{
    Arrival, Command, ConnectionId, Hub, Inbox, Outbox, Route, SlaveNews, ask, line,
};
use crate::store::blocking;

const UNSENT_BYTES: usize = 64 << 20;
const FAREWELL: Duration = Duration::from_secs(2);

pub async fn accept(
    State(hub): State<Arc<Hub>>,
    incoming: Incoming,
    Path(session): Path<Name>,
) -> Response {
    let slave = incoming.caller.clone();
    incoming.accept(hub, async move |hub, sender, receiver| {
        _ = serve(hub, session, slave, sender, receiver).await
    })
}

struct Link {
    hub: Arc<Hub>,
    connection: ConnectionId,
    inbox: Inbox,
    outbox: Arc<Outbox>,
    guests: HashMap<Guest, ConnectionId>,
    calls: JoinSet<Bytes>,
}

/// Tells the slave, when it is dropped, that its client may send more.
struct Settlement(Arc<Outbox>, u64);

impl Drop for Settlement {
    fn drop(&mut self) {
        self.0.push([Down::Settled(self.1).line()]);
    }
}

async fn serve(
    hub: Arc<Hub>,
    session: Name,
    slave: Name,
    mut sender: Sender,
    mut receiver: Receiver,
) -> Option<()> {
    let (inbox, connection, outbox) =
        (hub.inbox(&session).ok()?, hub.new_connection(), Arc::new(Outbox::new(UNSENT_BYTES)));
    // No heartbeats yet: two servers that each take the other for the master must time out.
    let joining = ask(&inbox, |answer| {
        Command::Slave(connection, SlaveNews::Linked(slave, outbox.clone(), answer))
    });
    let start = joining.await.ok()?;
    let mut link = Link {
        hub,
        connection,
        inbox,
        outbox: outbox.clone(),
        guests: HashMap::new(),
        calls: JoinSet::new(),
    };

    let writing = async {
        let start = sender.during(blocking(move || Ok(line(&start)))).await?.ok()?;
        sender.send(start.into()).await?;
        sender.drain(&outbox).await
    };
    let closing = tokio::select! {
        biased;
        closing = writing => closing,
        _ = link.read(&mut receiver) => None,
    };
    outbox.discard();
    let Link { inbox, guests, mut calls, .. } = link;
    for guest in guests.into_values() {
        _ = inbox.send(Command::Gone(guest, false)).await;
    }
    _ = inbox.send(Command::Slave(connection, SlaveNews::Unlinked)).await;

    // A call that deleted the session is answered only after the session has ended.
    let farewell = async {
        let closing = closing?;
        while let Some(answer) = calls.join_next().await {
            sender.send(answer.ok()?).await?;
        }
        sender.send(Down::End(closing).line()).await?;
        while receiver.lines().await.is_some() {}
        Some(())
    };
    timeout(FAREWELL, farewell).await.ok()?
}

impl Link {
    async fn read(&mut self, receiver: &mut Receiver) -> Option<()> {
        loop {
            tokio::select! {
                lines = receiver.lines() => {
                    for line in lines? {
                        let up = serde_json::from_slice(&line).inspect_err(|_| tracing::error!("a slave sent nonsense"));
                        self.pass_on(up.ok()?).await;
                    }
                }
                Some(answer) = self.calls.join_next(), if !self.outbox.is_closed() => {
                    let answer = answer.ok()?;
                    // It may have closed during the wait, and then the answer goes with the farewell.
                    if self.outbox.is_closed() {
                        self.calls.spawn(std::future::ready(answer));
                    } else {
                        self.outbox.push([answer]);
                    }
                }
            }
        }
    }

    /// If the session has ended there is nobody to tell, and it is closing the outbox.
    async fn pass_on(&mut self, up: Up) {
        let command = match up {
            Up::Hello(guest, greeting) => {
                let (connection, route) =
                    (self.hub.new_connection(), Route::Guest { link: self.connection, guest });
                self.guests.insert(guest, connection);
                Command::Hello(Box::new(Arrival { connection, greeting, route }))
            }
            Up::Messages(number, guest, messages) => {
                let settlement = Box::new(Settlement(self.outbox.clone(), number));
                let Some(connection) = self.guests.get(&guest) else { return };
                Command::Messages(*connection, messages, settlement)
            }
            Up::Gone(guest, on_purpose) => {
                let Some(connection) = self.guests.remove(&guest) else { return };
                Command::Gone(connection, on_purpose)
            }
            Up::Call(number, call) => {
                let inbox = self.inbox.clone();
                self.calls.spawn(async move {
                    Down::Answer(number, ask(&inbox, |answer| Command::Call(call, answer)).await)
                        .line()
                });
                return;
            }
            Up::Sync(number) => Command::Slave(self.connection, SlaveNews::Sync(number)),
            Up::Applied(seq) => Command::Slave(self.connection, SlaveNews::Applied(seq)),
        };
        _ = self.inbox.send(command).await;
    }
}
