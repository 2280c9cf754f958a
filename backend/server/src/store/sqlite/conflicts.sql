-- Format 4. A session's latest conflicts. `StoredConflict` explains the columns.
CREATE TABLE conflicts (
    session   INTEGER NOT NULL,
    key       TEXT NOT NULL,
    seq       INTEGER NOT NULL,
    last_seq  INTEGER NOT NULL,
    last_time INTEGER NOT NULL,
    person    INTEGER NOT NULL,
    bytes     INTEGER NOT NULL,
    record    TEXT NOT NULL,
    UNIQUE (session, key)
) STRICT;

CREATE INDEX conflicts_by_time ON conflicts (last_time, key);

-- The time of the latest conflict that the bounds have left out.
CREATE TABLE dropped_conflicts (
    session   INTEGER PRIMARY KEY,
    last_time INTEGER NOT NULL
) STRICT;

-- An older format recorded no conflicts.
INSERT INTO dropped_conflicts SELECT id, CAST(unixepoch('subsec') * 1000 AS INTEGER) FROM sessions WHERE NOT deleted;
