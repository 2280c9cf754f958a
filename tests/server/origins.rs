//! Which pages may use the server from a browser.

use reqwest::Method;

use crate::support::*;

const APP: &str = "https://app.example.com";

/// Whether a page from `origin` is let in. A socket, a preflight and a call must agree.
async fn admits(server: &Server, origin: &str) -> bool {
    let admitted = match Client::dial(&server.address, SESSION, &[("origin", origin)]).await {
        Ok(_) => true,
        Err(403) => false,
        Err(status) => panic!("the upgrade got {status}"),
    };
    let preflight = server
        .request(Method::OPTIONS, "/v1/sessions/doc/policy")
        .header("access-control-request-method", "PUT")
        .header("access-control-request-headers", "authorization");
    let call = server.request(Method::GET, "/v1/sessions").bearer_auth(token("ada", "admin"));
    for (request, is_preflight) in [(preflight, true), (call, false)] {
        let response = request.header("origin", origin).send().await.unwrap();
        let allows = |what| {
            let header = response.headers().get(format!("access-control-allow-{what}"));
            header.map(|value| value.to_str().unwrap())
        };
        assert_eq!(response.status(), if admitted { 200 } else { 403 }, "{origin}");
        assert_eq!(allows("origin"), admitted.then_some(origin));
        assert_eq!(allows("credentials"), None);
        if admitted && is_preflight {
            assert_eq!(
                (allows("methods"), allows("headers")),
                (Some("PUT"), Some("authorization"))
            );
        }
    }
    admitted
}

#[tokio::test]
async fn only_the_listed_origins_and_the_servers_own_are_admitted() {
    let listed =
        ["--allow-origin", "HTTPS://App.Example.com:443/", "--allow-origin", "http://b.test:81"];
    let server = Setup::secured().arguments(&listed).start().await;
    for origin in [APP, "http://b.test:81", &format!("http://{}", server.address)] {
        assert!(admits(&server, origin).await, "{origin}");
    }
    for origin in [
        "http://app.example.com",
        "https://app.example.com.test",
        "http://b.test",
        "http://localhost:3000",
        "null",
    ] {
        assert!(!admits(&server, origin).await, "{origin}");
    }
}

#[tokio::test]
async fn with_no_list_loopback_is_admitted_and_with_a_star_everyone() {
    let server = Setup::secured().start().await;
    assert!(admits(&server, "http://localhost:3000").await);
    assert!(!admits(&server, APP).await);
    assert!(admits(&Setup::secured().flag("--allow-origin", "*").start().await, APP).await);
}

#[tokio::test]
async fn an_admitted_page_can_read_why_it_was_refused() {
    let server = Setup::secured().flag("--allow-origin", APP).start().await;
    for (path, status) in [("/v1/sessions", 401), ("/v1/nothing", 404)] {
        let response =
            server.request(Method::GET, path).header("origin", APP).send().await.unwrap();
        assert_eq!(response.status(), status);
        assert_eq!(response.headers()["access-control-allow-origin"], APP);
    }
}

#[tokio::test]
async fn something_that_is_not_an_origin_stops_start_up() {
    for origin in ["app.example.com", "https://*.example.com", "https://example.com/app"] {
        let error = Setup::secured().flag("--allow-origin", origin).fail_to_start().await;
        assert!(error.contains(origin), "{error}");
    }
}

#[tokio::test]
async fn a_page_may_load_images_only_from_the_origins_given() {
    for (flag, origins) in
        [("", ""), ("https://A.example/,http://b:81", "https://a.example http://b:81")]
    {
        let setup =
            if flag.is_empty() { Setup::new() } else { Setup::new().flag("--image-origins", flag) };
        let server = setup.start().await;
        let page = server.request(Method::GET, "/editor").send().await.unwrap();
        let policy = page.headers()["content-security-policy"].to_str().unwrap().to_owned();
        let sources = format!("img-src 'self' data: blob: {origins}");
        assert!(policy.contains(&format!("{};", sources.trim_end())), "{policy}");
        let tag = format!(r#"name="tenure-image-origins" content="{origins}""#);
        assert!(page.text().await.unwrap().contains(&tag));
    }
    for origin in ["null", "https://a;script-src", "ftp://a.example", "https://a.example/images"] {
        let error = Setup::new().flag("--image-origins", origin).fail_to_start().await;
        assert!(error.contains("--image-origins"), "{error}");
    }
}
