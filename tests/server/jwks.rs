//! Tokens signed with published keys.

use std::process::Command;

use ring::rand::SystemRandom;
use ring::rsa::PublicKeyComponents;
use ring::signature::{
    ECDSA_P256_SHA256_FIXED_SIGNING as P256, EcdsaKeyPair, Ed25519KeyPair, KeyPair,
    RSA_PKCS1_SHA256, RsaKeyPair,
};

use crate::support::*;

pub struct Key {
    algorithm: &'static str,
    pub public: Value,
    sign: Box<Sign>,
}

type Sign = dyn Fn(&[u8]) -> Vec<u8>;

impl Key {
    fn ed25519(id: Option<&str>) -> Self {
        let secret = Ed25519KeyPair::generate_pkcs8(&SystemRandom::new()).unwrap();
        let pair = Ed25519KeyPair::from_pkcs8(secret.as_ref()).unwrap();
        let public =
            json!({"kid": id, "kty": "OKP", "crv": "Ed25519", "x": base64url(pair.public_key())});
        Self {
            algorithm: "EdDSA",
            public,
            sign: Box::new(move |bytes| pair.sign(bytes).as_ref().into()),
        }
    }

    pub fn p256(id: &str) -> Self {
        let random = SystemRandom::new();
        let secret = EcdsaKeyPair::generate_pkcs8(&P256, &random).unwrap();
        let pair = EcdsaKeyPair::from_pkcs8(&P256, secret.as_ref(), &random).unwrap();
        let (x, y) = pair.public_key().as_ref()[1..].split_at(32);
        let public =
            json!({"kid": id, "kty": "EC", "crv": "P-256", "x": base64url(x), "y": base64url(y)});
        let sign = move |bytes: &[u8]| pair.sign(&random, bytes).unwrap().as_ref().into();
        Self { algorithm: "ES256", public, sign: Box::new(sign) }
    }

    /// ring signs with RSA keys, but does not make them.
    pub fn rsa(id: &str) -> Self {
        let script = "openssl genrsa 2048 | openssl pkcs8 -topk8 -nocrypt -outform DER";
        let secret = Command::new("sh").args(["-c", script]).output().unwrap().stdout;
        let pair = RsaKeyPair::from_pkcs8(&secret).expect("this test needs the openssl command");
        let PublicKeyComponents::<Vec<u8>> { n, e } = pair.public().into();
        let public = json!({"kid": id, "kty": "RSA", "use": "sig", "alg": "RS256", "n": base64url(n), "e": base64url(e)});
        let sign = move |bytes: &[u8]| {
            let mut signature = vec![0; 256];
            pair.sign(&RSA_PKCS1_SHA256, &SystemRandom::new(), bytes, &mut signature).unwrap();
            signature
        };
        Self { algorithm: "RS256", public, sign: Box::new(sign) }
    }

    /// ring has no P-521.
    fn p521(id: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let openssl = move |arguments: &str, input: &[u8]| {
            std::fs::write(folder.path().join("input"), input).unwrap();
            let mut command = Command::new("openssl");
            command.args(arguments.split(' ')).current_dir(&folder).output().unwrap().stdout
        };
        openssl("ecparam -name secp521r1 -genkey -out key", &[]);
        let public = openssl("ec -in key -pubout -outform DER", &[]);
        // Some publishers leave out a coordinate's leading zeros, and half of P-521's have one.
        let (x, y) = public[public.len() - 132..].split_at(66);
        let x = x.strip_prefix(&[0]).unwrap_or(x);
        let public =
            json!({"kid": id, "kty": "EC", "crv": "P-521", "x": base64url(x), "y": base64url(y)});
        let sign = move |bytes: &[u8]| {
            // A DER sequence of two integers.
            let der = openssl("dgst -sha512 -sign key input", bytes);
            let (r, s) = der[5..].split_at(der[4].into());
            [r, &s[2..]].map(|it| [&vec![0; 66 - it.len()], it].concat()).concat()
        };
        Self { algorithm: "ES512", public, sign: Box::new(sign) }
    }

    pub fn signed(&self, claims: &Value) -> String {
        jwt(json!({"alg": self.algorithm, "kid": self.public["kid"]}), claims, &self.sign)
    }

    fn token(&self) -> String {
        self.token_with(json!({}), json!({}))
    }

    fn token_with(&self, more_header: Value, more_claims: Value) -> String {
        let header = json!({"alg": self.algorithm, "kid": self.public["kid"]}).with(more_header);
        jwt(header, &claims("ada", "admin").with(more_claims), &self.sign)
    }
}

async fn publishing(keys: Value) -> (Hook, Server) {
    let publisher = Hook::start().await;
    publisher.always(200, json!({"keys": keys}));
    let server = Setup::new().flag("--jwks", &publisher.url).start().await;
    (publisher, server)
}

async fn status(server: &Server, token: &str) -> u16 {
    server.call_as(token, "GET /v1/sessions", Value::Null).await.status
}

#[tokio::test]
async fn rsa_ec_and_ed25519_keys_are_taken_and_cached() {
    let keys = [Key::rsa("r"), Key::p256("p"), Key::p521("q"), Key::ed25519(Some("e"))];
    let mut published = vec![json!({"kty": "future", "kid": "f"}), json!(null)];
    published.extend(keys.iter().map(|key| key.public.clone()));
    let (publisher, server) = publishing(published.into()).await;
    for key in &keys {
        assert_eq!(server.enter(&key.token()).await.welcome["user"], "ada");
        assert_eq!(status(&server, &key.token()).await, 200);
    }
    // RFC 9864's name for EdDSA on this curve.
    assert_eq!(
        status(&server, &keys[3].token_with(json!({"alg": "Ed25519"}), json!({}))).await,
        200
    );
    assert_eq!(publisher.unread(), 1);
}

async fn refusal(server: &Server, token: &str) -> Value {
    server.call_as(token, "GET /v1/sessions", Value::Null).await.refused(401, "unauthorized")
}

#[tokio::test]
async fn an_es512_token_meets_every_check() {
    let key = Key::p521("k");
    let publisher = Hook::start().await;
    publisher.always(200, json!({"keys": [key.public]}));
    let setup = Setup::new().flag("--issuer", "us").flag("--audience", "tenure");
    let server = setup.flag("--jwks", &publisher.url).start().await;
    let good = json!({"iss": "us", "aud": ["mail", "tenure"], "nbf": unix_seconds() + 20.0});
    assert_eq!(status(&server, &key.token_with(json!({}), good.clone())).await, 200);

    let forged = Key::p521("k").token_with(json!({}), good.clone());
    assert_mentions(&refusal(&server, &forged).await, "published key");
    for (header, claims, cause) in [
        (json!({}), json!({"iss": "them"}), "another issuer"),
        (json!({}), json!({"iss": null}), "no `iss`"),
        (json!({}), json!({"aud": ["mail"]}), "another audience"),
        (json!({}), json!({"aud": 5}), "no `aud`"),
        (json!({}), json!({"nbf": unix_seconds() + 600.0}), "not valid yet"),
        (json!({}), json!({"nbf": "soon"}), "`nbf`"),
        (json!({}), json!({"exp": 1}), "expired"),
        (json!({"crit": ["future"], "future": 1}), json!({}), "extension"),
        (json!({"b64": false}), json!({}), "extension"),
    ] {
        let token = key.token_with(header, good.clone().with(claims));
        assert_mentions(&refusal(&server, &token).await, cause);
    }
}

#[tokio::test]
async fn an_algorithm_that_is_not_taken_is_refused_by_name() {
    let key = Key::p256("k");
    let (_publisher, published) = publishing(json!([key.public])).await;
    let secured = Setup::secured().start().await;
    for (server, names) in [
        (published, ["ES256K", "Ed448", "ML-DSA-44", "HS256", "none"]),
        (secured, ["ES256K", "ES512", "RS256", "HS512", "none"]),
    ] {
        let named = |name: &str| key.token_with(json!({"alg": name}), json!({}));
        for name in names {
            assert_mentions(&refusal(&server, &named(name)).await, &format!("`alg` is {name},"));
        }
        for name in ["\u{1b}[2J", &"A".repeat(1000), ""] {
            assert_mentions(&refusal(&server, &named(name)).await, "`alg` is unknown,");
        }
    }
}

#[tokio::test]
async fn a_key_that_cannot_be_used_is_named_and_spoils_no_other() {
    let key = Key::ed25519(Some("good"));
    let (_publisher, server) = publishing(json!([
        {"kid": "curve", "kty": "OKP", "crv": "Ed448", "x": base64url([1; 57])},
        {"kid": "coin", "kty": "EC", "crv": "secp256k1", "x": "AA", "y": "AA"},
        {"kid": "short", "kty": "OKP", "crv": "Ed25519", "x": "AAAA"},
        {"kid": "long", "kty": "EC", "crv": "P-521", "x": base64url([1; 99]), "y": "AA"},
        key.public,
    ]))
    .await;
    let naming = |kid: Value| key.token_with(json!({"kid": kid}), json!({}));
    assert_eq!(status(&server, &naming(json!(null))).await, 200);
    for (kid, cause) in
        [("curve", "Ed448"), ("coin", "secp256k1"), ("short", "malformed"), ("long", "malformed")]
    {
        assert_mentions(&refusal(&server, &naming(json!(kid))).await, cause);
    }
    // An unknown key has the set fetched again, which repeats no warning.
    assert_mentions(&refusal(&server, &naming(json!("new"))).await, "published key");
    assert_eq!(server.log().matches("a published key cannot be used").count(), 4);
}

#[tokio::test]
async fn a_new_key_is_taken_at_once_and_the_one_that_it_replaced_is_not() {
    for ids in [[Some("old"), Some("new")], [None, None]] {
        let [old, new] = ids.map(Key::ed25519);
        let (publisher, server) = publishing(json!([old.public])).await;
        let mut ada = server.enter(&old.token()).await;
        publisher.always(200, json!({"keys": [new.public]}));
        ada.ok(json!({"type": "auth", "token": new.token()})).await;
        assert_eq!(status(&server, &old.token()).await, 401);
    }
}

#[tokio::test]
async fn only_a_published_signing_key_makes_a_token() {
    let (key, for_encryption) = (Key::p256("k"), Key::p256("enc"));
    let shared = json!({"kty": "oct", "k": base64url(SECRET)});
    let published =
        json!([key.public, shared, for_encryption.public.clone().with(json!({"use": "enc"}))]);
    let (_publisher, server) = publishing(published).await;
    let claims = claims("ada", "admin");
    let tokens = [
        Key::p256("k").token(),
        for_encryption.token(),
        signed_with(SECRET, &claims),
        signed_with(&key.public.to_string(), &claims),
        jwt(json!({"alg": "none", "kid": "k"}), &claims, |_| Vec::new()),
        jwt(json!({"alg": "ES384", "kid": "k"}), &claims, &key.sign),
    ];
    let statuses =
        futures_util::future::join_all(tokens.iter().map(|token| status(&server, token)));
    assert_eq!(statuses.await, [401; 6]);
}

#[tokio::test]
async fn known_keys_outlast_an_outage_and_an_unknown_one_may_be_tried_again() {
    let [old, new] = [Some("old"), Some("new")].map(Key::ed25519);
    let (publisher, server) = publishing(json!([old.public])).await;
    assert_eq!(status(&server, &old.token()).await, 200);

    publisher.always(200, "<html>Back soon</html>");
    assert_eq!(status(&server, &new.token()).await, 503);
    assert_eq!(status(&server, &old.token()).await, 200);
    publisher.always(200, json!({"keys": [new.public]}));
    assert_eq!(status(&server, &new.token()).await, 200);
}
