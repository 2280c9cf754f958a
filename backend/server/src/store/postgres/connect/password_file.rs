//! libpq's password file, `~/.pgpass`, whose lines are `host:port:database:user:password`.

use std::fs;
use std::path::Path;

/// The password on the first line that matches the host, the port, the database and the user.
pub fn look_up(path: &Path, wanted: &[String; 4]) -> Result<Option<Vec<u8>>, String> {
    let content = read_private(path)
        .map_err(|cause| format!("the password file {}: {cause}", path.display()))?;
    let lines = content.split(|byte| *byte == b'\n').filter(|line| !line.starts_with(b"#"));
    Ok(lines.map(|line| line.strip_suffix(b"\r").unwrap_or(line)).find_map(|mut line| {
        for value in wanted {
            let is_wildcard = line.starts_with(b"*:");
            let field;
            (field, line) = split_field(line);
            if !is_wildcard && field != value.as_bytes() {
                return None;
            }
        }
        Some(split_field(line).0)
    }))
}

/// The first field without its backslashes, and what follows its colon.
fn split_field(line: &[u8]) -> (Vec<u8>, &[u8]) {
    let (mut bytes, mut field) = (line.iter(), Vec::new());
    while let Some(byte) = bytes.next().filter(|byte| **byte != b':') {
        field.push(*if *byte == b'\\' { bytes.next().unwrap_or(byte) } else { byte });
    }
    (field, bytes.as_slice())
}

/// Reads a file that holds a secret, unless others can get at it. A file of root's may be readable
/// by its group, which is how a service is given one.
pub fn read_private(path: &Path) -> Result<Vec<u8>, String> {
    let metadata = fs::metadata(path).map_err(|error| error.to_string())?;
    if !metadata.is_file() {
        return Err("it is not a plain file".into());
    }
    #[cfg(unix)]
    {
        use std::os::unix::fs::MetadataExt;
        if metadata.mode() & if metadata.uid() == 0 { 0o037 } else { 0o077 } != 0 {
            return Err("others have access to it: chmod it to 600".into());
        }
    }
    fs::read(path).map_err(|error| error.to_string())
}
