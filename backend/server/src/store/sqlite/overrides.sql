-- Format 4. Which sessions' policies an admin has overridden.
-- Null in a session of an older format, until its state has been read.
ALTER TABLE sessions ADD COLUMN overridden INTEGER;

CREATE INDEX sessions_with_unknown_overrides ON sessions (name) WHERE overridden IS NULL AND NOT deleted;
