-- From format 2 to format 3, in one transaction with the files that `upgrade.rs` lists after this one.
--
-- A running server of format 2 is stopped as `format_2.sql` explains. No column may get back a name
-- that it had in format 1, since a store can come here straight from that format.

-- Its appends, takeovers and deletions name the first column. Its snapshots and its pruning name the
-- second, and its uploads the third.
ALTER TABLE tenure_sessions RENAME terms TO master_terms;
ALTER TABLE tenure_sessions RENAME history_after TO log_after;
ALTER TABLE tenure_file_sets RENAME bytes TO used_bytes;

ALTER TABLE tenure_servers
    DROP CONSTRAINT the_store_was_upgraded_so_upgrade_this_server,
    ADD CONSTRAINT the_store_was_upgraded_so_upgrade_this_server
        CHECK (format >= 3 OR expires <= now()) NOT VALID;
