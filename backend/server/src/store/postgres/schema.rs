//! Finds the store among a database's schemas, and creates or upgrades it.

use tokio_postgres::Transaction;

use super::connect::PUT_SCHEMA_FIRST;
use super::pool::Pool;
use super::upgrade::{self, FORMAT};
use crate::store::{Result, StoreError, check_format, new_secret};

/// An advisory lock, "TNUR", so that servers that start together create or upgrade the tables only once.
const SCHEMA_LOCK: i64 = 0x544e_5552;

/// The stores on the search path, in its order. It reads the catalog itself, since a cache of the
/// catalog may predate the lock.
const STORES: &str = "
    SELECT nspname::text, place = 1, pg_has_role(relowner, 'USAGE'), has_table_privilege(class.oid, 'SELECT')
    FROM unnest(current_schemas(false)) WITH ORDINALITY AS path(nspname, place)
    JOIN pg_namespace namespace USING (nspname)
    JOIN pg_class class ON relnamespace = namespace.oid AND relname = 'tenure_meta' AND relkind = 'r'
    ORDER BY place";

/// For everything in the schema that may be the store's, a statement that takes back each grant to
/// another role than its owner. A function with no list of grants is open to all.
const REVOCATIONS: &str = "
    SELECT DISTINCT format('REVOKE ALL ON %s FROM %s CASCADE',
        object, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END)
    FROM (
        SELECT 'TABLE ' || oid::regclass::text, relname, relnamespace, relowner, relacl FROM pg_class
        UNION ALL
        SELECT 'ROUTINE ' || oid::regprocedure::text, proname, pronamespace, proowner,
            coalesce(proacl, acldefault('f', proowner))
        FROM pg_proc
    ) AS objects(object, name, namespace, owner, grants), aclexplode(grants)
    WHERE starts_with(name, 'tenure_') AND grantee <> owner
        AND namespace = (SELECT oid FROM pg_namespace WHERE nspname = current_schema())";

const OTHER_READERS: &str = "
    SELECT string_agg(DISTINCT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END, ', ')
    FROM pg_class, aclexplode(relacl)
    WHERE oid = 'tenure_meta'::regclass AND privilege_type = 'SELECT'
        AND grantee <> relowner AND pg_get_userbyid(grantee) <> current_user";

pub struct OpenedStore {
    pub schema: String,
    pub secret: Vec<u8>,
}

/// Opens the store, keeps the pool and its siblings to that store, and returns the store's secret.
pub async fn prepare(pool: &Pool) -> Result<Vec<u8>> {
    let mut client = pool.connection().await?;
    let transaction = tokio_postgres::Client::transaction(&mut client).await?;
    let OpenedStore { schema, secret } = open(&transaction).await?;
    transaction.commit().await?;
    client.check_replicated()?;
    pool.keep_to_schema(schema);
    Ok(secret)
}

/// Creates the tables if there are none. Their schema goes first in the connection's search path.
pub async fn open(transaction: &Transaction<'_>) -> Result<OpenedStore> {
    // `tenure migrate` holds the lock for as long as it copies.
    transaction.batch_execute("SET LOCAL lock_timeout = 0").await?;
    transaction.execute("SELECT pg_advisory_xact_lock($1)", &[&SCHEMA_LOCK]).await?;
    let schema = match find(transaction).await? {
        Some(schema) => schema,
        None => create(transaction).await?,
    };
    transaction.execute(PUT_SCHEMA_FIRST, &[&schema]).await?;
    let meta = transaction.query_one("SELECT format, secret FROM tenure_meta", &[]).await?;
    let format = meta.try_get(0)?;
    check_format(format, FORMAT)?;
    if format < FORMAT {
        upgrade::lock_tables(transaction, format).await?;
        let old_tables = upgrade::tables(transaction).await?;
        granting_nothing(transaction, upgrade::run_steps(transaction, format)).await?;
        upgrade::inherit_privileges(transaction, &old_tables).await?;
        tracing::info!(from = format, to = FORMAT, "upgrading the store: older servers will stop");
    }
    let readers: Option<String> = transaction.query_one(OTHER_READERS, &[]).await?.try_get(0)?;
    if let Some(roles) = readers {
        tracing::warn!(roles, "other roles can read the cluster's secret in tenure_meta");
    }
    Ok(OpenedStore { schema, secret: meta.try_get(1)? })
}

/// The search path's first schema changes when one is made with the user's name, so the store may
/// be further along. There it must be this role's own: anyone may be able to create in `public`.
async fn find(transaction: &Transaction<'_>) -> Result<Option<String>> {
    let (mut own, mut shared) = (Vec::new(), Vec::new());
    for row in transaction.query(STORES, &[]).await? {
        let (schema, is_first, is_owned, is_readable): (String, bool, bool, bool) =
            (row.try_get(0)?, row.try_get(1)?, row.try_get(2)?, row.try_get(3)?);
        if is_first || is_owned {
            own.push(schema);
        } else if is_readable {
            shared.push(schema);
        }
    }
    match (&own[..], &shared[..]) {
        ([first, second, ..], _) => {
            tracing::warn!("using the store in the schema {first}, and not the one in {second}");
        }
        ([], [schema, ..]) => {
            return Err(StoreError(format!(
                "the schema {schema} holds another role's store: put it first in search_path to use \
                 it, or leave it out to make a new store"
            )));
        }
        _ => {}
    }
    Ok(own.into_iter().next())
}

/// A new store is one of format 1 that is upgraded at once, so every store has the same tables.
async fn create(transaction: &Transaction<'_>) -> Result<String> {
    let creating = async {
        transaction.batch_execute(include_str!("schema.sql")).await?;
        transaction.execute("INSERT INTO tenure_meta VALUES (1, $1)", &[&new_secret()]).await?;
        upgrade::run_steps(transaction, 1).await
    };
    granting_nothing(transaction, creating).await?;
    Ok(transaction.query_one("SELECT current_schema()::text", &[]).await?.try_get(0)?)
}

/// Default privileges would grant what `creating` makes, and so the documents and the secret, to others.
async fn granting_nothing(
    transaction: &Transaction<'_>,
    creating: impl Future<Output = Result<()>>,
) -> Result<()> {
    let revocations = async || -> Result<Vec<String>> {
        let rows = transaction.query(REVOCATIONS, &[]).await?;
        rows.iter().map(|row| Ok(row.try_get(0)?)).collect()
    };
    let not_ours = revocations().await?;
    creating.await?;
    for revocation in revocations().await?.iter().filter(|it| !not_ours.contains(it)) {
        transaction.batch_execute(revocation).await?;
    }
    Ok(())
}
