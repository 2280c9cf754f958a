//! What the parts of the engine and of the server may know of each other.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use proc_macro2::{Delimiter, TokenStream, TokenTree};

const ENGINE: &str = "backend/engine/src";
const SERVER: &str = "backend/server/src";

/// A module or an item, as the names that lead to it from the crate's root.
type ItemPath = Vec<String>;

/// For each top-level module, the others that it names.
type Imports = BTreeMap<String, BTreeSet<String>>;

#[derive(Default)]
struct Scan {
    imports: Imports,
    /// The module behind each name that the crate's root imports or re-exports.
    root_names: BTreeMap<String, String>,
}

impl Scan {
    fn read_folder(&mut self, folder: &Path, module: &[String]) {
        for entry in fs::read_dir(folder).unwrap() {
            let path = entry.unwrap().path();
            let name = path.file_stem().unwrap().to_str().unwrap().to_owned();
            let is_own_file = name == "mod" || (name == "lib" && module.is_empty());
            let inner = if is_own_file { module.to_vec() } else { [module, &[name]].concat() };
            if path.is_dir() {
                self.read_folder(&path, &inner);
            } else if path.extension().is_some_and(|extension| extension == "rs") {
                self.read_tokens(fs::read_to_string(&path).unwrap().parse().unwrap(), &inner);
            }
        }
    }

    /// Finds each path that starts with `crate` or `super`, in a `use`, in code or in a macro.
    fn read_tokens(&mut self, stream: TokenStream, module: &[String]) {
        let tokens = Vec::from_iter(stream);
        let mut rest = &tokens[..];
        while let [first, after @ ..] = rest {
            rest = match (first, after) {
                (
                    TokenTree::Ident(word),
                    [TokenTree::Ident(name), TokenTree::Group(body), after @ ..],
                ) if word == "mod" => {
                    self.read_tokens(body.stream(), &[module, &[name.to_string()]].concat());
                    after
                }
                (TokenTree::Ident(word), _) if word == "use" && module.is_empty() => {
                    let (paths, after) = parse_paths(after, Vec::new());
                    let names =
                        paths.iter().filter_map(|it| it.last().cloned().zip(it.first().cloned()));
                    self.root_names.extend(names);
                    after
                }
                (TokenTree::Ident(word), _) if word == "crate" || word == "super" => {
                    let (paths, after) = parse_paths(rest, module.to_vec());
                    if let Some(from) = module.first() {
                        let targets = paths.iter().filter_map(|path| path.first().cloned());
                        self.imports.entry(from.clone()).or_default().extend(targets);
                    }
                    after
                }
                // The parentheses of `pub(super)` import nothing, and need no special case: they name
                // this module's own folder, or the root.
                (TokenTree::Group(group), _) => {
                    self.read_tokens(group.stream(), module);
                    after
                }
                _ => after,
            };
        }
    }
}

/// Reads one path, which braces may branch, as it resolves from `path`. Also returns what follows it.
fn parse_paths(mut tokens: &[TokenTree], mut path: ItemPath) -> (Vec<ItemPath>, &[TokenTree]) {
    let is =
        |token: &TokenTree, sign| matches!(token, TokenTree::Punct(it) if it.as_char() == sign);
    while let [first, after @ ..] = tokens {
        match first {
            TokenTree::Ident(word) if word == "crate" => path.clear(),
            TokenTree::Ident(word) if word == "super" => _ = path.pop(),
            TokenTree::Ident(word) if word == "self" => {}
            TokenTree::Group(group) if group.delimiter() == Delimiter::Brace => {
                let inside = Vec::from_iter(group.stream());
                let branches = inside.split(|token| is(token, ',')).filter(|it| !it.is_empty());
                return (branches.flat_map(|it| parse_paths(it, path.clone()).0).collect(), after);
            }
            name => path.push(name.to_string()),
        }
        match after {
            [one, two, after @ ..] if is(one, ':') && is(two, ':') => tokens = after,
            [TokenTree::Ident(word), alias, after @ ..] if word == "as" => {
                path.push(alias.to_string());
                return (vec![path], after);
            }
            _ => return (vec![path], after),
        }
    }
    (vec![path], tokens)
}

fn imports_in(root: &Path) -> Imports {
    let mut scan = Scan::default();
    scan.read_folder(root, &[]);
    let Scan { imports, root_names } = scan;
    let resolve = |from: &String, names: &BTreeSet<String>| {
        assert!(!names.contains("*"), "`{from}` imports the whole crate root");
        let modules = names.iter().map(|name| root_names.get(name).unwrap_or(name));
        modules.filter(|to| *to != from).cloned().collect()
    };
    imports.iter().map(|(from, names)| (from.clone(), resolve(from, names))).collect()
}

/// One of the shortest circles, as `a -> b -> a`.
fn find_circle(imports: &Imports) -> Option<String> {
    let mut trails: Vec<Vec<&str>> = imports.keys().map(|module| vec![&**module]).collect();
    let mut reached = BTreeSet::new();
    while !trails.is_empty() {
        for trail in std::mem::take(&mut trails) {
            for next in imports.get(trail[trail.len() - 1]).into_iter().flatten() {
                let longer = [&trail[..], &[next]].concat();
                if next == trail[0] {
                    return Some(longer.join(" -> "));
                }
                if reached.insert((trail[0], next)) {
                    trails.push(longer);
                }
            }
        }
    }
    None
}

fn in_workspace(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path)
}

/// The Rust files at or below a path of the engine whose code, comments aside, contains `text`.
fn engine_files_with(text: &str, path: &Path) -> BTreeSet<String> {
    let full = in_workspace(ENGINE).join(path);
    if let Ok(entries) = fs::read_dir(&full) {
        let paths = entries.map(|entry| path.join(entry.unwrap().file_name()));
        return paths.flat_map(|inner| engine_files_with(text, &inner)).collect();
    }
    let source = fs::read_to_string(full).unwrap();
    let mut code = source.lines().filter(|line| !line.trim_start().starts_with("//"));
    let is_match =
        path.extension().is_some_and(|it| it == "rs") && code.any(|it| it.contains(text));
    BTreeSet::from_iter(is_match.then(|| path.to_str().unwrap().into()))
}

#[test]
fn no_folders_import_each_other_in_a_circle() {
    for root in [ENGINE, SERVER] {
        let imports = imports_in(&in_workspace(root));
        assert!(imports.values().any(|names| !names.is_empty()), "no import was found in {root}");
        assert_eq!(find_circle(&imports), None, "in {root}: {imports:#?}");
    }
}

#[test]
fn only_the_master_knows_of_transactions_and_no_part_knows_the_master() {
    let imports = imports_in(&in_workspace(ENGINE));
    let importers = imports.iter().filter(|(_, names)| names.contains("transactions"));
    assert_eq!(Vec::from_iter(importers.map(|(module, _)| module)), ["master"]);
    assert_eq!(Vec::from_iter(engine_files_with("Master", Path::new(""))), ["master/mod.rs"]);
}

#[test]
fn the_document_and_the_lock_table_know_no_other_part() {
    let imports = imports_in(&in_workspace(ENGINE));
    for module in ["document", "locks"] {
        assert_eq!(imports[module], BTreeSet::new(), "{module}");
    }
}

#[test]
fn there_is_one_write_path_one_lock_check_and_one_grant_pass() {
    for (call, files) in [
        ("replica.commit(", &["log.rs"][..]),
        // A compensation's registration has no operations.
        ("append_edit(", &["edit/mod.rs", "log.rs", "transactions/compensation.rs"]),
        (".assess", &["locking/check.rs", "locks/queue.rs"]),
        ("log.next_grant_step(", &["locking/manager.rs"]),
    ] {
        let callers = engine_files_with(call, Path::new(""));
        let callers = callers.iter().filter(|file| !file.ends_with("tests.rs"));
        assert_eq!(Vec::from_iter(callers), files, "{call}");
    }
}

#[test]
fn a_control_is_named_only_where_controls_are_listed_and_where_a_stored_lock_is_read() {
    assert_eq!(
        Vec::from_iter(engine_files_with("Control::", Path::new(""))),
        ["claims.rs", "transactions/controls/capabilities.rs", "transactions/controls/mod.rs"]
    );
}

/// The circle in a crate in which `a` imports `b`, and `b/inner.rs` has this source.
fn circle_with(source: &str) -> Option<String> {
    let root = tempfile::tempdir().unwrap();
    fs::create_dir(root.path().join("b")).unwrap();
    for (file, text) in [
        ("lib.rs", "mod a; mod b; mod c; mod d; pub use a::{A, Other as Alias};"),
        ("a.rs", "use crate::b::B;"),
        ("b/mod.rs", "mod inner;"),
        ("b/inner.rs", source),
        ("c.rs", "use super::a::A;"),
        ("d.rs", ""),
    ] {
        fs::write(root.path().join(file), text).unwrap();
    }
    find_circle(&imports_in(root.path()))
}

#[test]
fn a_circle_is_found_however_its_import_is_written() {
    for source in [
        "use crate::a::A;",
        "use crate::{d::{self, D}, a};",
        "use super::super::a;",
        "use crate::A;",
        "use crate::Alias;",
        "fn f() { println!(\"{}\", crate::a::g()) }",
        "mod tests { use super::super::super::a; }",
    ] {
        assert_eq!(circle_with(source).as_deref(), Some("a -> b -> a"), "{source}");
    }
    assert_eq!(circle_with("use crate::c;").as_deref(), Some("a -> b -> c -> a"));
}

#[test]
fn what_only_looks_like_an_import_makes_no_circle() {
    for source in [
        "/// See [`crate::a`].\npub(crate) const S: &str = \"crate::a\";",
        "use super::a; use crate::d::a;",
        "mod tests { use super::super::a; }",
    ] {
        assert_eq!(circle_with(source), None, "{source}");
    }
}
