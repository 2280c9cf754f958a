//! Files in the embedded store. A large one is a [large value](super::large_values).

use async_trait::async_trait;
use bytes::Bytes;
use rusqlite::{Connection, OptionalExtension, params};
use tenure_types::Name;

use super::large_values::{self, ValueId};
use super::{Sqlite, queries, write_thread};
use crate::store::Result;
use crate::store::files::{
    FILE_PART_BYTES, FileHash, FilePart, FileSetId, FileStore, NewFile, PutOutcome,
    UPLOAD_KEYS_KEPT,
};

const _: () = assert!(FILE_PART_BYTES == large_values::PART_BYTES);

/// Removing a file costs about as much as removing this many more bytes.
const ROW_BYTES: usize = 4 << 10;

impl Sqlite {
    async fn read_files<T: Send + 'static>(
        &self,
        query: impl FnOnce(&Connection) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let _turn = self.file_reads.acquire().await.map_err(|_| write_thread::closed())?;
        self.read(query).await
    }

    async fn write_files<T: Send + 'static>(
        &self,
        query: impl FnOnce(&Connection) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let _turn = self.file_writes.lock().await;
        self.write_thread.run(query).await
    }

    /// Whether the set has the file, with these very bytes.
    async fn has_sound_copy(&self, set: FileSetId, file: &NewFile) -> Result<bool> {
        let (hash, size) = (file.hash, file.bytes.len());
        for (number, start) in (0..size.max(1)).step_by(FILE_PART_BYTES).enumerate() {
            let expected = file.bytes.slice(start..size.min(start + FILE_PART_BYTES));
            let is_equal = self.read_files(move |db| {
                let stored = part(db, set, hash, number)?;
                Ok(stored.is_some_and(|it| it.file_bytes == size && it.bytes == expected))
            });
            if !is_equal.await? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

#[async_trait]
impl FileStore for Sqlite {
    async fn open_set(&self, session: &Name) -> Result<FileSetId> {
        let name = session.clone();
        if let Some(set) = self.read_files(move |db| find_set(db, &name)).await? {
            return Ok(set);
        }
        let name = session.clone();
        self.write_files(move |db| create_set(db, &name)).await
    }

    async fn has_any(&self, session: &Name) -> Result<bool> {
        let name = session.clone();
        self.read(move |db| queries::has_files(db, &name)).await
    }

    async fn put(&self, set: FileSetId, file: &NewFile, quota: u64) -> Result<PutOutcome> {
        let hash = file.hash.to_string();
        // An erasure may remove the copy that was just seen.
        if self.has_sound_copy(set, file).await?
            && self.write_files(move |db| note_upload(db, set, &hash)).await?
        {
            return Ok(PutOutcome::Stored);
        }
        // This spares writing the parts of a file that will be refused.
        let copy = file.clone();
        if let Some(refusal) = self.read_files(move |db| refusal(db, set, &copy, quota)).await? {
            return Ok(refusal);
        }
        let (_turn, copy) = (self.file_writes.lock().await, file.clone());
        let store = |staged| self.write_thread.run(move |db| put(db, set, &copy, staged, quota));
        self.with_value(file.bytes.clone(), store).await
    }

    async fn part(
        &self,
        session: &Name,
        hash: FileHash,
        number: usize,
    ) -> Result<Option<FilePart>> {
        let name = session.clone();
        self.read_files(move |db| {
            find_set(db, &name)?.map_or(Ok(None), |set| part(db, set, hash, number))
        })
        .await
    }

    async fn uploaded_with(&self, set: FileSetId, key: &str) -> Result<Option<FileHash>> {
        let key = key.to_owned();
        self.read_files(move |db| uploaded_with(db, set, &key)).await
    }

    async fn remember_key(&self, set: FileSetId, key: &str, hash: FileHash) -> Result<FileHash> {
        let key = key.to_owned();
        self.write_files(move |db| {
            db.execute(
                "INSERT OR IGNORE INTO upload_keys
                 SELECT id, ?2, coalesce((SELECT max(number) FROM upload_keys WHERE file_set = ?1), 0) + 1, ?3
                 FROM file_sets WHERE id = ?1",
                params![set.0, key, hash.to_string()],
            )?;
            db.execute(
                "DELETE FROM upload_keys
                 WHERE file_set = ?1 AND number <= (SELECT max(number) FROM upload_keys WHERE file_set = ?1) - ?2",
                [set.0, UPLOAD_KEYS_KEPT],
            )?;
            Ok(uploaded_with(db, set, &key)?.unwrap_or(hash))
        })
        .await
    }
}

fn find_set(db: &Connection, session: &str) -> Result<Option<FileSetId>> {
    let mut query = db.prepare_cached(
        "SELECT id FROM file_sets WHERE session = (SELECT id FROM sessions WHERE name = ?1)",
    )?;
    Ok(query.query_row([session], |row| row.get(0)).optional()?.map(FileSetId))
}

fn create_set(db: &Connection, session: &str) -> Result<FileSetId> {
    if let Some(set) = find_set(db, session)? {
        return Ok(set);
    }
    db.execute(
        "INSERT OR IGNORE INTO sessions (name, deleted, kept_after) VALUES (?1, 1, 0)",
        [session],
    )?;
    db.execute(
        "INSERT INTO file_sets (session) SELECT id FROM sessions WHERE name = ?1",
        [session],
    )?;
    Ok(FileSetId(db.last_insert_rowid()))
}

fn refusal(
    db: &Connection,
    set: FileSetId,
    file: &NewFile,
    quota: u64,
) -> Result<Option<PutOutcome>> {
    let mut query = db.prepare_cached(
        "SELECT bytes, EXISTS (SELECT 1 FROM files WHERE file_set = id AND hash = ?2)
         FROM file_sets WHERE id = ?1 AND session IS NOT NULL",
    )?;
    let mut rows = query.query(params![set.0, file.hash.to_string()])?;
    let Some(row) = rows.next()? else { return Ok(Some(PutOutcome::SessionDeleted)) };
    let (used, has_file): (u64, bool) = (row.get(0)?, row.get(1)?);
    Ok((!has_file && used + file.bytes.len() as u64 > quota).then_some(PutOutcome::OverQuota))
}

fn put(
    db: &Connection,
    set: FileSetId,
    file: &NewFile,
    staged: Option<ValueId>,
    quota: u64,
) -> Result<PutOutcome> {
    if let Some(refusal) = refusal(db, set, file, quota)? {
        return Ok(refusal);
    }
    let (hash, size) = (file.hash.to_string(), file.bytes.len());
    if db.execute("DELETE FROM files WHERE file_set = ?1 AND hash = ?2", params![set.0, hash])? == 0
    {
        db.execute("UPDATE file_sets SET bytes = bytes + ?2 WHERE id = ?1", params![set.0, size])?;
    }
    let (content, head) = (large_values::column(&file.bytes, staged), queries::head_of(db, set)?);
    db.prepare_cached("INSERT INTO files VALUES (?1, ?2, ?3, ?4, ?5)")?
        .execute(params![set.0, hash, size, content, head])?;
    staged.into_iter().try_for_each(|value| large_values::mark_used(db, value))?;
    Ok(PutOutcome::Stored)
}

/// Returns whether the set has the file.
fn note_upload(db: &Connection, set: FileSetId, hash: &str) -> Result<bool> {
    let sql = "UPDATE files SET uploaded_at = ?3 WHERE file_set = ?1 AND hash = ?2";
    let Some(head) = queries::head_of(db, set)? else { return Ok(false) };
    Ok(db.prepare_cached(sql)?.execute(params![set.0, hash, head])? > 0)
}

/// A part that a damaged file lacks is empty.
fn part(
    db: &Connection,
    set: FileSetId,
    hash: FileHash,
    number: usize,
) -> Result<Option<FilePart>> {
    let mut query = db.prepare_cached(
        "SELECT size, CAST(coalesce(CASE typeof(content)
             WHEN 'integer' THEN (SELECT parts.bytes FROM parts WHERE value = content AND number = ?3)
             ELSE substr(content, ?3 * ?4 + 1, ?4) END, '') AS BLOB)
         FROM files JOIN file_sets ON id = file_set WHERE id = ?1 AND session IS NOT NULL AND hash = ?2",
    )?;
    let found = query.query_row(params![set.0, hash.to_string(), number, FILE_PART_BYTES], |row| {
        Ok(FilePart { file_bytes: row.get(0)?, bytes: Bytes::from(row.get::<_, Vec<u8>>(1)?) })
    });
    Ok(found.optional()?)
}

fn uploaded_with(db: &Connection, set: FileSetId, key: &str) -> Result<Option<FileHash>> {
    let mut query =
        db.prepare_cached("SELECT hash FROM upload_keys WHERE file_set = ?1 AND key = ?2")?;
    let hash: Option<String> = query.query_row(params![set.0, key], |row| row.get(0)).optional()?;
    hash.as_deref().map(FileHash::from_stored).transpose()
}

/// Removes about a part's worth of the files of deleted sessions. Returns whether there were any.
pub fn drop_some_deleted(db: &Connection) -> Result<bool> {
    const ENDED_SETS: &str = "(SELECT id FROM file_sets WHERE session IS NULL)";
    let mut query = db.prepare_cached(&format!(
        "SELECT rowid, CASE typeof(content) WHEN 'integer' THEN 0 ELSE size END
         FROM files WHERE file_set IN {ENDED_SETS}"
    ))?;
    let (mut rows, mut dropped, mut bytes) = (query.query([])?, Vec::<i64>::new(), 0);
    while bytes < FILE_PART_BYTES
        && let Some(row) = rows.next()?
    {
        dropped.push(row.get(0)?);
        bytes += ROW_BYTES + row.get::<_, usize>(1)?;
    }
    drop(rows);
    for row in &dropped {
        db.prepare_cached("DELETE FROM files WHERE rowid = ?1")?.execute([row])?;
    }
    if dropped.is_empty() {
        db.execute(&format!("DELETE FROM upload_keys WHERE file_set IN {ENDED_SETS}"), [])?;
        db.execute("DELETE FROM file_sets WHERE session IS NULL", [])?;
    }
    queries::reclaim_space(db).map(|()| !dropped.is_empty())
}
