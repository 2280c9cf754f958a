-- Format 3. The index of who changed which nodes, and when: see `store/revisions.rs`.
-- `node` and `author` are hashes of ids.

-- A step updates this row and not the session's, for which appends would wait.
CREATE TABLE tenure_revision_indexes (
    session  bigint PRIMARY KEY,
    last_seq bigint NOT NULL
);

CREATE TABLE tenure_revision_checkpoints (
    session  bigint NOT NULL,
    last_seq bigint NOT NULL,
    state    text NOT NULL,
    PRIMARY KEY (session, last_seq)
);

CREATE TABLE tenure_revisions (
    session  bigint NOT NULL,
    last_seq bigint NOT NULL,
    author   bigint NOT NULL,
    revision text NOT NULL,
    PRIMARY KEY (session, last_seq)
);

CREATE INDEX tenure_revisions_by_author ON tenure_revisions (session, author, last_seq);

CREATE TABLE tenure_revision_nodes (
    session  bigint NOT NULL,
    node     bigint NOT NULL,
    last_seq bigint NOT NULL,
    author   bigint NOT NULL,
    PRIMARY KEY (session, node, last_seq)
);
