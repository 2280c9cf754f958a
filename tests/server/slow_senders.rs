//! A frame that arrives a byte at a time.

use std::time::Duration;

use tokio::time::timeout;

use crate::support::*;

/// The header of a text frame of 60,000 bytes, with a mask of zeroes.
const LONG_FRAME: &[u8] = b"\x81\xfe\xea\x60\0\0\0\0";

/// Sends a byte every few milliseconds, until a frame comes or the socket closes.
async fn trickle(client: &mut Client) -> Result<(), Closed> {
    let trickling = async {
        loop {
            match timeout(Duration::from_millis(20), client.read()).await {
                Ok(outcome) => return outcome,
                Err(_) => client.send_bytes(b" ").await,
            }
        }
    };
    timeout(PATIENCE, trickling).await.expect("the server said nothing")
}

#[tokio::test]
async fn a_trickle_does_not_put_off_the_limit_on_a_hello() {
    let server = Setup::new().limits("hello_ms = 600").flag("--ping", "100ms").start().await;
    let mut eve = server.dial(SESSION).await;
    eve.send_bytes(LONG_FRAME).await;
    trickle(&mut eve).await.unwrap();
    assert_includes(&json!(eve.received), json!([{"type": "error", "code": "bad_request"}]));
    assert_eq!(eve.closed().await, Closed(Some(close_code::REFUSED)));
}

#[tokio::test]
async fn a_sender_is_told_that_its_bytes_are_arriving() {
    let server = Setup::new().flag("--grace", "1s").start().await;
    let mut ada = server.join("ada").await;
    ada.send_bytes(LONG_FRAME).await;
    trickle(&mut ada).await.unwrap();
    assert_eq!(ada.received.last(), Some(&json!({"type": "progress"})));
}
