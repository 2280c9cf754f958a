-- Format 1, as it was released. A later format is an upgrade, which new stores go through too.
CREATE TABLE meta (
    key   TEXT PRIMARY KEY,
    value BLOB NOT NULL
) STRICT;

CREATE TABLE sessions (
    id         INTEGER PRIMARY KEY,
    name       TEXT NOT NULL UNIQUE,
    -- The row outlives a deletion, so that fences never restart.
    deleted    INTEGER NOT NULL DEFAULT 0,
    -- The log is whole after this seq, and a snapshot stands at it.
    kept_after INTEGER NOT NULL,
    occupied   INTEGER NOT NULL DEFAULT 0,
    runs       TEXT NOT NULL DEFAULT '[]'
) STRICT;

CREATE INDEX occupied_sessions ON sessions (id) WHERE occupied;

CREATE TABLE chunks (
    session   INTEGER NOT NULL,
    first_seq INTEGER NOT NULL,
    last_seq  INTEGER NOT NULL,
    time      INTEGER NOT NULL,
    checksum  INTEGER NOT NULL,
    events    BLOB NOT NULL,
    UNIQUE (session, last_seq)
);

CREATE TABLE snapshots (
    session  INTEGER NOT NULL,
    seq      INTEGER NOT NULL,
    time     INTEGER NOT NULL,
    checksum INTEGER NOT NULL,
    state    BLOB NOT NULL,
    UNIQUE (session, seq)
);

CREATE TABLE departures (
    session   INTEGER NOT NULL,
    client    TEXT NOT NULL,
    time      INTEGER NOT NULL,
    departure TEXT NOT NULL,
    UNIQUE (session, client)
) STRICT;

CREATE INDEX departures_by_time ON departures (time);

CREATE TABLE cursors (
    session  INTEGER NOT NULL,
    observer TEXT NOT NULL,
    seq      INTEGER NOT NULL,
    PRIMARY KEY (session, observer)
) STRICT, WITHOUT ROWID;
