-- Format 3. A session's latest conflicts. `StoredConflict` explains the columns.
CREATE TABLE tenure_conflicts (
    session   bigint NOT NULL,
    key       text COLLATE "C" NOT NULL,
    seq       bigint NOT NULL,
    last_seq  bigint NOT NULL,
    last_time bigint NOT NULL,
    person    bigint NOT NULL,
    record    text NOT NULL,
    PRIMARY KEY (session, key)
);

CREATE INDEX tenure_conflicts_by_time ON tenure_conflicts (last_time, key);

-- The time of the latest conflict that the bounds have left out.
CREATE TABLE tenure_dropped_conflicts (
    session   bigint PRIMARY KEY,
    last_time bigint NOT NULL
);
