//! Nothing comes between reading the document and writing it.

use futures_util::future::join_all;

use crate::support::*;

#[tokio::test]
async fn of_several_writes_to_an_empty_document_exactly_one_wins() {
    for ops in [vec![], vec![op::window("w1"), op::paragraph("blank", "w1", "")]] {
        let server = Server::start().await;
        if !ops.is_empty() {
            server.post_edit(json!({"ops": ops})).await.ok();
        }
        let texts = ["a\n", "b\n", "c\n", "d\n"];
        let responses = join_all(texts.map(|it| server.put_markdown("&if_empty=true", it))).await;
        let (won, lost): (Vec<_>, Vec<_>) =
            texts.into_iter().zip(responses).partition(|(_, response)| response.status == 200);
        lost.into_iter().for_each(|(_, response)| _ = response.refused(409, "exists"));
        assert_eq!((won.len(), won[0].0), (1, &*server.markdown().await));
    }
}

#[tokio::test]
async fn that_holds_while_a_vetoer_considers_both() {
    let mut hook = Hook::start().await;
    let server = Setup::new().config(&hook.vetoer(&["edit"])).start().await;
    let window = server.post_edit(json!({"ops": [op::window("w1")]}));
    tokio::join!(window, async { hook.next().await.allow() }).0.ok();
    let puts = join_all(["a", "b"].map(|text| server.put_markdown("&if_empty=true", text)));
    let allowing = async { [hook.next().await, hook.next().await].map(HookCall::allow) };
    let mut statuses: Vec<_> = tokio::join!(puts, allowing).0.iter().map(|it| it.status).collect();
    statuses.sort();
    assert_eq!(statuses, [200, 409]);
}

#[tokio::test]
async fn each_write_with_no_base_leaves_exactly_its_body_while_someone_types() {
    let server = Server::start().await;
    let mut ada = server.join_and_seed("ada").await;
    let typing = async {
        loop {
            ada.ok(edit([op::set("w1", json!({})), op::type_at("p1", 0, "x")])).await;
        }
    };
    let writes = (0..8).map(async |number| {
        let text = format!("one\n\n{}", format!("- item {number}\n").repeat(number + 1));
        let seq = server.put_markdown("", &text).await.ok()["seq"].take();
        assert_eq!(server.content(&format!("format=markdown&at={seq}")).await.0, text);
    });
    tokio::select! { _ = typing => {}, _ = join_all(writes) => {} }
}
