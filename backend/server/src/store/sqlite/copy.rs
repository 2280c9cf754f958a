//! Makes a new store out of another: a backup, or what is left of a damaged one.

use std::fs::{self, File};
use std::io;
use std::path::Path;

use rusqlite::{Connection, Row};

use super::file::{check_up_to, lock_file, open_existing, real_path};
use super::wal::{self, Damage, beside, if_present};
use crate::store::{Result, StoreError};

/// Copies a store as of one instant, while a server may be writing to it.
pub fn backup(store: &Path, copy: &Path) -> Result<()> {
    create(copy, |partial| {
        open_existing(store)?.execute("VACUUM INTO ?1", [partial.to_string_lossy()])?;
        Ok(())
    })
}

/// What a salvage kept.
pub struct Salvaged {
    pub sessions: u64,
    /// Of the latest event, in Unix milliseconds.
    pub last_time: Option<u64>,
}

/// Copies a store without the damaged part of its write-ahead log, and changes none of its files.
pub fn salvage(store: &Path, copy: &Path) -> Result<Salvaged> {
    create(copy, |partial| {
        let store = real_path(store);
        if !store.exists() && !beside(&store, "-wal").exists() {
            return Err(StoreError(format!("there is no store at {}", store.display())));
        }
        let _lock = lock_file(&store)?;
        copy_sound_part(&store, partial).map_err(failed)?;
        let db = Connection::open(partial)?;
        let unusable = |cause| {
            StoreError(format!("what is left is no usable store, so restore a backup: {cause}"))
        };
        if check_up_to(&db, i64::MAX).map_err(|error| unusable(error.0))? {
            return Err(unusable("it is empty".into()));
        }
        // Unlike closing, this reports a failure to move the log into the file.
        db.pragma_update(None, "journal_mode", "DELETE")?;
        let query =
            "SELECT count(*), (SELECT max(time) FROM chunks) FROM sessions WHERE NOT deleted";
        let kept = |row: &Row| Ok(Salvaged { sessions: row.get(0)?, last_time: row.get(1)? });
        Ok(db.query_row(query, [], kept)?)
    })
}

fn copy_sound_part(store: &Path, copy: &Path) -> io::Result<()> {
    let damage = wal::find_damage(store)?;
    let (mut file, mut log) = (File::create(copy)?, File::create(beside(copy, "-wal"))?);
    if damage == Some(Damage::NoStore) {
        // SQLite reads a log only beside a file that is not empty. A young store is all in its log.
        file.set_len(512)?;
    } else {
        io::copy(&mut File::open(store)?, &mut file)?;
    }
    // SQLite itself stops at the damage. But old pages must not replace the file's newer ones.
    if !matches!(damage, Some(Damage::Frames { checkpointed: true, .. }))
        && let Some(mut original) = if_present(File::open(beside(store, "-wal")))?
    {
        io::copy(&mut original, &mut log)?;
    }
    Ok(())
}

/// Has `write` make the file under another name, so that one cut short is not mistaken for a store.
fn create<T>(path: &Path, write: impl FnOnce(&Path) -> Result<T>) -> Result<T> {
    // SQLite would apply another store's log to the new one.
    if let Some(taken) = [path, &beside(path, "-wal")].into_iter().find(|path| path.exists()) {
        return Err(StoreError(format!("{} exists already", taken.display())));
    }
    let partial = beside(&real_path(path), ".partial");
    let remove =
        || ["", "-wal", "-shm"].map(|suffix| _ = fs::remove_file(beside(&partial, suffix)));
    remove();
    let written = write(&partial).and_then(|outcome| {
        File::options().write(true).open(&partial).and_then(|it| it.sync_all()).map_err(failed)?;
        // An index that a former store of this name left would speak of a missing log.
        if_present(fs::remove_file(beside(path, "-shm"))).map_err(failed)?;
        fs::rename(&partial, path).map(|()| outcome).map_err(failed)
    });
    remove();
    written
}

fn failed(error: io::Error) -> StoreError {
    StoreError(error.to_string())
}
