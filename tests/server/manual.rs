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

#[test]
fn every_link_leads_to_a_file() {
    let root = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let pages = std::fs::read_dir(root.join("docs")).unwrap().map(|entry| entry.unwrap().path());
    for page in
        pages.chain([root.join("README.md")]).filter(|path| path.extension().unwrap() == "md")
    {
        let text = std::fs::read_to_string(&page).unwrap();
        let links = text.split("](").skip(1).map(|rest| rest.split([')', '#']).next().unwrap());
        for link in links.filter(|link| !link.contains("://")) {
            assert!(
                page.parent().unwrap().join(link).exists(),
                "{} links to {link}",
                page.display()
            );
        }
    }
}
