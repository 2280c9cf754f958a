//! Chunks, snapshots and files that are too large for one commit.
//!
//! SQLite has one writer, and every session waits for it. So a large value is first written in parts,
//! each in a commit of its own with other sessions' commits between them. The commit that adds its row
//! then only names it, and until that commit the parts mean nothing.

use bytes::Bytes;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, params};

use crate::store::sharing::{held_of_length, shared};
use crate::store::{Result, StoreError};

/// A part takes a few milliseconds to commit.
pub const PART_BYTES: usize = 512 << 10;
pub const LARGE_ABOVE_BYTES: usize = 2 * PART_BYTES;

#[derive(Clone, Copy)]
pub struct ValueId(i64);

pub fn begin(db: &Connection) -> Result<ValueId> {
    db.execute("INSERT INTO large_values (state) VALUES ('staged')", [])?;
    Ok(ValueId(db.last_insert_rowid()))
}

pub fn add_part(db: &Connection, ValueId(id): ValueId, number: usize, bytes: &[u8]) -> Result<()> {
    db.prepare_cached("INSERT INTO parts VALUES (?1, ?2, ?3)")?
        .execute(params![id, number, bytes])?;
    Ok(())
}

/// What goes in a row's column: the bytes, or else the id of the value that they were staged as.
pub fn column(bytes: &[u8], staged: Option<ValueId>) -> ValueRef<'_> {
    staged.map_or(ValueRef::Blob(bytes), |ValueId(id)| ValueRef::Integer(id))
}

/// Call it in the commit that adds the value's row.
pub fn mark_used(db: &Connection, ValueId(id): ValueId) -> Result<()> {
    db.execute("UPDATE large_values SET state = 'used' WHERE id = ?1", [id])?;
    Ok(())
}

/// Drops the value unless a row names it.
pub fn abandon(db: &Connection, ValueId(id): ValueId) -> Result<()> {
    db.execute(
        "UPDATE large_values SET state = 'dropped' WHERE id = ?1 AND state = 'staged'",
        [id],
    )?;
    Ok(())
}

/// Call it only while no value is being written.
pub fn abandon_all(db: &Connection) -> Result<()> {
    db.execute("UPDATE large_values SET state = 'dropped' WHERE state = 'staged'", [])?;
    Ok(())
}

/// At start-up: removes what a crash has left half written or half removed.
pub fn remove_unused(db: &Connection) -> Result<()> {
    abandon_all(db)?;
    while remove_some_dropped(db)? {}
    Ok(())
}

/// Removes a few parts of dropped values. Returns whether there were any.
pub fn remove_some_dropped(db: &Connection) -> Result<bool> {
    let removed = db.execute(
        "DELETE FROM parts WHERE rowid IN
             (SELECT parts.rowid FROM large_values JOIN parts ON value = id WHERE state = 'dropped' LIMIT 2)",
        [],
    )?;
    if removed == 0 {
        db.execute("DELETE FROM large_values WHERE state = 'dropped'", [])?;
    }
    Ok(removed > 0)
}

/// The bytes that a row's column stands for. Call it while that row's query is open, so that both read
/// the store as of one instant.
pub fn read(db: &Connection, column: ValueRef) -> Result<Bytes> {
    let ValueRef::Integer(id) = column else {
        return Ok(shared(Bytes::copy_from_slice(column.as_bytes().map_err(StoreError::damaged)?)));
    };
    let size = "SELECT coalesce(sum(length(bytes)), 0) FROM parts WHERE value = ?1";
    let size: usize = db.prepare_cached(size)?.query_row([id], |row| row.get(0))?;
    if let Some(held) = held_of_length(size) {
        let mut rest = Some(&held[..]);
        each_part(db, id, |part| rest = rest.and_then(|rest| rest.strip_prefix(part)))?;
        if rest.is_some() {
            return Ok(held);
        }
    }
    let mut bytes = Vec::with_capacity(size);
    each_part(db, id, |part| bytes.extend_from_slice(part))?;
    Ok(shared(bytes.into()))
}

fn each_part(db: &Connection, id: i64, mut visit: impl FnMut(&[u8])) -> Result<()> {
    let mut query =
        db.prepare_cached("SELECT bytes FROM parts WHERE value = ?1 ORDER BY number")?;
    let mut parts = query.query([id])?;
    while let Some(part) = parts.next()? {
        visit(part.get_ref(0)?.as_bytes().map_err(StoreError::damaged)?);
    }
    Ok(())
}
