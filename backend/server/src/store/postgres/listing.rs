//! Lists the cluster's sessions.

use std::ops::Range;

use tokio_postgres::Row;

use super::pool::{Parameters, signed, unsigned};
use super::{Postgres, text};
use crate::store::{Result, SessionSummary};

/// A query for [`Postgres::summaries`], up to its condition on the name.
macro_rules! listed {
    () => {
        "SELECT name, head, occupied, overridden IS TRUE FROM tenure_sessions stored WHERE (NOT deleted OR (
             SELECT true FROM tenure_file_sets sets JOIN tenure_files ON file_set = sets.id WHERE session = stored.id LIMIT 1
         )) AND "
    };
}

impl Postgres {
    pub(super) async fn sessions_after(
        &self,
        after: &str,
        limit: usize,
    ) -> Result<Vec<SessionSummary>> {
        let sql = concat!(listed!(), "name > $1 ORDER BY name LIMIT $2");
        self.summaries(sql, &[&after, &signed(limit as u64)]).await
    }

    pub(super) async fn sessions_within(
        &self,
        ranges: &[Range<String>],
        limit: usize,
    ) -> Result<Vec<SessionSummary>> {
        let sql = concat!(
            "SELECT found.* FROM unnest($1::text[], $2::text[]) AS ranges(low, high), LATERAL (",
            listed!(),
            "name >= low AND name < high ORDER BY name LIMIT $3) found ORDER BY name LIMIT $3"
        );
        let (starts, ends): (Vec<_>, Vec<_>) = ranges.iter().map(|it| (&it.start, &it.end)).unzip();
        self.summaries(sql, &[&starts, &ends, &signed(limit as u64)]).await
    }

    async fn summaries(
        &self,
        sql: &str,
        parameters: Parameters<'_>,
    ) -> Result<Vec<SessionSummary>> {
        let rows = self.query(sql, parameters).await?;
        self.confirm_reads().await?;
        let summary = |row: &Row| {
            let (name, seq) = (text(row, 0)?, unsigned(row, 1)?);
            Ok(SessionSummary { name, seq, occupied: row.try_get(2)?, overridden: row.try_get(3)? })
        };
        rows.iter().map(summary).collect()
    }
}
