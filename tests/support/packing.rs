//! Has a server pack its history, and reads what it has packed.

use std::io::Read;

use flate2::bufread::GzDecoder;

use super::{Database, JsonExt, Server, Setup, Value, eventually};

/// As much as inflates of the gzip member that `bytes` start with.
pub fn inflated(bytes: &[u8]) -> Vec<u8> {
    let (mut decoder, mut plain, mut piece) = (GzDecoder::new(bytes), Vec::new(), [0; 64]);
    // A read that meets damage loses what it has inflated, so each is short.
    while let Ok(count @ 1..) = decoder.read(&mut piece) {
        plain.extend(&piece[..count]);
    }
    plain
}

fn events_of_pack(pack: &[u8], first_seq: i64) -> String {
    let text = String::from_utf8(inflated(pack)).unwrap();
    let (header, lines) = text.split_once('\n').unwrap();
    let (header, mut time): (Value, i64) = (serde_json::from_str(header).unwrap(), 0);
    let whole = |((line, difference), seq): ((&str, &Value), i64)| {
        time += difference.as_i64().unwrap();
        format!("{line},\"seq\":{seq},\"time\":{time}}}\n")
    };
    lines.lines().zip(header.items("times")).zip(first_seq..).map(whole).collect()
}

impl Setup {
    /// The server packs a session just after its last use, and looks for others as it starts.
    pub fn packing_at_once(self) -> Self {
        self.flag("--unload", "10ms")
    }

    /// For a test that reads or changes the rows of a log.
    pub fn never_packing(self) -> Self {
        self.flag("--unload", "1h")
    }

    /// How many events and snapshots of the SQLite store wait to be packed.
    pub fn left_to_pack(&self) -> u64 {
        let left = "SELECT (
            SELECT coalesce(sum(max(0, (SELECT max(last_seq) FROM chunks WHERE session = id) - coalesce(packed_through, 0))), 0) FROM sessions
        ) + (SELECT count(*) FROM snapshots WHERE packed IS NOT TRUE AND (typeof(state) = 'integer' OR length(state) >= 2048))";
        self.open_store().query_row(left, [], |row| row.get(0)).unwrap()
    }
}

impl Server {
    pub async fn until_packed(&self) {
        until_none(async || self.setup.left_to_pack()).await;
    }
}

impl Database {
    pub async fn until_packed(&self) {
        let left = "SELECT (SELECT coalesce(sum(greatest(0, head - greatest(start_seq, packed_through))), 0) FROM tenure_sessions)
            + (SELECT count(*) FROM tenure_snapshots WHERE NOT packed AND octet_length(content) >= 2048)";
        until_none(async || self.sql(left).await[0].parse().unwrap()).await;
    }

    /// The session's stored events, one a line.
    pub async fn log(&self, session: &str) -> String {
        let rows = format!(
            "SELECT content, first_time IS NOT NULL, first_seq FROM tenure_chunks JOIN tenure_sessions ON id = session
             WHERE name = '{session}' ORDER BY last_seq"
        );
        let lines = |row: &tokio_postgres::Row| match row.get(1) {
            true => events_of_pack(row.get(0), row.get(2)),
            false => String::from_utf8(row.get(0)).unwrap(),
        };
        self.connect().await.query(&rows, &[]).await.unwrap().iter().map(lines).collect()
    }
}

/// It waits for as long as the number goes on changing.
async fn until_none(left: impl AsyncFn() -> u64) {
    let mut last = left().await;
    while last > 0 {
        let changed = eventually(async || Some(left().await).filter(|now| *now != last));
        last = changed.await.expect("the history was not packed");
    }
}
