//! The list of the sessions that a token covers.

use crate::support::*;

/// With these sessions, which need no events to be listed.
async fn server_with(setup: Setup, names: &[&str]) -> Server {
    let setup = setup.start().await.terminate().await;
    let mut store = setup.open_store();
    let transaction = store.transaction().unwrap();
    for name in names {
        transaction
            .execute("INSERT INTO sessions (name, kept_after) VALUES (?1, 7)", [name])
            .unwrap();
    }
    transaction.commit().unwrap();
    setup.start().await
}

/// Follows `next` to the end, and checks that it names only what was listed.
async fn mine(server: &Server, token: &str, limit: usize) -> Vec<String> {
    let (mut names, mut after) = (Vec::new(), String::new());
    loop {
        let route = format!("GET /v1/sessions?mine=true&limit={limit}&after={after}");
        let page = server.call_as(token, &route, Value::Null).await.ok();
        let sessions = page.items("sessions");
        names.extend(sessions.iter().map(|it| it["name"].as_str().unwrap().to_owned()));
        let Some(next) = page["next"].as_str() else { return names };
        assert_eq!((sessions.len(), next), (limit, &**names.last().unwrap()));
        after = next.into();
    }
}

#[tokio::test]
async fn any_role_pages_through_exactly_what_its_token_covers() {
    let others: Vec<_> = (0..600).map(|number| format!("team-{number:03}")).collect();
    let mut names = vec!["a", "a%", "a-draft", "ab", "team-", "team-z-draft", "team.", "é", "éa"];
    names.extend(others.iter().map(String::as_str));
    let server = server_with(Setup::secured(), &names).await;
    for (patterns, expected) in [
        (json!(["é", "a", "nowhere", "team-599"]), vec!["a", "team-599", "é"]),
        (json!(["a%", "é*", "éa"]), vec!["a%", "é", "éa"]),
        (json!(["team-*-draft", "team-00*1"]), vec!["team-001", "team-z-draft"]),
        (json!(["*-draft", "ab"]), vec!["a-draft", "ab", "team-z-draft"]),
        (json!(["nowhere*"]), vec![]),
    ] {
        let token = token_with("ada", "viewer", json!({"sessions": patterns}));
        for limit in [1, 2, 1000] {
            assert_eq!(mine(&server, &token, limit).await, expected, "{patterns}");
        }
    }
    assert_eq!(mine(&server, &token("ada", "editor"), 300).await.len(), names.len());
}

#[tokio::test]
async fn the_plain_list_stays_the_admins_and_only_mine_refuses_unknown_parameters() {
    let server = Setup::secured().start().await;
    let list = async |token: &str, query: &str| {
        server.call_as(token, &format!("GET /v1/sessions?{query}"), Value::Null).await
    };
    let (editor, admin) = (token("ada", "editor"), token("boss", "admin"));
    for query in ["", "mine=false"] {
        list(&editor, query).await.refused(403, "forbidden");
    }
    list("", "mine=true").await.refused(401, "unauthorized");
    for query in ["mine=yes", "mine=true&user=bob", "mine=true&limit=0"] {
        list(&editor, query).await.refused(400, "bad_request");
    }
    list(&admin, "user=bob").await.ok();
}

#[tokio::test]
async fn with_no_tokens_every_session_is_mine() {
    let server = server_with(Setup::new(), &["b", "a"]).await;
    assert_eq!(mine(&server, "", 1).await, ["a", "b"]);
}
