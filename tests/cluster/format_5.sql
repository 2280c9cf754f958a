-- The statements with which a server of format 5 writes, word for word. Never edit them.

PREPARE register AS
    WITH gone AS (DELETE FROM tenure_servers WHERE id = $4 OR expires < now() - interval '1 hour'),
    me AS (INSERT INTO tenure_servers VALUES ($1, $2, now() + make_interval(secs => $3), $5))
    SELECT id, url FROM tenure_servers WHERE expires > now() AND id <> $4 ORDER BY id;

PREPARE renew AS
    WITH me AS (
        UPDATE tenure_servers SET expires = now() + make_interval(secs => $2)
        WHERE id = $1 AND expires > clock_timestamp() RETURNING id
    )
    SELECT id, url, (SELECT number FROM tenure_last_revocation)
    FROM tenure_servers WHERE expires > now() AND EXISTS (SELECT FROM me) ORDER BY id;

PREPARE resign AS DELETE FROM tenure_servers WHERE id = $1;

PREPARE take AS
    WITH seen AS (SELECT epoch FROM tenure_sessions stored WHERE name = $1 AND (master = $2 OR
        NOT EXISTS (SELECT FROM tenure_servers server WHERE server.id = stored.master AND expires > now())))
    INSERT INTO tenure_sessions AS stored (name, master) VALUES ($1, $2)
    ON CONFLICT (name) DO UPDATE SET epoch = stored.epoch + 1, master = $2
    WHERE stored.epoch = (SELECT epoch FROM seen)
    RETURNING NOT deleted, head, base_seq, term_list, epoch;

PREPARE append AS
    WITH fenced AS (
        UPDATE tenure_sessions stored
        SET head = new.head, deleted = false,
            term_list = coalesce(new.terms, stored.term_list), occupied = coalesce(new.occupied, stored.occupied),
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
        ON CONFLICT (session, seq) DO UPDATE SET time = excluded.time, checksum = excluded.checksum, replica_state = excluded.replica_state
    ), departures AS (
        INSERT INTO tenure_departures
        SELECT id, client, time, departure
        FROM unnest($12::int8[], $13::text[], $14::text[]) AS gone(place, client, departure) JOIN fenced USING (place)
        ON CONFLICT (session, client) DO UPDATE SET time = excluded.time, departure = excluded.departure
    )
    SELECT place FROM fenced;

PREPARE save_snapshot AS
    INSERT INTO tenure_snapshots SELECT id, $2, $3, $4, $5 FROM tenure_sessions
    WHERE name = $1 AND NOT deleted AND base_seq < $2 ON CONFLICT DO NOTHING;

PREPARE prune AS UPDATE tenure_sessions SET base_seq = $2 WHERE name = $1 AND base_seq < $2;

PREPARE delete_session AS
    WITH gone AS (
        UPDATE tenure_sessions SET deleted = true, occupied = false, overridden = false, term_list = '[]', base_seq = head, master = NULL
        WHERE name = $1 AND epoch = $2 RETURNING id
    ),
    chunks AS (DELETE FROM tenure_chunks WHERE session = (SELECT id FROM gone)),
    snapshots AS (DELETE FROM tenure_snapshots WHERE session = (SELECT id FROM gone)),
    departures AS (DELETE FROM tenure_departures WHERE session = (SELECT id FROM gone)),
    conflicts AS (DELETE FROM tenure_conflicts WHERE session = (SELECT id FROM gone)),
    dropped_conflicts AS (DELETE FROM tenure_dropped_conflicts WHERE session = (SELECT id FROM gone)),
    files AS (DELETE FROM tenure_file_sets WHERE session = (SELECT id FROM gone)),
    versions AS (DELETE FROM tenure_archives WHERE session = (SELECT id FROM gone)),
    indexes AS (DELETE FROM tenure_revision_indexes WHERE session = (SELECT id FROM gone)),
    checkpoints AS (DELETE FROM tenure_revision_checkpoints WHERE session = (SELECT id FROM gone)),
    revisions AS (DELETE FROM tenure_revisions WHERE session = (SELECT id FROM gone)),
    nodes AS (DELETE FROM tenure_revision_nodes WHERE session = (SELECT id FROM gone)),
    cursors AS (DELETE FROM tenure_cursors WHERE session = (SELECT id FROM gone))
    SELECT FROM gone;

PREPARE add_file AS
    WITH room AS (
        SELECT id, session FROM tenure_file_sets WHERE id = $1 AND files_size + octet_length($3::bytea) <= $4::int8 FOR NO KEY UPDATE
    ), added AS (
        INSERT INTO tenure_files SELECT id, $2, $3, (SELECT head FROM tenure_sessions stored WHERE stored.id = session) FROM room
        ON CONFLICT DO NOTHING RETURNING file_set
    )
    UPDATE tenure_file_sets SET files_size = files_size + octet_length($3) WHERE id = (SELECT file_set FROM added) RETURNING id;

PREPARE add_version AS
    WITH room AS (
        SELECT id FROM tenure_archives WHERE id = $1 AND erased_before <= $3 AND versions < $10::int8
            AND versions_size + octet_length($9::bytea) <= $11::int8 FOR NO KEY UPDATE
    ), added AS (
        INSERT INTO tenure_versions SELECT id, $2, $3, $4, $5, $6, $7, $8, $9 FROM room
        ON CONFLICT DO NOTHING RETURNING archive
    )
    UPDATE tenure_archives SET versions = versions + 1, versions_size = versions_size + octet_length($9)
    WHERE id = (SELECT archive FROM added) RETURNING id;

PREPARE remove_version AS
    WITH turn AS (SELECT id FROM tenure_archives WHERE session = (SELECT id FROM tenure_sessions WHERE name = $1) FOR NO KEY UPDATE),
    gone AS (
        DELETE FROM tenure_versions WHERE archive = (SELECT id FROM turn) AND name = $2
        RETURNING archive, octet_length(state) AS size
    )
    UPDATE tenure_archives SET versions = versions - count, versions_size = versions_size - sum
    FROM (SELECT archive, count(*), sum(size) FROM gone GROUP BY archive) total
    WHERE id = archive RETURNING id;

PREPARE replace_snapshot AS
    UPDATE tenure_snapshots SET checksum = $2, replica_state = $3, time = $4
    WHERE session = (SELECT id FROM tenure_sessions WHERE name = $1) AND seq = $5;

PREPARE remove_file AS
    WITH turn AS (SELECT id FROM tenure_file_sets WHERE id = $1 FOR NO KEY UPDATE),
    gone AS (
        DELETE FROM tenure_files WHERE file_set = (SELECT id FROM turn) AND hash = $2 AND uploaded_at < $3
        RETURNING file_set, octet_length(content) AS size
    ),
    keys AS (DELETE FROM tenure_upload_keys WHERE file_set = (SELECT file_set FROM gone) AND hash = $2)
    UPDATE tenure_file_sets SET files_size = files_size - size FROM gone WHERE id = file_set;
