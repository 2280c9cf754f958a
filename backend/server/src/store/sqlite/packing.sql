-- Format 7. Packs and packed snapshots: see `store/packing/`. No row is read or written here, so a
-- large store is upgraded as quickly as an empty one.

-- Null unless the chunk is a pack.
ALTER TABLE chunks ADD COLUMN first_time INTEGER;
ALTER TABLE snapshots ADD COLUMN packed INTEGER;
ALTER TABLE sessions ADD COLUMN packed_through INTEGER;
