-- From format 5 to format 6, in one transaction. Chunks and snapshots may now be packed: see
-- `store/packing/`. No row is read or written here, so a large store is upgraded as quickly as an empty one.
--
-- A running server of format 5 is stopped as `format_2.sql` and `format_4.sql` explain. No column may
-- get back a name that it had in an earlier format.

ALTER TABLE tenure_sessions RENAME term_list TO term_records;
ALTER TABLE tenure_sessions RENAME base_seq TO start_seq;
ALTER TABLE tenure_file_sets RENAME files_size TO files_total;
ALTER TABLE tenure_archives RENAME versions_size TO versions_total;
ALTER TABLE tenure_snapshots RENAME replica_state TO content;

-- A server of any older format would take a pack's bytes for events, and send them to a client.
ALTER TABLE tenure_chunks RENAME events TO content;

ALTER TABLE tenure_servers
    DROP CONSTRAINT the_store_was_upgraded_so_upgrade_this_server,
    ADD CONSTRAINT the_store_was_upgraded_so_upgrade_this_server
        CHECK (format >= 6 OR expires <= now()) NOT VALID;

-- Null unless the chunk is a pack.
ALTER TABLE tenure_chunks ADD first_time bigint;
ALTER TABLE tenure_snapshots ADD packed boolean NOT NULL DEFAULT false;
ALTER TABLE tenure_sessions ADD packed_through bigint NOT NULL DEFAULT 0;
