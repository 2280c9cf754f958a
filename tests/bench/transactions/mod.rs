//! What transactions cost, and how the controls compare.

mod chain;
mod contention;
mod deadlock;
mod length;
mod throughput;

use crate::support::{Client, JsonExt, Value, json};

pub async fn report() {
    throughput::report().await;
    println!();
    length::report().await;
    println!();
    deadlock::report();
    println!();
    contention::report().await;
    println!();
    chain::report().await;
}

/// What each execution saw of the node that a reply read, with its `assume`.
fn executions(read: &Value) -> Vec<(Value, &Value)> {
    let versions = read["versions"].as_array().map_or(std::slice::from_ref(read), Vec::as_slice);
    versions.iter().map(|version| (version["assume"].clone(), &version["nodes"][0])).collect()
}

async fn begin(client: &mut Client, options: Value) -> Value {
    client.ok(json!({"type": "begin"}).with(options)).await["id"].clone()
}
