//! Tokens signed with a secret: which are taken, and their renewal and expiry on an open socket.

use crate::support::*;

fn auth(token: &str) -> Value {
    json!({"type": "auth", "token": token})
}

/// Gives an editor's socket a token that is about to expire, and returns when it will. A machine
/// too slow for one lifetime is given a longer one.
async fn shorten(client: &mut Client, user: &str) -> f64 {
    let mut lifetime = 0.3;
    loop {
        let exp = unix_seconds() + lifetime;
        let id = client.send(auth(&token_with(user, "editor", json!({"exp": exp})))).await;
        // The socket may close before the answer, if the token was taken at its last moment.
        while client.all(json!({"id": id, "type": "error"})).is_empty() {
            if !client.all(json!({"id": id, "type": "ok"})).is_empty()
                || client.read().await.is_err()
            {
                return exp;
            }
        }
        lifetime *= 2.0;
    }
}

#[tokio::test]
async fn a_bad_token_is_refused_and_creates_nothing() {
    let server = Setup::secured().start().await;
    let good = claims("ada", "admin");
    let with = |extra| token_with("ada", "admin", extra);
    let without = |claim: &str| {
        let mut claims = good.clone();
        claims.as_object_mut().unwrap().remove(claim);
        signed_with(SECRET, &claims)
    };
    let viewer = token("ada", "viewer");
    let promoted = viewer.replace(viewer.split('.').nth(1).unwrap(), &base64url(good.to_string()));
    let unauthorized = [
        signed_with("another secret, of more than 32 bytes", &good),
        promoted,
        jwt(json!({"alg": "none"}), &good, |_| Vec::new()),
        jwt(json!({"alg": "HS256"}), &good, |_| Vec::new()),
        jwt(json!({"alg": "RS256"}), &good, |_| vec![0; 256]),
        with(json!({"exp": unix_seconds() - 1.0})),
        with(json!({"exp": -1})),
        with(json!({"exp": "never"})),
        with(json!({"nbf": unix_seconds() as u64 + 1800})),
        with(json!({"role": "owner"})),
        with(json!({"sub": ""})),
        with(json!({"sessions": "*"})),
        without("exp"),
        without("sub"),
        without("role"),
        without("sessions"),
        "not.a.token".into(),
        String::new(),
    ];
    let forbidden =
        [with(json!({"sessions": ["do", "docs*", "DOC"]})), with(json!({"sessions": []}))];
    let cases = unauthorized.map(|token| (token, 401, "unauthorized")).into_iter();
    for (token, status, code) in cases.chain(forbidden.map(|token| (token, 403, "forbidden"))) {
        assert_eq!(
            server.turned_away(SESSION, json!({"token": token})).await["code"],
            code,
            "{token}"
        );
        let ops = json!({"ops": op::seed()});
        server.call_as(&token, "POST /v1/sessions/doc/edits", ops).await.refused(status, code);
    }
    assert_eq!(server.turned_away(SESSION, json!({"name": "ada"})).await["code"], "unauthorized");
    assert_eq!(server.fetch("/v1/sessions").await["sessions"], json!([]));
    assert_eq!(crate::monitoring::metric(&server, "tenure_sessions").await, 0.0);
}

#[tokio::test]
async fn the_token_says_who_the_user_is_whatever_the_client_claims() {
    let server = Setup::secured().start().await;
    let named = token_with("u1", "editor", json!({"name": "Ada", "sessions": ["x", "d*c"]}));
    let ada = server.dial(SESSION).await.hello(json!({"token": named, "name": "Boss"})).await;
    assert_includes(&ada.welcome, json!({"user": "u1", "name": "Ada"}));

    let hello = json!({"token": token("u2", "editor"), "name": "Bob", "resume": ada.ticket()});
    let bob = server.dial(SESSION).await.hello(hello).await;
    assert_includes(&bob.welcome, json!({"user": "u2", "name": "Bob"}));
    assert_ne!(bob.id(), ada.id());
}

#[tokio::test]
async fn an_issuer_and_an_audience_bind_only_when_they_are_asked_for() {
    let strict = Setup::secured().flag("--issuer", "us").flag("--audience", "tenure").start().await;
    let lax = Setup::secured().start().await;
    for (extra, status) in [
        (json!({"iss": "us", "aud": "tenure"}), 200),
        (json!({"iss": "us", "aud": ["mail", "tenure"]}), 200),
        (json!({"iss": "us", "aud": "mail"}), 401),
        (json!({"iss": "them", "aud": "tenure"}), 401),
        (json!({"iss": 1, "aud": 2}), 401),
        (json!({"iss": "us"}), 401),
        (json!({"aud": "tenure"}), 401),
    ] {
        let token = token_with("ada", "admin", extra.clone());
        let response = strict.call_as(&token, "GET /v1/sessions", Value::Null).await;
        assert_eq!(response.status, status, "{extra}");
        lax.call_as(&token, "GET /v1/sessions", Value::Null).await.ok();
    }
}

#[tokio::test]
async fn a_short_secret_is_refused_without_being_quoted() {
    let short = &SECRET[..31];
    let serving = Setup::new().flag("--secret", short).fail_to_start().await;
    let signing = Setup::new().run(&["token", "--secret", short, "--user", "ada"]).await;
    for error in [serving, signing.unwrap_err()] {
        assert!(error.contains("32 bytes") && !error.contains(short), "{error}");
    }
}

#[tokio::test]
async fn an_expired_token_closes_its_socket_and_its_locks_go_after_the_grace() {
    let server = Setup::secured().flag("--grace", "20ms").start().await;
    let mut ada = server.enter(&token("ada", "editor")).await;
    let mut bob = server.enter(&token("bob", "editor")).await;
    ada.ok(lock("root")).await;
    let waiting = bob.queue(wait_for_lock("root")).await;

    shorten(&mut ada, "ada").await;
    assert_eq!(ada.closed().await, Closed(Some(close_code::REFUSED)));
    let last = ada.received.last().unwrap();
    assert_includes(last, json!({"type": "error", "code": "unauthorized", "id": null}));
    assert_mentions(last, "expired");
    assert_eq!(bob.reply(waiting).await["type"], "ok");
}

#[tokio::test]
async fn a_client_whose_token_expired_resumes_with_a_new_one_and_has_its_locks() {
    let server = Setup::secured().start().await;
    let mut old = server.enter(&token("ada", "editor")).await;
    let held = old.ok(lock("root")).await;
    shorten(&mut old, "ada").await;
    old.closed().await;

    let hello = json!({"token": token("ada", "editor"), "resume": old.ticket()});
    let mut ada = server.dial(SESSION).await.hello(hello).await;
    ada.next_id = old.next_id;
    ada.ok(edit(op::seed()).with(json!({"locks": [held["id"]]}))).await;
}

#[tokio::test]
async fn a_renewed_socket_outlives_its_first_token() {
    let server = Setup::secured().start().await;
    let mut lifetime = 0.3;
    // The renewal shares a frame with the hello, so only the hello can come too late.
    let (mut ada, exp) = loop {
        let (mut ada, exp) = (server.dial(SESSION).await, unix_seconds() + lifetime);
        let hello =
            json!({"type": "hello", "token": token_with("ada", "editor", json!({"exp": exp}))});
        let renewal = ada.numbered(auth(&token("ada", "editor")));
        ada.send_json(json!([hello, renewal])).await;
        while ada.all(json!({"type": "ok"})).is_empty() && ada.read().await.is_ok() {}
        if !ada.all(json!({"type": "ok"})).is_empty() {
            break (ada, exp);
        }
        lifetime *= 2.0;
        assert!(lifetime < 60.0, "no renewal was taken: {:?}", ada.received);
    };
    // A socket whose token expires later shows that the time has passed.
    let mut bob = server.enter(&token("bob", "editor")).await;
    while shorten(&mut bob, "bob").await < exp {
        bob = server.enter(&token("bob", "editor")).await;
    }
    bob.closed().await;
    ada.ok(lock("root")).await;
}

#[tokio::test]
async fn a_refused_renewal_leaves_the_old_token_in_force() {
    let server = Setup::secured().start().await;
    let mut ada = server.enter(&token("ada", "editor")).await;
    for (token, code) in [
        (token("bob", "viewer"), "forbidden"),
        (token_with("ada", "viewer", json!({"sessions": ["other"]})), "forbidden"),
        (token_with("ada", "viewer", json!({"exp": 1})), "unauthorized"),
        ("nonsense".into(), "unauthorized"),
    ] {
        ada.refused(auth(&token), code).await;
        ada.ok(lock("root")).await;
    }
}

#[tokio::test]
async fn a_renewal_changes_the_role_and_a_viewer_keeps_no_lock() {
    let server = Setup::secured().start().await;
    let mut ada = server.enter(&token("ada", "viewer")).await;
    ada.ok(auth(&token("ada", "editor"))).await;
    let held = ada.ok(lock("root")).await;
    ada.ok(auth(&token("ada", "viewer"))).await;
    ada.wait_for(json!({"type": "unlocked", "id": held["id"], "reason": "broken"})).await;
    ada.refused(edit(op::seed()), "forbidden").await;
}

#[tokio::test]
async fn a_renewal_with_a_used_id_does_not_prolong_the_old_role() {
    let server = Setup::secured().start().await;
    let mut ada = server.enter(&token("ada", "editor")).await;
    // If the short token comes too late it is refused, and the lifetime is doubled.
    for lifetime in [0.3, 0.6, 1.2, 2.4, 4.8, 9.6] {
        let short = token_with("ada", "editor", json!({"exp": unix_seconds() + lifetime}));
        let id = ada.next_id;
        let frame =
            vec![ada.numbered(auth(&short)), auth(&token("ada", "viewer")).with(json!({"id": id}))];
        ada.send_json(json!(frame)).await;
        while ada.all(json!({"id": id})).is_empty() && ada.read().await.is_ok() {}
        if ada.all(json!({"id": id, "code": "unauthorized"})).is_empty() {
            break;
        }
    }
    assert_eq!(ada.closed().await, Closed(Some(close_code::REFUSED)));
}

#[tokio::test]
async fn a_welcome_gives_the_clock_by_which_tokens_expire() {
    let server = Server::start().await;
    let before = (unix_seconds() * 1000.0).floor();
    let time = server.join("ada").await.welcome.number("server_time") as f64;
    assert!((before..=unix_seconds() * 1000.0).contains(&time));
}
