-- Format 3. Which sessions' policies an admin has overridden.
-- Null in a session of an older format, or from SQLite, until its state has been read.
ALTER TABLE tenure_sessions ADD COLUMN overridden boolean;

CREATE INDEX tenure_sessions_with_unknown_overrides ON tenure_sessions (name) WHERE overridden IS NULL AND NOT deleted;
