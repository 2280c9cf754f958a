//! What every store does with revocations.

use std::sync::Arc;

use futures_util::future::join_all;

use crate::store::Store;
use crate::store::revocations::{NewRow, UserRevocation};

super::on_every_store!(each_change_has_a_higher_number_and_replaces_the_users_last);

fn of(user: &str, time: u64) -> UserRevocation {
    UserRevocation { user: user.into(), time, by: "boss".into(), key: None, lifted: false }
}

async fn each_change_has_a_higher_number_and_replaces_the_users_last(store: Arc<dyn Store>) {
    let (list, known) = (store.revocations(), store.revocations().known());
    let put = async |revocation: UserRevocation, now| {
        list.put(NewRow::new(&revocation, now).unwrap()).await.unwrap();
        list.refresh().await.unwrap();
    };
    let odd = format!("nul\0 ' \" {}", "é".repeat(4000));
    join_all(["ada", "bob", &odd].map(|user| put(of(user, 1), 100))).await;
    assert_eq!(known.last_number(), 102);
    assert_eq!(known.page("", 9), [of("ada", 1), of("bob", 1), of(&odd, 1)]);
    assert_eq!(known.page("ada", 1), [of("bob", 1)]);

    put(of("bob", 2), 50).await;
    assert_eq!(known.since(102, "bob"), Some(of("bob", 2)));
    assert_eq!((known.since(103, "bob"), known.since(102, "ada")), (None, None));

    put(UserRevocation { lifted: true, ..of("bob", 2) }, 500).await;
    assert_eq!((known.last_number(), known.since(0, "bob")), (500, None));
    assert_eq!(known.page("ada", 9), [of(&odd, 1)]);
}
