//! `tenure check`.

use std::fs;
use std::net::TcpListener;

use crate::support::*;

const HOOK_SECRET: &str = "whsec_c2lnbiB3aXRoIGEga2V5IG9mIHlvdXIgb3du";

#[tokio::test]
async fn it_says_what_it_found_and_no_secret_and_calls_nobody() {
    let others = TcpListener::bind("127.0.0.1:0").unwrap();
    others.set_nonblocking(true).unwrap();
    let address = others.local_addr().unwrap();
    let hook = format!("url = 'http://{address}/?key=hunter2'\nsecret = '{HOOK_SECRET}'");
    let setup = Setup::new()
        .flag("--listen", &address.to_string())
        .flag("--store", &format!("postgres://ada:hunter2@{address}/tenure"))
        .variable("TENURE_JWKS", &format!("http://{address}/?key=hunter2"))
        .config(&format!(
            "[policy]\nwrites = 'locked'\n[limits]\nnodes = 12\n[tokens]\nsessions = ['*']\n\
             [[vetoer]]\nname = 'workflow'\non = ['lock']\n{hook}\n\
             [[vetoer]]\nname = 'open'\non = ['edit']\nrule = 'true'\n\
             [[observer]]\nname = 'index'\n{hook}"
        ));
    let expected = format!(
        "listen: {address}\nstore: PostgreSQL\n\
         tokens: signed with published keys, and read as [tokens] says\nfile: tenure.toml\n\
         policy: writes = \"locked\"\nlimits: nodes = 12\nvetoers: \"open\", \"workflow\"\n\
         observers: \"index\"\nthe configuration is valid\n"
    );
    assert_eq!(setup.check().await, (true, expected, String::new()));
    assert_eq!(others.accept().unwrap_err().kind(), std::io::ErrorKind::WouldBlock);
}

#[tokio::test]
async fn it_creates_no_file_and_gives_a_starts_warnings() {
    let setup = Setup::new().config(
        "[[vetoer]]\nname = 'v'\non = ['edit']\nrule = 'size(nodes) / 2 < nodes[0].props.n / 2'",
    );
    let (is_valid, found, warnings) = setup.check().await;
    assert!(is_valid && found.contains("store: SQLite, tenure.db\ntokens: not needed"), "{found}");
    assert!(
        warnings.contains("no authentication") && warnings.contains("arithmetic"),
        "{warnings}"
    );
    assert_eq!(fs::read_dir(setup.path(".")).unwrap().count(), 1);
}

#[tokio::test]
async fn it_passes_beside_the_server_that_has_its_port_and_its_store() {
    let server = Setup::secured().start().await;
    let mut ada = server.enter(&token("ada", "editor")).await;
    let (is_valid, found, _) = server.setup.clone().flag("--listen", &server.address).check().await;
    assert!(is_valid && !found.contains(SECRET), "{found}");
    ada.ok(edit(op::seed())).await;
}

#[tokio::test]
async fn it_refuses_what_a_start_refuses_in_the_same_words() {
    let file = |toml: &str| Setup::new().config(toml);
    let flag = |name, value| Setup::new().flag(name, value);
    let observer = "[[observer]]\nname = 'o'\nurl = 'http://127.0.0.1/'\n";
    for (setup, cause) in [
        (flag("--config", "absent.toml"), "absent.toml"),
        (file("[limits]\nnodes = 0"), "limits.nodes"),
        (file("[[vetoer]]\nname = 'v'\non = ['edit']\nrule = 'usr.id == 1'"), "`usr`"),
        (file("[[vetoer]]\nname = 'v'\non = ['edit']\nurl = 'localhost'"), "`url`"),
        (file(&format!("{observer}secret = 'hunter2'")), "`secret`"),
        (file("whsec_hunter2="), "line 1"),
        (file(&observer.repeat(2)), "two observers"),
        (file("[tokens]\nsessions = ['*']"), "--secret or --jwks"),
        (flag("--secret", "hunter2"), "too short"),
        (flag("--jwks", "keys.json"), "--jwks"),
        (Setup::new().variable("TENURE_SECRET", ""), "TENURE_SECRET"),
        (flag("--allow-origin", "app.example/page"), "app.example"),
        (flag("--listen", "0.0.0.0:0"), "loopback"),
        (flag("--listen", "7700"), "7700"),
        (flag("--log", "tenure=loud"), "--log"),
        (flag("--store", "mysql://ada:hunter2@127.0.0.1/db"), "--store"),
        (flag("--store", "absent/tenure.db"), "folder"),
        (flag("--store", "postgres://ada:hunter2@127.0.0.1/db?sslmode=maybe"), "sslmode"),
        (flag("--store", "postgres://127.0.0.1/db?sslmode=verify-full&sslrootcert=a.crt"), "a.crt"),
    ] {
        let refusal = setup.fail_to_start().await;
        assert!(refusal.contains(cause) && !refusal.contains("hunter2"), "{refusal}");
        assert_eq!(setup.check().await, (false, String::new(), refusal));
    }
}
