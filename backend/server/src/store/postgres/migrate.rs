//! Moves a SQLite store into PostgreSQL.

use std::path::Path;
use std::pin::pin;

use rusqlite::types::ValueRef;
use tokio_postgres::Transaction;
use tokio_postgres::binary_copy::BinaryCopyInWriter;
use tokio_postgres::types::{ToSql, Type};

use super::pool::Pool;
use super::schema;
use crate::store::files::FileHash;
use crate::store::{Result, StoreError, sqlite};

struct TableCopy {
    table: &'static str,
    columns: &'static str,
    /// The SQLite query that gives those columns. One that has bytes starts with their checksum
    /// or their hash.
    query: &'static str,
}

const TABLES: [TableCopy; 3] = [
    TableCopy {
        table: "tenure_sessions",
        columns: "id, name, deleted, start_seq, occupied, term_records, head",
        query: "SELECT id, name, deleted, kept_after, occupied, runs,
             coalesce((SELECT max(last_seq) FROM chunks WHERE session = id), kept_after) FROM sessions",
    },
    TableCopy {
        table: "tenure_departures",
        columns: "session, client, time, departure",
        query: "SELECT session, client, time, departure FROM departures",
    },
    TableCopy {
        table: "tenure_cursors",
        columns: "session, observer, seq",
        query: "SELECT session, observer, seq FROM cursors",
    },
];

const PACKS_SINCE: i64 = 7;
const PLAIN_LOG_TABLES: [TableCopy; 2] = [
    TableCopy {
        table: "tenure_chunks",
        columns: "checksum, content, session, first_seq, last_seq, time",
        query: "SELECT checksum, events, session, first_seq, last_seq, time FROM chunks",
    },
    TableCopy {
        table: "tenure_snapshots",
        columns: "checksum, content, session, seq, time",
        query: "SELECT checksum, state, session, seq, time FROM snapshots",
    },
];
const LOG_TABLES: [TableCopy; 2] = [
    TableCopy {
        table: "tenure_chunks",
        columns: "checksum, content, session, first_seq, last_seq, time, first_time",
        query: "SELECT checksum, events, session, first_seq, last_seq, time, first_time FROM chunks",
    },
    TableCopy {
        table: "tenure_snapshots",
        columns: "checksum, content, session, seq, time, packed",
        query: "SELECT checksum, state, session, seq, time, packed IS TRUE FROM snapshots",
    },
];

const FILE_TABLES: [TableCopy; 3] = [
    TableCopy {
        table: "tenure_file_sets",
        columns: "id, session, files_total",
        query: "SELECT id, session, bytes FROM file_sets WHERE session IS NOT NULL",
    },
    TableCopy {
        table: "tenure_files",
        columns: "hash, content, file_set",
        query: "SELECT hash, content, id FROM files JOIN file_sets ON id = file_set WHERE session IS NOT NULL",
    },
    TableCopy {
        table: "tenure_upload_keys",
        columns: "file_set, key, number, hash",
        query: "SELECT id, key, number, hash FROM upload_keys JOIN file_sets ON id = file_set WHERE session IS NOT NULL",
    },
];

const VERSION_TABLES: [TableCopy; 2] = [
    TableCopy {
        table: "tenure_archives",
        columns: "id, session, erased_before, versions, versions_total",
        query: "SELECT id, session, erased_before, count(name), coalesce(sum(size), 0)
             FROM archives LEFT JOIN versions ON archive = id AND seq >= erased_before
             WHERE session IS NOT NULL GROUP BY id",
    },
    TableCopy {
        table: "tenure_versions",
        columns: "checksum, state, archive, name, seq, user_id, time, key, request",
        query: "SELECT checksum, state, id, name, seq, json_quote(user_id), time, key, request
             FROM versions JOIN archives ON id = archive WHERE seq >= erased_before",
    },
];

const CONFLICTS_SINCE: i64 = 4;
const CONFLICT_TABLES: [TableCopy; 2] = [
    TableCopy {
        table: "tenure_conflicts",
        columns: "session, key, seq, last_seq, last_time, person, record",
        query: "SELECT session, key, seq, last_seq, last_time, person, record FROM conflicts",
    },
    TableCopy {
        table: "tenure_dropped_conflicts",
        columns: "session, last_time",
        query: "SELECT session, last_time FROM dropped_conflicts",
    },
];

const REVOCATION_TABLES: [TableCopy; 1] = [TableCopy {
    table: "tenure_revocations",
    columns: "user_hash, number, record",
    query: "SELECT user_hash, number, record FROM revocations",
}];

/// Each after the first format of SQLite's that has them: that store is only read, and not upgraded.
/// The index of revisions and the marks of overrides and of packing are left out, since a server builds them again.
const COPIES: [(i64, &[TableCopy]); 5] = [
    (1, &TABLES),
    (3, &FILE_TABLES),
    (4, &VERSION_TABLES),
    (CONFLICTS_SINCE, &CONFLICT_TABLES),
    (6, &REVOCATION_TABLES),
];

/// Copies everything or nothing, and returns the number of sessions. The secret goes too, so that
/// clients can resume across the move.
pub async fn move_from_sqlite(path: &Path, url: &str) -> Result<u64> {
    let (source, _lock) = sqlite::open_exclusively(path)?;
    let pool = Pool::new(url, 1)?;
    let mut client = pool.connection().await?;
    let transaction = tokio_postgres::Client::transaction(&mut client).await?;
    schema::open(&transaction).await?;
    let in_use = "SELECT FROM tenure_sessions WHERE head > 0 UNION ALL SELECT FROM tenure_files
        UNION ALL SELECT FROM tenure_revocations UNION ALL SELECT FROM tenure_servers WHERE expires > now() LIMIT 1";
    if transaction.query_opt(in_use, &[]).await?.is_some() {
        return Err(StoreError(
            "the PostgreSQL store already has sessions or revocations, or a server is using it"
                .into(),
        ));
    }
    transaction.batch_execute("DELETE FROM tenure_sessions; DELETE FROM tenure_file_sets").await?;
    let format = sqlite::format(&source)?;
    let copies =
        COPIES.iter().filter(|(since, _)| *since <= format).flat_map(|(_, copies)| *copies);
    for copy in copies.chain(if format < PACKS_SINCE { &PLAIN_LOG_TABLES } else { &LOG_TABLES }) {
        copy_table(&source, &transaction, copy).await?;
    }
    if format < CONFLICTS_SINCE {
        transaction.batch_execute(include_str!("unrecorded_conflicts.sql")).await?;
    }
    transaction.execute("UPDATE tenure_meta SET secret = $1", &[&sqlite::secret(&source)?]).await?;
    let last = "UPDATE tenure_last_revocation SET number = (SELECT coalesce(max(number), 0) FROM tenure_revocations)";
    transaction.batch_execute(last).await?;
    for table in ["tenure_file_sets", "tenure_archives"] {
        let next_id =
            format!("SELECT setval(pg_get_serial_sequence('{table}', 'id'), max(id)) FROM {table}");
        transaction.batch_execute(&next_id).await?;
    }
    let finish = "SELECT count(*) FILTER (WHERE NOT deleted), setval(pg_get_serial_sequence('tenure_sessions', 'id'), max(id)) FROM tenure_sessions";
    let sessions = super::pool::unsigned(&transaction.query_one(finish, &[]).await?, 0)?;
    transaction.commit().await?;
    client.check_replicated()?;
    Ok(sessions)
}

async fn copy_table(
    source: &rusqlite::Connection,
    target: &Transaction<'_>,
    TableCopy { table, columns, query }: &TableCopy,
) -> Result<()> {
    let shape = target.prepare(&format!("SELECT {columns} FROM {table}")).await?;
    let types: Vec<Type> = shape.columns().iter().map(|column| column.type_().clone()).collect();
    let sink = target.copy_in(&format!("COPY {table} ({columns}) FROM STDIN BINARY")).await?;
    let mut writer = pin!(BinaryCopyInWriter::new(sink, &types));
    let mut query = source.prepare(query)?;
    let mut rows = query.query([])?;
    while let Some(row) = rows.next()? {
        let value = |(index, kind): (usize, &Type)| -> Result<Box<dyn ToSql + Sync>> {
            Ok(match *kind {
                Type::BOOL => Box::new(row.get::<_, bool>(index)?),
                Type::INT8 => Box::new(row.get::<_, Option<i64>>(index)?),
                Type::BYTEA => {
                    let bytes = sqlite::read_value(source, row.get_ref(index)?)?;
                    if !is_sound(&bytes, row.get_ref(0)?) {
                        return Err(StoreError::damaged(format!(
                            "a row for {table} fails its checksum"
                        )));
                    }
                    Box::new(Vec::from(bytes))
                }
                _ => Box::new(row.get::<_, Option<String>>(index)?),
            })
        };
        writer
            .as_mut()
            .write_raw(types.iter().enumerate().map(value).collect::<Result<Vec<_>>>()?)
            .await?;
    }
    writer.finish().await?;
    Ok(())
}

fn is_sound(bytes: &[u8], check: ValueRef) -> bool {
    match check {
        ValueRef::Text(hash) => hash == FileHash::of(bytes).to_string().as_bytes(),
        checksum => checksum == ValueRef::Integer(crc32fast::hash(bytes).into()),
    }
}
