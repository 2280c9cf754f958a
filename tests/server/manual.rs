//! The manual's first steps, run as written.

use crate::support::*;

#[tokio::test]
async fn the_first_document_goes_as_the_manual_says() {
    let server = Server::start().await;
    let script =
        example("getting-started.md", "sessions/lease").replace("localhost:7700", &server.address);
    let output = std::process::Command::new("sh")
        .args(["-ec", &script])
        .env("no_proxy", "*")
        .output()
        .unwrap();
    let answers = serde_json::Deserializer::from_slice(&output.stdout).into_iter::<Value>();
    let answers: Vec<Value> = answers.map(Result::unwrap).collect();
    assert_includes(&answers[..3].into(), json!([{"seq": 1}, {"seq": 2}, {"code": "stale"}]));
    assert_eq!(text_of(&answers[3], "rent"), "Rent is 950.");
}
