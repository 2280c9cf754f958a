-- Format 4. Named versions, and what erasing keeps track of.
CREATE TABLE archives (
    id            INTEGER PRIMARY KEY AUTOINCREMENT,
    -- Null from the session's deletion until the archive's versions are gone.
    session       INTEGER UNIQUE,
    -- An older version means nothing, and is about to be removed.
    erased_before INTEGER NOT NULL DEFAULT 0
) STRICT;

CREATE INDEX erased_archives ON archives (erased_before) WHERE erased_before > 0;

CREATE TABLE versions (
    archive  INTEGER NOT NULL,
    name     TEXT NOT NULL,
    seq      INTEGER NOT NULL,
    user_id  TEXT NOT NULL,
    time     INTEGER NOT NULL,
    key      TEXT,
    request  TEXT,
    size     INTEGER NOT NULL,
    checksum INTEGER NOT NULL,
    -- The bytes, or the id of a large value.
    state    ANY NOT NULL,
    UNIQUE (archive, name)
) STRICT;

CREATE INDEX versions_by_seq ON versions (archive, seq);

CREATE TRIGGER version_deleted AFTER DELETE ON versions WHEN typeof(old.state) = 'integer' BEGIN
    UPDATE large_values SET state = 'dropped' WHERE id = old.state;
END;

-- The session's last seq when the file was last uploaded.
ALTER TABLE files ADD uploaded_at INTEGER NOT NULL DEFAULT 0;
