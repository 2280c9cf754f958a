//! Opens a store's file, and checks that no other server has it, that its format is known, and that
//! it is undamaged and writable.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use rusqlite::config::DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE;
use rusqlite::{Connection, ErrorCode, OpenFlags};

use super::wal::{self, beside};
use super::{files, large_values, queries, versions};
use crate::store::{Result, StoreError, check_format, new_secret};

pub const FORMAT: i64 = 7;

/// The steps from format 1 on. They run in the one transaction that also raises the format.
const UPGRADES: [&str; FORMAT as usize - 1] = [
    include_str!("large_values.sql"),
    include_str!("files.sql"),
    concat!(
        include_str!("revisions.sql"),
        include_str!("versions.sql"),
        include_str!("conflicts.sql"),
        include_str!("overrides.sql"),
    ),
    // Format 5 has the same tables. Its logs and snapshots may have leases and holds.
    "",
    include_str!("revocations.sql"),
    include_str!("packing.sql"),
];

/// "TNUR", in the file's header.
const APPLICATION_ID: i64 = 0x544e_5552;

/// A larger file would make start-up slow. Its damage is found by checksums, as sessions load.
const CHECKED_AT_START_BYTES: i64 = 256 << 20;

/// Ends a circle of symbolic links.
const MAX_LINKS: usize = 40;

/// Returns the connection for writing, and a lock that keeps other servers out while it is held.
pub fn open(path: Option<&Path>) -> Result<(Connection, Option<File>)> {
    let lock = path.map(lock_file).transpose()?;
    path.map(check_log).transpose()?;
    let had_log = path.is_some_and(|path| beside(&real_path(path), "-wal").exists());
    let flags = OpenFlags::SQLITE_OPEN_READ_WRITE
        | OpenFlags::SQLITE_OPEN_CREATE
        | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    let mut db = match path {
        Some(path) => Connection::open_with_flags(real_path(path), flags)?,
        None => Connection::open_in_memory()?,
    };
    db.set_prepared_statement_cache_capacity(64);
    // A store that is refused keeps its log, which closing would move into the file.
    db.set_db_config(SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, had_log)?;
    let is_new = check(&db)?;
    db.set_db_config(SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, false)?;
    if is_new {
        db.pragma_update(None, "auto_vacuum", "INCREMENTAL")?;
    }
    db.pragma_update(None, "journal_mode", "WAL")?;
    db.pragma_update(None, "synchronous", "FULL")?;
    db.pragma_update(None, "fullfsync", true)?;
    db.pragma_update(None, "journal_size_limit", 16 << 20)?;

    let transaction = db.transaction()?;
    if is_new {
        transaction.execute_batch(include_str!("schema.sql"))?;
        transaction.execute("INSERT INTO meta VALUES ('secret', ?1)", [new_secret()])?;
        transaction.pragma_update(None, "application_id", APPLICATION_ID)?;
    }
    let format = format(&transaction)?;
    for (upgrade, _) in UPGRADES.iter().zip(1..).filter(|(_, from)| *from >= format) {
        transaction.execute_batch(upgrade)?;
    }
    queries::finish_deletions(&transaction)?;
    while files::drop_some_deleted(&transaction)? {}
    while versions::drop_one_erased(&transaction)? {}
    large_values::remove_unused(&transaction)?;
    // Written every time, so that a store that cannot be written fails now and not at the first edit.
    transaction.pragma_update(None, "user_version", FORMAT)?;
    transaction.commit()?;
    if !is_new && format < FORMAT {
        tracing::info!(
            from = format,
            to = FORMAT,
            "upgraded the store: older servers cannot open it"
        );
    }
    Ok((db, lock))
}

pub fn format(db: &Connection) -> Result<i64> {
    Ok(db.pragma_query_value(None, "user_version", |row| row.get(0))?)
}

pub fn open_reader(path: &Path) -> Result<Connection> {
    let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    Ok(Connection::open_with_flags(real_path(path), flags)?)
}

/// Opens a store for reading, with the lock that keeps servers out.
pub fn open_exclusively(store: &Path) -> Result<(Connection, File)> {
    Ok((
        open_existing(store)?,
        lock_file(store).map_err(|error| StoreError(format!("{}: {error}", store.display())))?,
    ))
}

pub fn open_existing(store: &Path) -> Result<Connection> {
    check_log(store).map_err(|error| StoreError(format!("{}: {error}", store.display())))?;
    match store.is_file().then(|| open_reader(store)).transpose()? {
        Some(db) if !check(&db)? => Ok(db),
        _ => Err(StoreError(format!("there is no store at {}", store.display()))),
    }
}

/// Comes before any connection: even one for reading makes SQLite drop what it cannot use.
fn check_log(store: &Path) -> Result<()> {
    let damage = wal::find_damage(&real_path(store))
        .map_err(|error| StoreError(format!("its files cannot be read: {error}")))?;
    let Some(damage) = damage else { return Ok(()) };
    let other_way = match damage {
        wal::Damage::NoStore => "put the file back, remove the -wal file to start empty",
        wal::Damage::NoLog => {
            "put that file back, remove the -shm file if the store was replaced on purpose"
        }
        _ => "restore a backup",
    };
    Err(StoreError(format!(
        "{damage}. Nothing was changed: {other_way}, or go on with what is left by `tenure salvage NEW --store {}` and then `--store NEW`",
        store.display()
    )))
}

/// Fails unless the database is empty or a usable store. Returns whether it is empty, and changes
/// nothing.
fn check(db: &Connection) -> Result<bool> {
    check_up_to(db, CHECKED_AT_START_BYTES)
}

/// As [`check`], but reads every page of a database of up to `bytes`.
pub fn check_up_to(db: &Connection, bytes: i64) -> Result<bool> {
    let pragma = |name: &str| {
        db.pragma_query_value(None, name, |row| row.get::<_, i64>(0)).map_err(describe)
    };
    let (application, format) = (pragma("application_id")?, pragma("user_version")?);
    let tables: i64 = db
        .query_row("SELECT count(*) FROM sqlite_schema", [], |row| row.get(0))
        .map_err(describe)?;
    if (application, format, tables) == (0, 0, 0) {
        return Ok(true);
    }
    if application != APPLICATION_ID {
        return Err(StoreError("it is a SQLite database, but not a Tenure store".into()));
    }
    check_format(format, FORMAT)?;
    if pragma("page_count")?.saturating_mul(pragma("page_size")?) <= bytes {
        let report: String =
            db.query_row("PRAGMA quick_check(1)", [], |row| row.get(0)).map_err(describe)?;
        if report != "ok" {
            return Err(StoreError(format!("it is damaged, so restore a backup: {report}")));
        }
    }
    Ok(false)
}

fn describe(error: rusqlite::Error) -> StoreError {
    match error.sqlite_error_code() {
        Some(ErrorCode::NotADatabase) => {
            StoreError(format!("it is damaged, or not a Tenure store: {error}"))
        }
        Some(ErrorCode::DatabaseCorrupt) => {
            StoreError(format!("it is damaged, so restore a backup: {error}"))
        }
        _ => error.into(),
    }
}

/// Whether a store could be at this path. Nothing is opened.
pub fn check_path(path: &Path) -> Result<()> {
    if path.as_os_str().is_empty() || path.is_dir() {
        return Err(StoreError("it must be the path of a file".into()));
    }
    let cause = match real_path(path).parent().map(fs::metadata) {
        Some(Err(error)) => error,
        Some(Ok(folder)) if !folder.is_dir() => std::io::ErrorKind::NotADirectory.into(),
        _ => return Ok(()),
    };
    Err(StoreError(format!("its folder cannot be written: {cause}")))
}

/// Locks a file beside the store. SQLite's own locks would also keep out a backup.
pub fn lock_file(path: &Path) -> Result<File> {
    check_path(path)?;
    let file = File::create(beside(&real_path(path), ".lock"))
        .map_err(|error| StoreError(format!("its folder cannot be written: {error}")))?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(StoreError("it is in use by another server".into())),
        Err(TryLockError::Error(error)) => Err(StoreError(format!("it cannot be locked: {error}"))),
    }
}

/// Follows links, so that one store has one lock. Being absolute, the result is never a name that
/// SQLite reads specially, such as `:memory:`.
pub fn real_path(path: &Path) -> PathBuf {
    // A link to a missing file is followed too, as SQLite follows it.
    let target = |link: &PathBuf| Some(link.parent()?.join(fs::read_link(link).ok()?));
    let links = std::iter::successors(Some(path.to_owned()), target).take(MAX_LINKS);
    let path = links.last().unwrap_or_else(|| path.into());
    fs::canonicalize(&path).or_else(|_| std::path::absolute(&path)).unwrap_or(path)
}
