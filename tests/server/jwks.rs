//! Tokens signed with published keys.

use std::process::Command;

use ring::rand::SystemRandom;
use ring::rsa::PublicKeyComponents;
use ring::signature::{
    ECDSA_P256_SHA256_FIXED_SIGNING as P256, EcdsaKeyPair, Ed25519KeyPair, KeyPair,
    RSA_PKCS1_SHA256, RsaKeyPair,
};

use crate::support::*;

struct Key {
    algorithm: &'static str,
    public: Value,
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

    fn p256(id: &str) -> Self {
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
    fn rsa(id: &str) -> Self {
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

    fn token(&self) -> String {
        let header = json!({"alg": self.algorithm, "kid": self.public["kid"]});
        jwt(header, &claims("ada", "admin"), &self.sign)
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
    let keys = [Key::rsa("r"), Key::p256("p"), Key::ed25519(Some("e"))];
    let unknown_type = json!({"kty": "future", "kid": "f"});
    let (publisher, server) =
        publishing(json!([unknown_type, keys[0].public, keys[1].public, keys[2].public])).await;
    for key in &keys {
        assert_eq!(server.enter(&key.token()).await.welcome["user"], "ada");
        assert_eq!(status(&server, &key.token()).await, 200);
    }
    assert_eq!(publisher.unread(), 1);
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
