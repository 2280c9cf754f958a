//! Finds or builds the web assets, and writes the table that `http/assets/` embeds.
//!
//! `TENURE_WEB=skip` leaves them out, and `TENURE_WEB=FOLDER` takes them from there. Otherwise they
//! come from a `web` folder in this crate or, failing that, from npm. npm works on a copy of the
//! sources, so the checkout is left as it is.
//!
//! The folder may hold what `web-client/packaging/precompress.ts` writes: compressed copies, and the
//! list of hashed names. Without those, each file is served as it is, and is revalidated.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, Error, ErrorKind};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

/// Folders that the build neither reads nor watches.
const NOT_SOURCES: [&str; 5] = ["node_modules", "dist", "test", "testing", "bench"];

/// The routes of the files whose names hold a hash of their content, one on each line.
const HASHED_NAMES: &str = "hashed-names.txt";

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-env-changed=TENURE_WEB");
    let folder = |name| env::var_os(name).map(PathBuf::from).ok_or(ErrorKind::NotFound);
    let (home, out) = (folder("CARGO_MANIFEST_DIR")?, folder("OUT_DIR")?);
    let packaged = home.join("web");

    let table = match env::var_os("TENURE_WEB").filter(|value| !value.is_empty()) {
        Some(value) if value == "skip" => Err("TENURE_WEB=skip left them out".to_owned()),
        Some(value) => Ok(prebuilt(&home.join(value))?),
        None if packaged.is_dir() => Ok(prebuilt(&packaged)?),
        None => build(&home.join("../../web-client"), &out.join("web")).map_err(|error| {
            println!("cargo::warning=building without /client.js and the app: {error}");
            error.to_string()
        }),
    };
    let source = match table {
        Ok(rows) => format!("Ok(&[{rows}])"),
        Err(why) => format!("Err({why:?})"),
    };
    fs::write(out.join("assets.rs"), source)
}

fn prebuilt(folder: &Path) -> io::Result<String> {
    watch(folder);
    table(folder).map_err(|error| {
        Error::other(format!("cannot read the web assets in {}: {error}", folder.display()))
    })
}

fn build(sources: &Path, copy: &Path) -> io::Result<String> {
    if !sources.is_dir() {
        return Err(Error::other("the web-client folder is not beside this crate"));
    }
    clear(copy)?;
    copy_sources(sources, copy, 0)?;
    let (wanted, installed) = (copy.join("package-lock.json"), copy.join("node_modules/.lock"));
    if fs::read(&installed).ok() != Some(fs::read(&wanted)?) {
        npm(copy, &["ci", "--omit=dev", "--ignore-scripts"])?;
        fs::copy(wanted, installed)?;
    }
    npm(copy, &["run", "build"])?;
    table(&copy.join("dist"))
}

/// Removes the files of an earlier build, but not the packages that it installed.
fn clear(folder: &Path) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    for path in entries(folder)? {
        if !path.is_dir() {
            fs::remove_file(path)?;
        } else if !path.ends_with("node_modules") {
            clear(&path)?;
        }
    }
    Ok(())
}

fn copy_sources(from: &Path, to: &Path, depth: usize) -> io::Result<()> {
    fs::create_dir_all(to)?;
    for path in entries(from)? {
        let name = path.file_name().unwrap_or_default();
        if NOT_SOURCES.iter().any(|skipped| name == *skipped) {
            continue;
        }
        // Cargo watches all that is below a folder, and a workspace has its `node_modules` there.
        if depth > 0 || !path.is_dir() {
            watch(&path);
        }
        if path.is_dir() {
            copy_sources(&path, &to.join(name), depth + 1)?;
        } else {
            fs::copy(&path, to.join(name))?;
        }
    }
    Ok(())
}

fn npm(folder: &Path, arguments: &[&str]) -> io::Result<()> {
    const RETRY: &str = "then run `cargo clean --release -p tenure` and build again";
    let program = if cfg!(windows) { "npm.cmd" } else { "npm" };
    let output = Command::new(program).args(arguments).current_dir(folder).output();
    let output = output.map_err(|error| {
        Error::other(format!("npm did not start ({error}). Install Node 20 or later, {RETRY}"))
    })?;
    if output.status.success() {
        return Ok(());
    }
    for line in String::from_utf8_lossy(&output.stderr).lines().take(20) {
        println!("cargo::warning={line}");
    }
    Err(Error::other(format!("`npm {}` failed. Fix its cause, {RETRY}", arguments.join(" "))))
}

fn table(folder: &Path) -> io::Result<String> {
    let hashed = read_if_present(&folder.join(HASHED_NAMES))?.unwrap_or_default();
    rows(folder, "", &String::from_utf8_lossy(&hashed).lines().collect::<Vec<_>>())
}

/// One `Asset` for each file below `folder`, which is served at `route`.
fn rows(folder: &Path, route: &str, hashed: &[&str]) -> io::Result<String> {
    let row = |file: PathBuf| {
        let path = format!("{route}/{}", file.file_name().unwrap_or_default().display());
        if file.is_dir() {
            return rows(&file, &path, hashed);
        }
        let is_copy = file.extension().is_some_and(|it| it == "gz" || it == "br")
            && file.with_extension("").is_file();
        if is_copy || file.ends_with(HASHED_NAMES) {
            return Ok(String::new());
        }
        let (is_hashed, mut hasher) = (hashed.contains(&&*path), DefaultHasher::new());
        let content = content(&file, &mut hasher)?;
        let digest = hasher.finish();
        Ok(format!(
            "Asset {{ path: {path:?}, is_hashed: {is_hashed}, digest: {digest}, content: {content} }},\n"
        ))
    };
    entries(folder)?.into_iter().map(row).collect()
}

/// The `Content` of a file. `hasher` is given every byte that this embeds.
fn content(file: &Path, hasher: &mut DefaultHasher) -> io::Result<String> {
    let mut embed = |path: &Path, bytes: &[u8]| {
        bytes.hash(hasher);
        format!("include_bytes!({path:?})")
    };
    let [gzip_file, brotli_file] = ["gz", "br"].map(|it| format!("{}.{it}", file.display()));
    let (gzip_file, brotli_file) = (Path::new(&gzip_file), Path::new(&brotli_file));
    let plain = fs::read(file)?;
    match (read_if_present(gzip_file)?, read_if_present(brotli_file)?) {
        (Some(gzip), Some(brotli)) if is_gzip_of(&gzip, &plain) => {
            let (gzip, brotli) = (embed(gzip_file, &gzip), embed(brotli_file, &brotli));
            return Ok(format!("Content::Compressed {{ gzip: {gzip}, brotli: {brotli} }}"));
        }
        (None, None) => {}
        _ => println!(
            "cargo::warning={} is served uncompressed: its .gz or .br is missing or out of date",
            file.display()
        ),
    }
    Ok(format!("Content::Plain({})", embed(file, &plain)))
}

/// A gzip file ends with the checksum and the length of what it holds.
fn is_gzip_of(gzip: &[u8], plain: &[u8]) -> bool {
    gzip.ends_with(
        [crc32fast::hash(plain), plain.len() as u32].map(u32::to_le_bytes).as_flattened(),
    )
}

fn read_if_present(file: &Path) -> io::Result<Option<Vec<u8>>> {
    file.is_file().then(|| fs::read(file)).transpose()
}

fn entries(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let paths = fs::read_dir(folder)?.map(|entry| Ok(entry?.path()));
    let mut paths = paths.collect::<io::Result<Vec<_>>>()?;
    paths.sort();
    Ok(paths)
}

fn watch(path: &Path) {
    println!("cargo::rerun-if-changed={}", path.display());
}
