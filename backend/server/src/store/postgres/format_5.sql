-- From format 4 to format 5, in one transaction. Logs and snapshots may now have comments and
-- suggestions, which an older server cannot read, and it would let a revoked user in.
--
-- A running server of format 4 is stopped as `format_2.sql` and `format_4.sql` explain. No column may
-- get back a name that it had in an earlier format.

ALTER TABLE tenure_sessions RENAME log_terms TO term_list;
ALTER TABLE tenure_sessions RENAME log_base TO base_seq;
ALTER TABLE tenure_file_sets RENAME file_bytes TO files_size;
ALTER TABLE tenure_archives RENAME version_bytes TO versions_size;
ALTER TABLE tenure_snapshots RENAME replica TO replica_state;

ALTER TABLE tenure_servers
    DROP CONSTRAINT the_store_was_upgraded_so_upgrade_this_server,
    ADD CONSTRAINT the_store_was_upgraded_so_upgrade_this_server
        CHECK (format >= 5 OR expires <= now()) NOT VALID;

-- Each user's latest revocation. One that was lifted stays, so that every server learns of that.
CREATE TABLE tenure_revocations (
    user_hash text COLLATE "C" PRIMARY KEY,
    number    bigint NOT NULL UNIQUE,
    record    text NOT NULL
);

-- Its one row has the highest number. Writers take turns at it, so numbers are committed in order.
CREATE TABLE tenure_last_revocation (number bigint NOT NULL);
INSERT INTO tenure_last_revocation VALUES (0);
