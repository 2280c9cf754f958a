//! What a pack holds before it is compressed: one line of [`Header`], and then a line for each event.
//!
//! An event ends in its `seq` and its `time`, which would be two fifths of a pack's size. So a line that
//! ends exactly as [`write_ending`] would end it loses that ending, and any other line is kept whole.

use serde::{Deserialize, Serialize};

use crate::store::log::lines;
use crate::store::{Chunk, Result, to_json};

/// Differences wrap around, so that any time is kept.
#[derive(Default, Serialize, Deserialize)]
struct Header {
    /// For each chunk, how many events it has.
    events: Vec<u64>,
    /// For each event whose ending is left out, its time less that of the last such event.
    times: Vec<Option<i64>>,
    /// For each chunk, its time less that of the last such event.
    delays: Vec<i64>,
}

/// One of the chunks that a pack was made of. Retention and erasing cut a pack where they would have cut those.
pub struct Commit {
    pub events: u64,
    pub bytes: usize,
    pub time: u64,
}

fn write_ending(line: &mut Vec<u8>, seq: u64, time: u64) -> Option<()> {
    for (key, number) in [(r#","seq":"#, seq), (r#","time":"#, time)] {
        line.extend_from_slice(key.as_bytes());
        serde_json::to_writer(&mut *line, &number).ok()?;
    }
    line.extend_from_slice(b"}\n");
    Some(())
}

/// The line without its ending, and the time in that.
fn split_ending(line: &[u8], seq: u64) -> Option<(&[u8], u64)> {
    let digits = line.strip_suffix(b"}\n")?.rsplit(|byte| *byte == b':').next()?;
    let (time, mut ending) = (str::from_utf8(digits).ok()?.parse().ok()?, Vec::new());
    write_ending(&mut ending, seq, time)?;
    Some((line.strip_suffix(&ending[..])?, time))
}

pub fn write(commits: &[Chunk]) -> Result<Vec<u8>> {
    let (mut header, mut body, mut last_time) = (Header::default(), Vec::new(), 0);
    for commit in commits {
        for (line, seq) in lines(&commit.events.bytes).zip(commit.first_seq..) {
            let Some((start, time)) = split_ending(line, seq) else {
                body.extend_from_slice(line);
                header.times.push(None);
                continue;
            };
            body.extend_from_slice(start);
            body.push(b'\n');
            header.times.push(Some(time.wrapping_sub(last_time).cast_signed()));
            last_time = time;
        }
        header.events.push(commit.last_seq - commit.first_seq + 1);
        header.delays.push(commit.time.wrapping_sub(last_time).cast_signed());
    }
    Ok([to_json(&header)?.as_bytes(), b"\n", &body].concat())
}

/// The events as they were appended, and their chunks. `None` if the text is damaged, or gives more than `most_bytes`.
pub fn read(text: &[u8], first_seq: u64, most_bytes: usize) -> Option<(Vec<u8>, Vec<Commit>)> {
    let mut lines = lines(text);
    let header: Header = serde_json::from_slice(lines.next()?).ok()?;
    let (mut events, mut commits) = (Vec::with_capacity(text.len() * 4 / 3), Vec::new());
    let (mut times, mut seq, mut last_time) = (header.times.into_iter(), first_seq, 0_u64);
    for (count, delay) in header.events.into_iter().zip(header.delays) {
        let start = events.len();
        for _ in 0..count {
            events.extend_from_slice(lines.next()?.strip_suffix(b"\n")?);
            if let Some(difference) = times.next()? {
                last_time = last_time.wrapping_add_signed(difference);
                write_ending(&mut events, seq, last_time)?;
            } else {
                events.push(b'\n');
            }
            seq = seq.checked_add(1).filter(|_| events.len() <= most_bytes)?;
        }
        let (bytes, time) = (events.len() - start, last_time.wrapping_add_signed(delay));
        commits.push((count > 0).then_some(Commit { events: count, bytes, time })?);
    }
    lines.next().is_none().then_some((events, commits))
}
