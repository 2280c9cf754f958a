-- Format 3.
CREATE TABLE file_sets (
    id      INTEGER PRIMARY KEY AUTOINCREMENT,
    -- Null from the session's deletion until the set's files are gone.
    session INTEGER UNIQUE,
    bytes   INTEGER NOT NULL DEFAULT 0
) STRICT;

CREATE TABLE files (
    file_set INTEGER NOT NULL,
    hash     TEXT NOT NULL,
    size     INTEGER NOT NULL,
    -- The bytes, or the id of a large value.
    content  ANY NOT NULL,
    UNIQUE (file_set, hash)
) STRICT;

CREATE TRIGGER file_deleted AFTER DELETE ON files WHEN typeof(old.content) = 'integer' BEGIN
    UPDATE large_values SET state = 'dropped' WHERE id = old.content;
END;

CREATE TABLE upload_keys (
    file_set INTEGER NOT NULL,
    key      TEXT NOT NULL,
    -- Counts up within a set.
    number   INTEGER NOT NULL,
    hash     TEXT NOT NULL,
    PRIMARY KEY (file_set, key)
) STRICT, WITHOUT ROWID;

CREATE INDEX upload_keys_in_order ON upload_keys (file_set, number);

CREATE INDEX dropped_values ON large_values (id) WHERE state = 'dropped';
