//! Who may do what. Each row succeeds on a new [`super::Stage`], which fills in its `{…}`, for a caller who may.

use std::fmt;

use crate::support::*;
use Needs::{Admin, Commenter, Editor, Nothing, Viewer};

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Needs {
    /// Not even a token.
    Nothing,
    Viewer,
    Commenter,
    Editor,
    Admin,
}

pub struct Row {
    pub needs: Needs,
    pub action: Action,
    pub needs_history: bool,
    /// It is about no one session, and gives only those that the token covers.
    pub spans_sessions: bool,
    /// The code that too low a role gets. A renewal as a viewer has already broken that client's locks.
    pub too_low: &'static str,
}

pub enum Action {
    /// A method, a space and a path; and a body.
    Route(String, Value),
    /// The first of `messages` is the subject, and the last is a request. Ada sends `given` beforehand as
    /// an editor, with ids from 1, and then renews her token with the caller's.
    Socket {
        given: Vec<Value>,
        messages: Vec<Value>,
    },
    Tool(&'static str, Value),
}

pub fn table() -> Vec<Row> {
    let none = || Value::Null;
    let (ops, read) = (json!([op::type_at("p2", 0, "x")]), json!({"type": "read", "target": "p1"}));
    let import = json!({"nodes": [{"id": "w9", "parent": "root", "kind": "window"}]});
    let (comment, suggest) =
        (json!({"node": "p1", "text": "Why?"}), json!({"ops": ops, "base": "{seq}"}));
    let (own_comment, own) = (json!({"comment": "c1"}), json!({"suggestion": "s1", "revision": 1}));
    let (begin, in_txn) = (json!({"type": "begin"}), json!({"txn": 1}));
    let typed = |kind: &str, fields: &Value| fields.clone().with(json!({"type": kind}));
    let txn = |kind: &str, fields: Value| typed(kind, &in_txn).with(fields);
    let snapshot = typed("begin", &json!({"control": "snapshot"}));
    let held = txn("lock", json!({"targets": ["p1"]}));
    vec![
        route(Nothing, "GET /healthz", none()),
        route(Nothing, "GET /readyz", none()),
        route(Nothing, "GET /metrics", none()),
        route(Nothing, "GET /v1/openapi.json", none()),
        route(Viewer, "GET /v1/sessions?mine=true", none()).across(),
        route(Admin, "GET /v1/sessions", none()).across(),
        route(Admin, "GET /v1/locks", none()).across(),
        route(Admin, "GET /v1/conflicts", none()).across().past(),
        route(Admin, "GET /v1/watch", none()).across(),
        route(Admin, "GET /v1/watch/ws", none()).across(),
        route(Admin, "POST /v1/revocations", json!({"user": "mal"})),
        route(Admin, "GET /v1/revocations", none()),
        route(Admin, "DELETE /v1/revocations/{user}", none()),
        route(Viewer, "POST /v1/mcp", json!({"jsonrpc": "2.0", "id": 1, "method": "tools/list"}))
            .across(),
        // The document.
        route(Viewer, "GET ~", none()),
        route(Viewer, "GET ~?annotations=true", none()),
        route(Viewer, "GET ~/ws", none()),
        route(Viewer, "GET ~/content?format=text", none()),
        route(Viewer, "GET ~/labels?node=p1", none()),
        route(Viewer, "GET ~/files/{file}", none()),
        route(Editor, "POST ~/files", json!("new")),
        route(Editor, "POST ~/edits", json!({"ops": ops})),
        route(Editor, "PUT ~/content?format=markdown", json!("words")),
        route(Editor, "PUT ~/content?format=markdown&base={seq}", json!("words")),
        route(Editor, "PUT ~?replace=true", import),
        route(Admin, "DELETE ~", none()),
        // Its past.
        route(Viewer, "GET ~?at=2", none()).past(),
        route(Viewer, "GET ~/content?format=text&at=2", none()).past(),
        route(Viewer, "GET ~/labels?node=p1&at=2", none()).past(),
        route(Viewer, "GET ~/events", none()).past(),
        route(Viewer, "GET ~/history", none()).past(),
        route(Viewer, "GET ~/diff?from=1", none()).past(),
        route(Viewer, "GET ~/versions", none()).past(),
        route(Editor, "POST ~/versions", json!({"name": "Final"})).past(),
        route(Editor, "POST ~/restore", json!({"to": 1})).past(),
        route(Editor, "POST ~/restore", json!({"to": 1, "dry_run": true})).past(),
        route(Admin, "DELETE ~/versions/{version}", none()).past(),
        route(Admin, "DELETE ~/history?before=2", none()).past(),
        route(Admin, "GET ~/activity", none()).past(),
        // Locks, clients and the policy.
        route(Viewer, "GET ~/locks", none()),
        route(Editor, "POST ~/leases", json!({"targets": ["/more"]})),
        route(Editor, "PUT ~/leases/{lease}", none()),
        route(Editor, "DELETE ~/leases/{lease}", none()),
        route(Editor, "POST ~/locks/verify", json!({"target": "/elsewhere", "fence": 3})),
        route(Admin, "DELETE ~/locks/{client}/{id}", none()),
        route(Admin, "DELETE ~/clients/{client}", none()),
        route(Viewer, "GET ~/policy", none()),
        route(Admin, "PUT ~/policy", json!({"preempt": "never"})),
        route(Admin, "PATCH ~/policy", json!({"preempt": "equal"})),
        // Comments and suggestions. `c1` and `s1` are the caller's, and `c2` is someone else's.
        route(Viewer, "GET ~/comments", none()),
        route(Commenter, "POST ~/comments", comment.clone()),
        route(Commenter, "PATCH ~/comments/{comment}", json!({"text": "Or?"})),
        route(Commenter, "DELETE ~/comments/{comment}", none()),
        route(Viewer, "GET ~/suggestions", none()),
        route(Commenter, "POST ~/suggestions", suggest.clone()),
        route(Commenter, "PATCH ~/suggestions/{suggestion}", json!({"note": "Clearer"})),
        route(Commenter, "DELETE ~/suggestions/{suggestion}", none()),
        route(Editor, "POST ~/suggestions/{suggestion}/accept", json!({"revision": 1})),
        route(Editor, "POST ~/suggestions/{suggestion}/reject", json!({})),
        request(Commenter, typed("comment", &comment)),
        request(Commenter, typed("change_comment", &own_comment).with(json!({"text": "Or?"}))),
        request(Commenter, json!({"type": "change_comment", "comment": "c2", "resolved": true})),
        request(Commenter, typed("delete_comment", &own_comment)),
        request(Admin, json!({"type": "delete_comment", "comment": "c2"})),
        request(Commenter, typed("suggest", &suggest)),
        request(Commenter, json!({"type": "amend", "suggestion": "s1", "note": "Clearer"})),
        request(Commenter, typed("withdraw", &own)),
        request(Editor, typed("reject", &own)),
        request(Editor, typed("accept", &own)),
        request(Editor, json!({"type": "edit", "ops": ops, "accept": own})),
        // A socket's other messages.
        request(Viewer, json!({"type": "hello"})).then(read.clone()),
        request(Viewer, json!({"type": "ping"})).then(read.clone()),
        request(Viewer, json!({"type": "presence", "state": {}})).then(read.clone()),
        request(Viewer, json!({"type": "kept_out", "target": "/elsewhere"})).then(read.clone()),
        request(Viewer, json!({"type": "auth", "token": "{token}"})),
        request(Viewer, read.clone()),
        request(Editor, json!({"type": "edit", "ops": ops})),
        request(Editor, json!({"type": "part", "ops": ops}))
            .then(json!({"type": "edit", "ops": [], "parts": 1})),
        request(Editor, lock("p1")),
        request(Editor, lock("p1").with(json!({"mode": "S"}))),
        request(Editor, lock("/a/path").with(json!({"via": "selection"}))),
        request(Viewer, json!({"type": "unlock", "lock": 1})).given([lock("p1")]),
        request(Editor, json!({"type": "touch", "lock": 1}))
            .given([lock("p1")])
            .refused_as("not_held"),
        // Transactions. A viewer may have one that only reads.
        request(Viewer, snapshot.clone()),
        request(Viewer, txn("read", read.clone())).given([snapshot.clone()]),
        request(Viewer, txn("commit", json!({}))).given([snapshot]),
        request(Viewer, txn("abort", json!({}))).given([begin.clone()]),
        request(Editor, begin.clone()),
        request(Editor, txn("read", read)).given([begin.clone()]),
        request(Editor, txn("edit", json!({"ops": ops}))).given([begin.clone()]),
        request(Editor, held.clone()).given([begin.clone()]),
        request(Editor, txn("enqueue", json!({"parent": "w1", "node": "n", "kind": "job"})))
            .given([begin.clone()]),
        request(Editor, txn("dequeue", json!({"parent": "w1"}))).given([begin.clone()]),
        request(Editor, txn("downgrade", json!({"target": "p1", "mode": "S"})))
            .given([begin.clone(), held])
            .refused_as("aborted"),
        request(Editor, txn("done", json!({"targets": ["p2"]})))
            .given([begin.clone(), txn("edit", json!({"ops": ops}))])
            .refused_as("aborted"),
        request(Editor, txn("outcome", json!({}))).given([begin.clone()]),
        request(Editor, txn("savepoint", json!({}))).given([begin.clone()]),
        request(Editor, txn("rollback", json!({"to": 2})))
            .given([begin.clone(), txn("savepoint", json!({}))]),
        request(Editor, txn("commit", json!({}))).given([begin]),
        // MCP.
        tool(Viewer, "read_document", json!({})),
        tool(Commenter, "comment", json!({"quote": "two", "text": "Why?"})),
        tool(Commenter, "suggest", json!({"old": "two", "new": "2"})),
        tool(Editor, "read_document", json!({"lease": "{lease}"})),
        tool(Editor, "replace_text", json!({"old": "two", "new": "2"})),
        tool(Editor, "write_document", json!({"node": "p2", "markdown": "2", "base": "{seq}"})),
        tool(Editor, "lock", json!({"targets": ["p1"]})),
        tool(Editor, "unlock", json!({"lease": "{lease}"})),
    ]
}

fn row(needs: Needs, action: Action) -> Row {
    Row { needs, action, needs_history: false, spans_sessions: false, too_low: "forbidden" }
}

/// `~` stands for the session's path.
fn route(needs: Needs, route: &str, body: Value) -> Row {
    row(needs, Action::Route(route.replace('~', "/v1/sessions/{session}"), body))
}

fn request(needs: Needs, message: Value) -> Row {
    row(needs, Action::Socket { given: Vec::new(), messages: vec![message] })
}

fn tool(needs: Needs, name: &'static str, arguments: Value) -> Row {
    row(needs, Action::Tool(name, arguments))
}

impl Row {
    fn past(self) -> Self {
        Self { needs_history: true, ..self }
    }

    fn across(self) -> Self {
        Self { spans_sessions: true, ..self }
    }

    fn refused_as(self, too_low: &'static str) -> Self {
        Self { too_low, ..self }
    }

    fn then(mut self, request: Value) -> Self {
        let Action::Socket { messages, .. } = &mut self.action else { panic!("it has no socket") };
        messages.push(request);
        self
    }

    fn given(mut self, requests: impl IntoIterator<Item = Value>) -> Self {
        let Action::Socket { given, .. } = &mut self.action else { panic!("it has no socket") };
        given.extend(requests);
        self
    }
}

impl Action {
    /// What the row covers, as the server lists it.
    pub fn name(&self) -> String {
        match self {
            Self::Route(route, _) => route.split('?').next().unwrap().into(),
            Self::Socket { messages, .. } => {
                format!("message {}", messages[0]["type"].as_str().unwrap())
            }
            Self::Tool(name, _) => format!("tool {name}"),
        }
    }
}

impl fmt::Display for Action {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Route(route, body) => write!(formatter, "{route} {body}"),
            Self::Socket { messages, .. } => write!(formatter, "{}", messages[0]),
            Self::Tool(name, arguments) => write!(formatter, "{name} {arguments}"),
        }
    }
}
