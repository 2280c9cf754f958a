-- From format 3 to format 4, in one transaction. Logs and snapshots may now have leases and holds,
-- which an older server cannot read or would not honour.
--
-- A running server of format 3 is stopped as `format_2.sql` explains. No column may get back a name
-- that it had in an earlier format.

-- Its appends, takeovers and deletions name the first column, and its snapshots and its pruning the second.
ALTER TABLE tenure_sessions RENAME master_terms TO log_terms;
ALTER TABLE tenure_sessions RENAME log_after TO log_base;

-- It can neither add nor remove a file or a version.
ALTER TABLE tenure_file_sets RENAME used_bytes TO file_bytes;
ALTER TABLE tenure_archives RENAME used_bytes TO version_bytes;

-- An erasure that it has begun would write snapshots again, without the fields that it does not know.
ALTER TABLE tenure_snapshots RENAME state TO replica;

ALTER TABLE tenure_servers
    DROP CONSTRAINT the_store_was_upgraded_so_upgrade_this_server,
    ADD CONSTRAINT the_store_was_upgraded_so_upgrade_this_server
        CHECK (format >= 4 OR expires <= now()) NOT VALID;
