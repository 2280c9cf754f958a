-- Format 4. The index of who changed which nodes, and when: see `store/revisions.rs`.
-- `node` and `author` are hashes of ids.
CREATE TABLE revision_checkpoints (
    session  INTEGER NOT NULL,
    last_seq INTEGER NOT NULL,
    state    TEXT NOT NULL,
    UNIQUE (session, last_seq)
) STRICT;

CREATE TABLE revisions (
    session  INTEGER NOT NULL,
    last_seq INTEGER NOT NULL,
    author   INTEGER NOT NULL,
    revision TEXT NOT NULL,
    UNIQUE (session, last_seq)
) STRICT;

CREATE INDEX revisions_by_author ON revisions (session, author, last_seq);

CREATE TABLE revision_nodes (
    session  INTEGER NOT NULL,
    node     INTEGER NOT NULL,
    last_seq INTEGER NOT NULL,
    author   INTEGER NOT NULL,
    PRIMARY KEY (session, node, last_seq)
) STRICT, WITHOUT ROWID;

CREATE INDEX revision_nodes_in_order ON revision_nodes (session, last_seq);
