-- The statements with which a server of format 2 writes, word for word. Never edit them.

PREPARE register AS
    WITH gone AS (DELETE FROM tenure_servers WHERE id = $4 OR expires < now() - interval '1 hour'),
    me AS (INSERT INTO tenure_servers VALUES ($1, $2, now() + make_interval(secs => $3), $5))
    SELECT id, url FROM tenure_servers WHERE expires > now() AND id <> $4 ORDER BY id;

PREPARE renew AS
    WITH me AS (
        UPDATE tenure_servers SET expires = now() + make_interval(secs => $2)
        WHERE id = $1 AND expires > clock_timestamp() RETURNING id
    )
    SELECT id, url FROM tenure_servers WHERE expires > now() AND EXISTS (SELECT FROM me) ORDER BY id;

PREPARE resign AS DELETE FROM tenure_servers WHERE id = $1;

PREPARE take AS
    WITH seen AS (SELECT epoch FROM tenure_sessions stored WHERE name = $1 AND (master = $2 OR
        NOT EXISTS (SELECT FROM tenure_servers server WHERE server.id = stored.master AND expires > now())))
    INSERT INTO tenure_sessions AS stored (name, master) VALUES ($1, $2)
    ON CONFLICT (name) DO UPDATE SET epoch = stored.epoch + 1, master = $2
    WHERE stored.epoch = (SELECT epoch FROM seen)
    RETURNING NOT deleted, head, history_after, terms, epoch;

PREPARE append AS
    WITH fenced AS (
        UPDATE tenure_sessions stored
        SET head = new.head, deleted = false,
            terms = coalesce(new.terms, stored.terms), occupied = coalesce(new.occupied, stored.occupied)
        FROM unnest(
            $1::text[], $2::int8[], $3::int8[], $4::int8[], $5::int8[], $6::text[], $7::bool[],
            $8::int8[], $9::bytea[], $10::int8[], $11::bytea[]
        ) WITH ORDINALITY
            AS new(name, epoch, after, head, time, terms, occupied, checksum, events, genesis_checksum, genesis, place)
        WHERE stored.name = new.name AND stored.name = ANY($1)
            AND tenure_may_write(stored.epoch, stored.head, new.epoch, new.after)
        RETURNING stored.id, new.*
    ), chunks AS (
        INSERT INTO tenure_chunks SELECT id, after + 1, head, time, checksum, events FROM fenced WHERE events IS NOT NULL
    ), snapshots AS (
        INSERT INTO tenure_snapshots SELECT id, after, time, genesis_checksum, genesis FROM fenced WHERE genesis IS NOT NULL
        -- A snapshot that raced the session's deletion may be there, with the old document.
        ON CONFLICT (session, seq) DO UPDATE SET time = excluded.time, checksum = excluded.checksum, state = excluded.state
    ), departures AS (
        INSERT INTO tenure_departures
        SELECT id, client, time, departure
        FROM unnest($12::int8[], $13::text[], $14::text[]) AS gone(place, client, departure) JOIN fenced USING (place)
        ON CONFLICT (session, client) DO UPDATE SET time = excluded.time, departure = excluded.departure
    )
    SELECT place FROM fenced;

PREPARE save_snapshot AS
    INSERT INTO tenure_snapshots SELECT id, $2, $3, $4, $5 FROM tenure_sessions
    WHERE name = $1 AND NOT deleted AND history_after < $2 ON CONFLICT DO NOTHING;

PREPARE prune AS UPDATE tenure_sessions SET history_after = $2 WHERE name = $1 AND history_after < $2;

PREPARE delete_session AS
    WITH gone AS (
        UPDATE tenure_sessions SET deleted = true, occupied = false, terms = '[]', history_after = head, master = NULL
        WHERE name = $1 AND epoch = $2 RETURNING id
    ),
    chunks AS (DELETE FROM tenure_chunks WHERE session = (SELECT id FROM gone)),
    snapshots AS (DELETE FROM tenure_snapshots WHERE session = (SELECT id FROM gone)),
    departures AS (DELETE FROM tenure_departures WHERE session = (SELECT id FROM gone)),
    files AS (DELETE FROM tenure_file_sets WHERE session = (SELECT id FROM gone)),
    cursors AS (DELETE FROM tenure_cursors WHERE session = (SELECT id FROM gone))
    SELECT FROM gone;

PREPARE add_file AS
    WITH room AS (
        SELECT id FROM tenure_file_sets WHERE id = $1 AND bytes + octet_length($3::bytea) <= $4::int8 FOR NO KEY UPDATE
    ), added AS (
        INSERT INTO tenure_files SELECT id, $2, $3 FROM room ON CONFLICT DO NOTHING RETURNING file_set
    )
    UPDATE tenure_file_sets SET bytes = bytes + octet_length($3) WHERE id = (SELECT file_set FROM added) RETURNING id;
