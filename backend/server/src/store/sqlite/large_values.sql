-- Format 2. The `events` of a chunk, or the `state` of a snapshot, may be the integer id of one of these.
CREATE TABLE large_values (
    id    INTEGER PRIMARY KEY AUTOINCREMENT,
    -- 'staged' while its parts are written, 'used' once a row names it, and 'dropped' until they are gone.
    state TEXT NOT NULL
) STRICT;

CREATE TABLE parts (
    value  INTEGER NOT NULL,
    number INTEGER NOT NULL,
    bytes  BLOB NOT NULL,
    UNIQUE (value, number)
) STRICT;

CREATE TRIGGER chunk_deleted AFTER DELETE ON chunks WHEN typeof(old.events) = 'integer' BEGIN
    UPDATE large_values SET state = 'dropped' WHERE id = old.events;
END;

CREATE TRIGGER snapshot_deleted AFTER DELETE ON snapshots WHEN typeof(old.state) = 'integer' BEGIN
    UPDATE large_values SET state = 'dropped' WHERE id = old.state;
END;
