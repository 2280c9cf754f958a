//! `DELETE /history`.

mod bytes;
mod interruptions;
mod packs;
mod session;

use crate::support::*;

const SECRET_TEXT: &str = "4111-SECRET-1111";

/// Paragraphs merge, so each replica keeps their latest changes.
fn merging() -> Setup {
    Setup::new().never_packing().flag("--rate", "0").config("[policy]\nmerge = ['paragraph']")
}

fn delete_start(node: &str, units: usize) -> Value {
    json!({"op": "text", "node": node, "delta": [{"delete": units}]})
}

/// Types `text` into `p1` and deletes it again. Gives the `seq` of the deletion.
async fn type_and_delete(server: &Server, session: &str, text: &str) -> u64 {
    server.edit_in(session, [op::type_at("p1", 0, text)]).await;
    server.edit_in(session, [delete_start("p1", text.len())]).await
}

/// Edits until the store has a snapshot from after now.
async fn until_snapshot(server: &Server) {
    let now = server.document().await.number("seq");
    let stored =
        "SELECT 1 FROM snapshots JOIN sessions ON id = session WHERE name = 'doc' AND seq > ?1";
    let store = server.setup.open_store();
    let taken = eventually(async || {
        server.edit_in(SESSION, [op::set("w1", json!({"filler": "x".repeat(150_000)}))]).await;
        store.query_row(stored, [now], |_| Ok(())).ok()
    });
    taken.await.expect("no snapshot was taken");
}

#[track_caller]
fn assert_nowhere(setup: &Setup, text: &str) {
    assert_eq!(setup.files_holding(text), [] as [std::path::PathBuf; 0], "{text} is left");
}
