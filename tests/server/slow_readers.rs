//! A client that stops reading is cut off rather than queued for without bound.

use crate::support::*;

#[tokio::test]
async fn a_client_that_stops_reading_is_dropped_skips_nothing_and_resumes() {
    let setup = Setup::new().limits("unsent_bytes = 500_000").flag("--grace", "10ms");
    let server = setup.start().await;
    let mut ada = server.join_and_seed("ada").await;
    let mut slow = server.join("slow").await;
    let round = ada.outrun(&mut slow).await;

    let mut resumed = server.resume(&slow).await;
    assert_eq!(resumed.welcome["resumed"], true);
    resumed.catch_up(ada.seq).await;
    let last = json!({"props": {"round": round}});
    let in_state = resumed.welcome["nodes"][2].includes(&last);
    assert!(in_state || resumed.all(json!({"ops": [last]})).len() == 1);
    resumed.ok(type_at("p2", 0, "back")).await;
}

#[tokio::test]
async fn an_event_larger_than_the_queue_still_reaches_a_client_that_reads() {
    let server = Setup::new().limits("unsent_bytes = 4000").start().await;
    let mut ada = server.join_and_seed("ada").await;
    let ops = [op::type_at("p1", 0, &"x".repeat(50_000))];
    server.post_edit(json!({"ops": ops})).await.ok();
    assert_eq!(ada.wait_for(json!({"type": "edited", "client": null})).await["ops"], json!(ops));
}
