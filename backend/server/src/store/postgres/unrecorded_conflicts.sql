-- For the sessions of an older format, of either store, which recorded no conflicts.
INSERT INTO tenure_dropped_conflicts
SELECT id, (extract(epoch FROM now()) * 1000)::bigint FROM tenure_sessions WHERE NOT deleted;
