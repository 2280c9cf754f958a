//! The index of revisions in the cluster's store.

use async_trait::async_trait;
use tenure_types::Name;

use super::pool::{LONG_TIMEOUT, Parameters, SHORT_TIMEOUT, signed, unsigned};
use super::{Postgres, text};
use crate::store::revisions::{Checkpoint, IndexStep, NodeRow, RevisionQuery, RevisionStore};
use crate::store::{Result, Store};

const CHECKPOINT: &str = "
    SELECT last_seq, state FROM tenure_sessions, LATERAL (
        SELECT * FROM tenure_revision_checkpoints
        WHERE session = id AND last_seq > start_seq AND last_seq <= $2 ORDER BY last_seq DESC LIMIT 1
    ) latest WHERE name = $1";

/// Every writer adds the rows in one order, so two cannot deadlock.
const ADD_NODES: &str = "
    INSERT INTO tenure_revision_nodes
    SELECT id, added.* FROM tenure_sessions, unnest($3::int8[], $4::int8[], $5::int8[]) added
    WHERE name = $1 AND NOT deleted
        AND greatest(start_seq, (SELECT last_seq FROM tenure_revision_indexes WHERE session = id)) = $2
    ON CONFLICT DO NOTHING";

/// Two steps take turns at the index's row, and the second tests what the first left there.
const ADD_STEP: &str = "
    WITH won AS (
        INSERT INTO tenure_revision_indexes AS old
        SELECT id, $3 FROM tenure_sessions WHERE name = $1 AND NOT deleted AND start_seq <= $2 AND head >= $3
        ON CONFLICT (session) DO UPDATE SET last_seq = $3 WHERE old.last_seq <= $2 RETURNING session
    ), closed AS (
        INSERT INTO tenure_revisions SELECT session, added.* FROM won, unnest($5::int8[], $6::int8[], $7::text[]) added
    )
    INSERT INTO tenure_revision_checkpoints SELECT session, $3, $4 FROM won RETURNING session";

const UNINDEXED: &str = "
    SELECT name FROM tenure_sessions WHERE name > $1 AND (SELECT max(seq) FROM tenure_snapshots WHERE session = id)
        > greatest(start_seq, (SELECT last_seq FROM tenure_revision_indexes WHERE session = id))
    ORDER BY name LIMIT $2";

const DROP_OLD: &str = "
    WITH kept AS (SELECT id, start_seq FROM tenure_sessions WHERE name = $1),
    nodes AS (DELETE FROM tenure_revision_nodes USING kept WHERE session = id AND last_seq <= start_seq),
    revisions AS (DELETE FROM tenure_revisions USING kept WHERE session = id AND last_seq <= start_seq)
    DELETE FROM tenure_revision_checkpoints USING kept WHERE session = id AND last_seq <= start_seq";

impl Postgres {
    /// Removes the rows from before the history's beginning.
    pub(super) async fn drop_old_revisions(&self, session: &Name) -> Result<()> {
        self.pool.query(LONG_TIMEOUT, DROP_OLD, &[&&**session]).await.map(drop)
    }
}

#[async_trait]
impl RevisionStore for Postgres {
    async fn durable_head(&self, session: &Name) -> Result<u64> {
        let head = self.session(session).await?.head;
        self.confirm_reads().await.map(|()| head)
    }

    async fn checkpoint(&self, session: &Name, seq: u64) -> Result<Option<Checkpoint>> {
        let rows = self.query(CHECKPOINT, &[&&**session, &signed(seq)]).await?;
        let Some(row) = rows.first() else { return Ok(None) };
        Ok(Some(Checkpoint { seq: unsigned(row, 0)?, state: row.try_get(1)? }))
    }

    async fn add_nodes(&self, session: &Name, start: u64, rows: &[NodeRow]) -> Result<()> {
        let column = |read: fn(&NodeRow) -> i64| Vec::from_iter(rows.iter().map(read));
        let (nodes, tos) = (column(|row| row.node.0), column(|row| signed(row.to)));
        let users = column(|row| row.user.0);
        self.query(ADD_NODES, &[&&**session, &signed(start), &nodes, &tos, &users]).await.map(drop)
    }

    async fn add_step(&self, session: &Name, step: IndexStep) -> Result<bool> {
        let IndexStep { start, closed, end } = step;
        let tos: Vec<i64> = closed.iter().map(|row| signed(row.to)).collect();
        let users: Vec<i64> = closed.iter().map(|row| row.user.0).collect();
        let jsons: Vec<String> = closed.into_iter().map(|row| row.json).collect();
        let bytes = end.state.len() + jsons.iter().map(String::len).sum::<usize>();
        let parameters: Parameters =
            &[&&**session, &signed(start), &signed(end.seq), &end.state, &tos, &users, &jsons];
        Ok(!self.pool.write(6 * SHORT_TIMEOUT, ADD_STEP, parameters, bytes).await?.is_empty())
    }

    async fn find_revisions(&self, session: &Name, query: RevisionQuery) -> Result<Vec<String>> {
        let RevisionQuery { node, user, until, limit, bytes } = query;
        let (table, of_node) = match node {
            Some(_) => ("tenure_revision_nodes", "node = $6"),
            None => ("tenure_revisions", "$6::int8 IS NULL"),
        };
        let of_user = if user.is_some() { "author = $5" } else { "$5::int8 IS NULL" };
        // The inner `LIMIT` keeps each revision a lookup by key, whatever the statistics say.
        let sql = format!(
            "SELECT revision FROM (
                 SELECT *, sum(octet_length(revision)) OVER (ORDER BY last_seq DESC) - octet_length(revision) AS before
                 FROM tenure_sessions, LATERAL (
                     SELECT last_seq, revision FROM (
                         SELECT last_seq FROM {table}
                         WHERE session = id AND last_seq > start_seq AND last_seq <= $2 AND {of_node} AND {of_user}
                     ) found, LATERAL (
                         SELECT revision FROM tenure_revisions WHERE session = id AND last_seq = found.last_seq LIMIT 1
                     ) stored ORDER BY last_seq DESC LIMIT $3
                 ) page WHERE name = $1
             ) sized WHERE before <= $4::int8 ORDER BY last_seq DESC"
        );
        let [user, node] = [user, node].map(|key| key.map(|key| key.0));
        let [until, limit, bytes] = [until, limit as u64, bytes as u64].map(signed);
        let rows = self.query(&sql, &[&&**session, &until, &limit, &bytes, &user, &node]).await?;
        rows.iter().map(|row| Ok(row.try_get(0)?)).collect()
    }

    async fn unindexed(&self, after: &str, limit: usize) -> Result<Vec<Name>> {
        let rows =
            self.pool.query(LONG_TIMEOUT, UNINDEXED, &[&after, &signed(limit as u64)]).await?;
        rows.iter().map(|row| text(row, 0)).collect()
    }
}
