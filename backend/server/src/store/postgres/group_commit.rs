//! Group commit: whatever appends are waiting go into one statement, which checks each one's epoch.

use std::collections::HashSet;
use std::time::Duration;

use tokio::sync::{mpsc, oneshot};

use super::pool::{Pool, SHORT_TIMEOUT, signed};
use crate::store::{Append, Result, StoreError, to_json};

const GROUP_APPENDS: usize = 1024;
const GROUP_BYTES: usize = 16 << 20;

const APPEND: &str = "
    WITH fenced AS (
        UPDATE tenure_sessions stored
        SET head = new.head, deleted = false,
            term_records = coalesce(new.terms, stored.term_records), occupied = coalesce(new.occupied, stored.occupied),
            overridden = coalesce(new.overridden, stored.overridden)
        FROM unnest(
            $1::text[], $2::int8[], $3::int8[], $4::int8[], $5::int8[], $6::text[], $7::bool[],
            $8::int8[], $9::bytea[], $10::int8[], $11::bytea[], $15::bool[]
        ) WITH ORDINALITY
            AS new(name, epoch, after, head, time, terms, occupied, checksum, events, genesis_checksum, genesis, overridden, place)
        WHERE stored.name = new.name AND stored.name = ANY($1)
            AND tenure_may_write(stored.epoch, stored.head, new.epoch, new.after)
        RETURNING stored.id, new.*
    ), chunks AS (
        INSERT INTO tenure_chunks SELECT id, after + 1, head, time, checksum, events FROM fenced WHERE events IS NOT NULL
    ), snapshots AS (
        INSERT INTO tenure_snapshots SELECT id, after, time, genesis_checksum, genesis FROM fenced WHERE genesis IS NOT NULL
        -- A snapshot that raced the session's deletion may be there, with the old document.
        ON CONFLICT (session, seq) DO UPDATE SET time = excluded.time, checksum = excluded.checksum, content = excluded.content, packed = false
    ), departures AS (
        INSERT INTO tenure_departures
        SELECT id, client, time, departure
        FROM unnest($12::int8[], $13::text[], $14::text[]) AS gone(place, client, departure) JOIN fenced USING (place)
        ON CONFLICT (session, client) DO UPDATE SET time = excluded.time, departure = excluded.departure
    )
    SELECT place FROM fenced";

/// An append in the queue, and the channel that its master waits on.
pub(super) struct PendingAppend {
    pub append: Append,
    pub reply: oneshot::Sender<Result<()>>,
}

/// The queue is bounded by its senders: each session waits for one append before it sends another.
pub(super) async fn run(pool: Pool, mut queue: mpsc::UnboundedReceiver<PendingAppend>) {
    while let Some(first) = queue.recv().await {
        let (mut bytes, mut group) = (size(&first.append), vec![first]);
        while group.len() < GROUP_APPENDS
            && bytes < GROUP_BYTES
            && let Ok(next) = queue.try_recv()
        {
            bytes += size(&next.append);
            group.push(next);
        }
        group.retain(|pending| !pending.reply.is_closed());
        // Allows for a link of ten megabytes a second.
        let timeout = SHORT_TIMEOUT + Duration::from_micros(bytes as u64 / 10);
        let stored = commit(&pool, timeout, &group).await;
        for (pending, place) in group.into_iter().zip(1..) {
            _ = pending.reply.send(match &stored {
                Ok(places) if places.contains(&place) => Ok(()),
                Ok(_) => Err(StoreError("another server has taken over the session".into())),
                Err(error) => Err(error.clone()),
            });
        }
    }
}

pub(super) fn size(append: &Append) -> usize {
    append.chunk.as_ref().map_or(0, |chunk| chunk.events.bytes.len())
}

/// Returns the places in `group`, counted from 1, of the appends that were stored.
async fn commit(pool: &Pool, timeout: Duration, group: &[PendingAppend]) -> Result<HashSet<i64>> {
    fn column<'a, T>(group: &'a [PendingAppend], field: impl Fn(&'a Append) -> T) -> Vec<T> {
        group.iter().map(|pending| field(&pending.append)).collect()
    }

    let terms = column(group, |it| it.terms.as_ref().map(to_json).transpose());
    let terms = terms.into_iter().collect::<Result<Vec<_>>>()?;
    let (mut places, mut clients, mut departures) = (Vec::new(), Vec::new(), Vec::new());
    for (PendingAppend { append, .. }, place) in group.iter().zip(1_i64..) {
        // One statement cannot write a row twice, so only a client's last departure goes.
        let mut seen = HashSet::new();
        for departure in append.departures.iter().rev().filter(|it| seen.insert(&it.member.client))
        {
            places.push(place);
            clients.push(&*departure.member.client);
            departures.push(to_json(departure)?);
        }
    }
    let rows = pool
        .write(
            timeout,
            APPEND,
            &[
                &column(group, |it| &*it.session),
                &column(group, |it| signed(it.epoch)),
                &column(group, |it| signed(it.after)),
                &column(group, |it| {
                    signed(it.chunk.as_ref().map_or(it.after, |chunk| chunk.last_seq))
                }),
                &column(group, |it| signed(it.time)),
                &terms,
                &column(group, |it| it.occupied),
                &column(group, |it| {
                    it.chunk.as_ref().map(|chunk| i64::from(chunk.events.checksum))
                }),
                &column(group, |it| it.chunk.as_ref().map(|chunk| &*chunk.events.bytes)),
                &column(group, |it| {
                    it.initial_snapshot
                        .as_ref()
                        .map(|initial_snapshot| i64::from(initial_snapshot.state.checksum))
                }),
                &column(group, |it| {
                    it.initial_snapshot
                        .as_ref()
                        .map(|initial_snapshot| &*initial_snapshot.state.bytes)
                }),
                &places,
                &clients,
                &departures,
                &column(group, |it| it.overridden),
            ],
            group.iter().map(|pending| size(&pending.append)).sum(),
        )
        .await?;
    rows.iter().map(|row| Ok(row.try_get(0)?)).collect()
}
