//! The comments and suggestions of [`SESSION`], over HTTP.

use serde_json::{Value, json};

use super::{JsonExt, Response, SESSION, Server, op, token};

pub const CLAUSE: &str = "Rent is 900 a month.";

pub fn replace_at(node: &str, start: usize, length: usize, text: &str) -> Value {
    let delta = json!([{"retain": start}, {"insert": text}, {"delete": length}]);
    json!({"op": "text", "node": node, "delta": delta})
}

impl Server {
    /// `route` is a method, a space, and a path below the session. On a server that checks tokens, `ada` is
    /// an editor, `boss` an admin, and anyone else a commenter.
    pub async fn by(&self, user: &str, route: &str, body: Value) -> Response {
        let role = match user {
            "ada" => "editor",
            "boss" => "admin",
            _ => "commenter",
        };
        let (method, path) = route.split_once(' ').unwrap();
        let joint = if path.contains('?') { '&' } else { '?' };
        let route = format!("{method} /v1/sessions/{SESSION}{path}{joint}name={user}");
        self.call_as(&token(user, role), &route, body).await
    }

    /// The window `w1`, with [`CLAUSE`] as `p1` and "two" as `p2`.
    pub async fn seed_clause(&self) -> u64 {
        let ops =
            [op::window("w1"), op::paragraph("p1", "w1", CLAUSE), op::paragraph("p2", "w1", "two")];
        self.edit_in(SESSION, ops).await
    }

    /// Suggests one operation on the present document, under this id.
    pub async fn suggest(&self, user: &str, id: &str, op: Value) -> Response {
        let base = self.fetch(&format!("/v1/sessions/{SESSION}")).await.number("seq");
        self.by(user, "POST /suggestions", json!({"suggestion": id, "ops": [op], "base": base}))
            .await
    }

    /// Seeds the clause with a resolved thread on "month", a detached comment, and suggestions that are
    /// `open`, `rejected` and `stale`, which are also their ids. An edit has moved them all.
    pub async fn seed_annotations(&self) {
        self.seed_clause().await;
        for (user, comment) in [
            (
                "bob",
                json!({"comment": "first", "node": "p1", "range": [14, 19], "text": "In advance?"}),
            ),
            ("ada", json!({"reply_to": "first", "text": "Yes"})),
            ("bob", json!({"node": "p2", "range": [0, 3], "text": "Why two?"})),
        ] {
            self.by(user, "POST /comments", comment).await.ok();
        }
        self.by("bob", "PATCH /comments/first", json!({"resolved": true})).await.ok();
        self.suggest("bob", "open", replace_at("p1", 8, 3, "1,250")).await.ok();
        self.suggest("cy", "rejected", replace_at("p1", 8, 3, "1")).await.ok();
        self.suggest("cy", "stale", op::type_at("p2", 1, "x")).await.ok();
        self.by("ada", "POST /suggestions/rejected/reject", Value::Null).await.ok();
        self.edit_in(SESSION, [op::type_at("p1", 0, "The "), op::remove("p2")]).await;
    }

    pub async fn comments(&self) -> Value {
        self.by("boss", "GET /comments", Value::Null).await.ok()["comments"].take()
    }

    pub async fn suggestions(&self) -> Value {
        self.by("boss", "GET /suggestions", Value::Null).await.ok()["suggestions"].take()
    }

    pub async fn annotations(&self) -> [Value; 2] {
        [self.comments().await, self.suggestions().await]
    }

    /// Accepts the open one of [`Self::seed_annotations`], and checks that the text and the thread follow.
    pub async fn accept_seeded_suggestion(&self) {
        self.by("ada", "POST /suggestions/open/accept", json!({"revision": 1})).await.ok();
        let document = self.by("ada", "GET ", Value::Null).await.ok();
        assert_eq!(super::text_of(&document, "p1"), "The Rent is 1,250 a month.");
        assert_eq!(self.comments().await[0]["range"], json!([20, 25]));
    }
}
