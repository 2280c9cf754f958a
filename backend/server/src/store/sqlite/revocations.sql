-- Format 6. Its logs and snapshots may also have comments and suggestions.

-- Each user's latest revocation, even if it was lifted.
CREATE TABLE revocations (
    user_hash TEXT PRIMARY KEY,
    number    INTEGER NOT NULL UNIQUE,
    record    TEXT NOT NULL
) WITHOUT ROWID;
