// The notices of what is linked into the `tenure` binary on this platform.

import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { licenceFiles, type Notice, noticeOf, noticesFile, standardText } from "./notice.js";

const INTRODUCTION = `The tenure program contains these works of others. Their licences follow the list. They apply to
those works, and not to Tenure. The program serves the notices of its pages at /third-party-notices.txt.`;

/** Folders of a crate whose code is not linked. Others may hold a C library, or Unicode's tables. */
const NOT_LINKED = ["benches", "examples", "sqlcipher", "tests"];

interface Crate {
  name: string;
  version: string;
  license: string | null;
  authors: string[];
  manifest_path: string;
  /** Null for one of ours. */
  source: string | null;
}

function run(program: string, ...args: string[]): string {
  return execFileSync(program, args, { encoding: "utf8", maxBuffer: 1 << 26 });
}

function linkedCrates(): Crate[] {
  const host = run("rustc", "--print", "host-tuple").trim();
  const cargo = (args: string) => run("cargo", ...args.split(" "), "--locked", "--quiet");
  // `metadata` alone would also have what only the tests and the build need.
  const tree = cargo("tree --package tenure --edges normal,no-proc-macro --prefix none");
  const linked = new Set(tree.match(/^\S+ v\S+/gm));
  const all: Crate[] = JSON.parse(
    cargo(`metadata --format-version 1 --filter-platform ${host}`),
  ).packages;
  return all.filter(({ name, version, source }) => source && linked.has(`${name} v${version}`));
}

function crateNotice({ name, version, license, authors, manifest_path }: Crate): Notice {
  const files = licenceFiles(dirname(manifest_path), (folder) => !NOT_LINKED.includes(folder));
  return noticeOf({ name, version, licence: license ?? undefined, authors, files });
}

function sqliteNotice({ manifest_path }: Crate): Notice {
  const header = readFileSync(join(dirname(manifest_path), "sqlite3/sqlite3.h"), "utf8");
  const version = /#define SQLITE_VERSION\s+"(.*)"/.exec(header)?.[1];
  const blessing = /The author disclaims copyright.*?more than you give\./s.exec(header)?.[0];
  if (!version || !blessing) throw new Error("sqlite3.h no longer has its version and its notice");
  const texts = [blessing.replace(/^\*\* ?/gm, "")];
  return { name: `SQLite ${version}`, licence: "public domain", texts };
}

function standardLibraryNotice(): Notice {
  const name = `Rust's standard library ${run("rustc", "--version").split(" ")[1]}`;
  const texts = ["Copyright (c) The Rust Project Contributors", standardText("MIT", name)];
  return { name, licence: "MIT OR Apache-2.0", texts };
}

export function binaryNotices(): string {
  const crates = linkedCrates();
  const sqlite = crates.filter(({ name }) => name === "libsqlite3-sys").map(sqliteNotice);
  return noticesFile(INTRODUCTION, [
    ...crates.map(crateNotice),
    ...sqlite,
    standardLibraryNotice(),
  ]);
}
