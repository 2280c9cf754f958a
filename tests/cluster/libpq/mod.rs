//! Gives `psql` and `tenure` the same connection strings and surroundings, and compares the outcomes.
//!
//! In a table, `== NAME` restarts PostgreSQL with that certificate of `certificates.sh`. A row has up
//! to four columns:
//!
//! 1. Tenure's outcome: `tls`, `plain`, or `refused:` and a part of its one line.
//! 2. The connection string. One that starts with `/` or `?` completes a URL for `localhost`.
//! 3. Variables as `NAME=value`, and files in the home folder as `path<source`.
//! 4. `psql`'s outcome and the reason, where it differs on purpose; or `since` the version of `psql`
//!    that has the parameter.

mod fixture;
mod stolen_certificate;

use crate::support::*;
use fixture::{Fixture, copy_certificates, write_private};

#[tokio::test]
async fn parameters_and_variables_mean_what_they_do_to_psql() {
    compare(include_str!("parameters.txt")).await;
}

#[tokio::test]
async fn tls_checks_as_much_as_psql_does() {
    compare(include_str!("tls.txt")).await;
}

#[tokio::test]
async fn legacy_certificates_are_judged_as_psql_judges_them() {
    compare(include_str!("certificates.txt")).await;
}

#[tokio::test]
async fn a_new_root_certificate_needs_no_restart() {
    let fixture = Fixture::start().await;
    fixture.restart_with(Some("version-1")).await;
    let url = complete(&fixture, "?sslmode=verify-full&sslrootcert=root.crt", "tenure");
    let server = surround(&fixture, "").flag("--store", &url).start().await;

    fixture.restart_with(Some("self-signed")).await;
    let is_refused = async || {
        server.get("/v1/sessions").await.refused(503, "unavailable");
        server.log().contains("not signed by").then_some(())
    };
    eventually(is_refused).await.expect("the log does not give the cause");
    write_private(&server.setup.path("root.crt"), fixture::file("self-signed.crt"));
    server.readiness_becomes(200).await;
}

async fn compare(table: &str) {
    let (fixture, version) = (Fixture::start().await, psql_version().await);
    let (mut server, mut mismatches) = ("", Vec::new());
    for (line, number) in table.lines().zip(1..) {
        if line.is_empty() || line.starts_with('#') {
            continue;
        }
        if let Some(name) = line.strip_prefix("== ") {
            server = name;
            fixture.restart_with(Some(name).filter(|name| *name != "no TLS")).await;
            continue;
        }
        let mut columns = line.split('|').map(str::trim);
        let [expected, string, surroundings, note] =
            std::array::from_fn(|_| columns.next().unwrap_or_default());
        let (expected, cause) = expected.split_once(": ").unwrap_or((expected, ""));
        let expected_of_psql = match note.strip_prefix("since ") {
            Some(since) => (version >= since.parse().unwrap()).then_some(expected),
            None if note.is_empty() => Some(expected),
            None => Some(note.split_once(": ").expect("a difference needs a reason").0),
        };

        let name = format!("row{number}");
        let (setup, string) = (surround(&fixture, surroundings), complete(&fixture, string, &name));
        let (psql, tenure) =
            tokio::join!(psql(&setup, &string), tenure(&fixture, &setup, &string, &name));
        let kind = |outcome: &Outcome| *outcome.as_ref().unwrap_or(&"refused");
        let is_explained = tenure.as_ref().err().is_none_or(|line| {
            line.contains(cause) && line.lines().count() == 1 && !line.contains("sesame")
        });
        if kind(&tenure) != expected
            || !is_explained
            || expected_of_psql.is_some_and(|it| it != kind(&psql))
        {
            mismatches.push(format!("{server}: {line}\n  tenure: {tenure:?}\n  psql: {psql:?}"));
        }
    }
    assert!(mismatches.is_empty(), "{}", mismatches.join("\n"));
}

/// `tls` or `plain`, or what was printed on refusing.
type Outcome = Result<&'static str, String>;

const ENCRYPTION: &str = "SELECT DISTINCT ssl FROM pg_stat_ssl JOIN pg_stat_activity USING (pid)";

fn encryption(ssl: &str) -> &'static str {
    match ssl {
        "t" => "tls",
        "f" => "plain",
        other => panic!("pg_stat_ssl gave {other:?}"),
    }
}

async fn psql(setup: &Setup, string: &str) -> Outcome {
    let query = format!("{ENCRYPTION} WHERE pid = pg_backend_pid()");
    let string = string.replace("application_name=row", "application_name=psql");
    let output =
        setup.run_program(postgres_program("psql"), &["-XwAt", "-c", &query, &string]).await?;
    Ok(encryption(output.trim()))
}

async fn tenure(fixture: &Fixture, setup: &Setup, string: &str, name: &str) -> Outcome {
    let mut process = setup.clone().flag("--store", string).spawn();
    process.ready().await.map_err(|_| process.stderr())?;
    let query = format!("{ENCRYPTION} WHERE application_name = '{name}'");
    Ok(encryption(&fixture.postgres.database().sql(&query).await.concat()))
}

async fn psql_version() -> u32 {
    let line = Setup::new().run_program(postgres_program("psql"), &["--version"]).await.unwrap();
    let mut numbers = line.split(|it: char| !it.is_ascii_digit()).filter(|it| !it.is_empty());
    numbers.next().unwrap().parse().unwrap()
}

/// Adds the name by which PostgreSQL lists the row's connections.
fn complete(fixture: &Fixture, string: &str, name: &str) -> String {
    const SERVER: &str = "postgres://tenure:$PASSWORD@localhost:$PORT";
    let string = match string.as_bytes()[0] {
        b'?' => format!("{SERVER}/postgres{string}"),
        b'/' => format!("{SERVER}{string}"),
        _ => string.into(),
    };
    let separator = match (string.contains("://"), string.ends_with('?')) {
        (false, _) => " ",
        (true, false) => "&",
        (true, true) => "",
    };
    fixture.fill_in(&format!("{string}{separator}application_name={name}"))
}

fn surround(fixture: &Fixture, surroundings: &str) -> Setup {
    let mut setup = Setup::new().flag("--lease", "1h").variable("PGCONNECT_TIMEOUT", "60");
    copy_certificates(&setup);
    let passwords = "# *:*:*:*:shut\n\\*:*:*:*:shut\n127.0.0.1:$UNUSED:*:*:shut\n\
                     127.0.0.1:$PORT:*:ten\\ure:$PASSWORD\r\n127.0.0.1:*:*:*:shut\n";
    write_private(&setup.path("passwords"), fixture.fill_in(passwords).as_bytes());
    write_private(&setup.path("services"), b"[main]\nsslmode=disable\n");
    for word in fixture.fill_in(surroundings).split_whitespace() {
        if let Some((name, value)) = word.split_once('=') {
            setup = setup.variable(name, value);
        } else {
            let (path, source) = word.split_once('<').unwrap();
            write_private(&setup.path(path), &std::fs::read(setup.path(source)).unwrap());
        }
    }
    setup
}
