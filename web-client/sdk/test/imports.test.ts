// The folders of the sources are layers: no chain of imports leads back to where it began.

import { readdirSync, readFileSync } from "node:fs";
import { join, posix } from "node:path";
import { fileURLToPath } from "node:url";
import ts from "typescript";
import { expect, test } from "vitest";

const SRC = fileURLToPath(new URL("../src", import.meta.url));

/** The text of each module, by its path without an extension. */
type Sources = Record<string, string>;

function readSources(): Sources {
  const files = readdirSync(SRC, { recursive: true, encoding: "utf8" });
  return Object.fromEntries(
    files
      .filter((file) => /\.tsx?$/.test(file))
      .map((file) => [
        file.replaceAll("\\", "/").replace(/\.tsx?$/, ""),
        readFileSync(join(SRC, file), "utf8"),
      ]),
  );
}

/** Every import within the package, including those of types, re-exports and `import()`. */
function importsOf(sources: Sources): { from: string; to: string }[] {
  return Object.entries(sources).flatMap(([from, text]) =>
    ts
      .preProcessFile(text)
      .importedFiles.filter(({ fileName }) => fileName.startsWith("."))
      .map(({ fileName }) => ({
        from,
        to: posix.join(posix.dirname(from), fileName).replace(/\.js$/, ""),
      })),
  );
}

/** A module that is in no folder stands for itself. */
const folderOf = (module: string): string => module.replace(/\/.*/, "");
const fileOf = (module: string): string => module;

/** One circle among the groups into which `groupOf` puts the modules, or else an empty list. */
function findCircle(sources: Sources, groupOf: (module: string) => string): string[] {
  const edges = importsOf(sources)
    .map(({ from, to }) => ({ from: groupOf(from), to: groupOf(to) }))
    .filter(({ from, to }) => from !== to);
  const visited = new Set<string>();
  const search = (group: string, path: string[]): string[] => {
    if (path.includes(group)) return [...path.slice(path.indexOf(group)), group];
    if (visited.has(group)) return [];
    visited.add(group);
    const next = edges.filter(({ from }) => from === group);
    return next.map(({ to }) => search(to, [...path, group])).find((it) => it.length > 0) ?? [];
  };
  return edges.map(({ from }) => search(from, [])).find((circle) => circle.length > 0) ?? [];
}

const sources = readSources();

test("no folders import each other in a circle", () => {
  expect(findCircle(sources, folderOf)).toEqual([]);
});

test("no files import each other in a circle", () => {
  expect(findCircle(sources, fileOf)).toEqual([]);
});

test("only the session's public face is given the whole core", () => {
  const importers = importsOf(sources).filter(({ to }) => to === "session/core");
  expect(importers.map(({ from }) => from)).toEqual(["session/session"]);
});

test.each([
  'import { Editor } from "../edits/editor.js";',
  'import type { Editor } from "../edits/editor.js";',
  'export * from "../edits/editor.js";',
  'const editor = await import("../edits/editor.js");',
])("a circle is found if a new file in locks/ says: %s", (text) => {
  const changed = { ...sources, "locks/new": text };
  expect(new Set(findCircle(changed, folderOf))).toEqual(new Set(["edits", "locks"]));
  expect(findCircle(changed, fileOf)).toEqual([]);
});

test("a circle is found within one folder", () => {
  const changed = { ...sources, "document/delta": 'import "./ops.js";' };
  expect(new Set(findCircle(changed, fileOf))).toEqual(new Set(["document/delta", "document/ops"]));
});
