//! Brings a store of an older format to this server's, while older servers may be using it.

use std::time::Duration;

use tokio_postgres::Transaction;
use tokio_postgres::error::SqlState;

use crate::store::{Result, StoreError};

pub const FORMAT: i64 = 6;

/// The steps from format 1 on. Each must make the statements of older servers fail.
const STEPS: [&str; FORMAT as usize - 1] = [
    include_str!("format_2.sql"),
    concat!(
        include_str!("format_3.sql"),
        include_str!("revisions.sql"),
        include_str!("versions.sql"),
        include_str!("conflicts.sql"),
        include_str!("unrecorded_conflicts.sql"),
        include_str!("overrides.sql"),
    ),
    include_str!("format_4.sql"),
    include_str!("format_5.sql"),
    include_str!("format_6.sql"),
];

/// Every statement on these tables queues behind this one while it waits, so it waits only briefly.
const LOCK: &str = "
    SAVEPOINT locking;
    SET LOCAL lock_timeout = '250ms';
    LOCK ";
/// The tables that the steps change, each after the first format that has them.
const CHANGED_TABLES: [(i64, &str); 3] = [
    (1, "tenure_sessions, tenure_servers, tenure_snapshots, tenure_chunks"),
    (2, "tenure_file_sets, tenure_files"),
    (3, "tenure_archives"),
];
const LOCK_RETRY: Duration = Duration::from_secs(1);

const MAY_UPGRADE: &str = "
    SELECT pg_has_role(relowner, 'USAGE'), relowner::regrole::text FROM pg_class WHERE oid = 'tenure_meta'::regclass";

const TABLES: &str = "
    SELECT relname::text FROM pg_class WHERE relkind = 'r' AND starts_with(relname, 'tenure_')
        AND relnamespace = (SELECT oid FROM pg_namespace WHERE nspname = current_schema())";

/// Statements that give the named tables the owner of the log, and the grants on the log.
const INHERITANCE: &str = "
    WITH log AS (SELECT relowner, relacl FROM pg_class WHERE oid = 'tenure_chunks'::regclass),
    added(name) AS (SELECT unnest($1::text[]))
    SELECT format('ALTER TABLE %I OWNER TO %s', name, relowner::regrole) FROM added, log
    UNION ALL
    SELECT format('GRANT %s ON %I TO %s',
        privilege_type, name, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END)
    FROM added, log, aclexplode(relacl) WHERE grantee <> relowner";

/// Waits until no other transaction uses the tables that the steps change, and keeps the others out.
pub async fn lock_tables(transaction: &Transaction<'_>, format: i64) -> Result<()> {
    let row = transaction.query_one(MAY_UPGRADE, &[]).await?;
    if !row.try_get::<_, bool>(0)? {
        return Err(StoreError(format!(
            "it has format {format}, and only its owner can upgrade it: start one server as the role {}",
            row.try_get::<_, &str>(1)?
        )));
    }
    let busy = [SqlState::LOCK_NOT_AVAILABLE, SqlState::T_R_DEADLOCK_DETECTED];
    let tables = CHANGED_TABLES.iter().filter(|(since, _)| *since <= format);
    let tables = Vec::from_iter(tables.map(|(_, tables)| *tables)).join(", ");
    let lock = format!("{LOCK}{tables}; SET LOCAL lock_timeout = 0");
    while let Err(error) = transaction.batch_execute(&lock).await {
        if !error.code().is_some_and(|code| busy.contains(code)) {
            return Err(error.into());
        }
        transaction.batch_execute("ROLLBACK TO locking").await?;
        tracing::warn!("the store's upgrade waits for a long transaction, such as a backup");
        tokio::time::sleep(LOCK_RETRY).await;
    }
    Ok(())
}

pub async fn run_steps(transaction: &Transaction<'_>, format: i64) -> Result<()> {
    for (step, _) in STEPS.iter().zip(1..).filter(|(_, from)| *from >= format) {
        transaction.batch_execute(step).await?;
    }
    transaction.execute("UPDATE tenure_meta SET format = $1", &[&FORMAT]).await?;
    Ok(())
}

pub async fn tables(transaction: &Transaction<'_>) -> Result<Vec<String>> {
    transaction.query(TABLES, &[]).await?.iter().map(|row| Ok(row.try_get(0)?)).collect()
}

/// Lets whoever could run a server or a backup before the upgrade do so after it. It covers every
/// table that the steps have added to `old_tables`.
pub async fn inherit_privileges(
    transaction: &Transaction<'_>,
    old_tables: &[String],
) -> Result<()> {
    let mut added = tables(transaction).await?;
    added.retain(|table| !old_tables.contains(table));
    for row in transaction.query(INHERITANCE, &[&added]).await? {
        transaction.batch_execute(row.try_get(0)?).await?;
    }
    Ok(())
}
