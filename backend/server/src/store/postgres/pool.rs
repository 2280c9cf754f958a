//! Runs single statements, each in a bounded time.
//!
//! No transaction of a running server spans two statements. So a server that is paused, or cut off,
//! holds no database lock that could keep another from taking over.

use std::sync::Arc;
use std::time::Duration;

use deadpool::managed::{Object, PoolError};
use tokio_postgres::Row;
use tokio_postgres::types::ToSql;

use super::connect::Connector;
use crate::store::{Result, StoreError};
use crate::threads::make_way;

pub const SHORT_TIMEOUT: Duration = Duration::from_secs(5);
/// For statements that read or write a whole session.
pub const LONG_TIMEOUT: Duration = Duration::from_secs(300);

/// A larger write takes PostgreSQL and this server long enough to hold up others.
pub const LARGE_BYTES: usize = 1 << 20;

pub type Parameters<'a> = &'a [&'a (dyn ToSql + Sync)];

#[derive(Clone)]
pub struct Pool(Arc<deadpool::managed::Pool<Connector>>);

/// A connection that goes back to its pool only once its statement is known to have ended.
struct DiscardOnDrop(Option<Object<Connector>>);

impl Drop for DiscardOnDrop {
    fn drop(&mut self) {
        drop(self.0.take().map(Object::take));
    }
}

impl Pool {
    pub fn new(url: &str, size: usize) -> Result<Self> {
        Self::with_connector(Connector::new(url)?, size)
    }

    /// A pool with connections of its own to the same store.
    pub fn sibling(&self, size: usize) -> Result<Self> {
        Self::with_connector(self.0.manager().clone(), size)
    }

    fn with_connector(connector: Connector, size: usize) -> Result<Self> {
        let pool = deadpool::managed::Pool::builder(connector).max_size(size).build();
        Ok(Self(Arc::new(pool.map_err(|error| StoreError(error.to_string()))?)))
    }

    /// Every later connection, of a sibling too, looks for the tables in this schema first.
    pub fn keep_to_schema(&self, schema: String) {
        self.0.manager().keep_to_schema(schema);
    }

    pub async fn connection(&self) -> Result<Object<Connector>> {
        self.0.get().await.map_err(|error| match error {
            PoolError::Backend(error) => error,
            other => StoreError(other.to_string()),
        })
    }

    /// After an error, a write may or may not have been stored.
    pub async fn query(
        &self,
        timeout: Duration,
        sql: &str,
        parameters: Parameters<'_>,
    ) -> Result<Vec<Row>> {
        self.write(timeout, sql, parameters, 0).await
    }

    /// Like [`Self::query`], for parameters of about `bytes`, which take a while to copy.
    pub async fn write(
        &self,
        timeout: Duration,
        sql: &str,
        parameters: Parameters<'_>,
        bytes: usize,
    ) -> Result<Vec<Row>> {
        let attempt = async {
            let mut guard = DiscardOnDrop(None);
            let client = guard.0.insert(self.connection().await?);
            let statement = client.prepare_cached(sql).await?;
            make_way(bytes > LARGE_BYTES).await;
            let rows = client.query(&statement, parameters).await?;
            client.check_replicated()?;
            drop(guard.0.take());
            Ok(rows)
        };
        let timed_out = |_| Err(StoreError("PostgreSQL did not answer in time".into()));
        let outcome = tokio::time::timeout(timeout, attempt).await.unwrap_or_else(timed_out);
        // The idle connections most likely lead to the same failed host, so they are dropped too.
        outcome.inspect_err(|_| self.reset())
    }

    pub fn reset(&self) {
        self.0.retain(|_, _| false);
    }

    pub fn close(&self) {
        self.0.close();
    }
}

pub fn unsigned(row: &Row, column: usize) -> Result<u64> {
    row.try_get::<_, i64>(column)?.try_into().map_err(StoreError::damaged)
}

pub fn signed(number: u64) -> i64 {
    number.try_into().unwrap_or(i64::MAX)
}
