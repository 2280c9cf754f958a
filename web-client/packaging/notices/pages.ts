// Writes `third-party-notices.txt`, for the code, styles and fonts in the pages and the SDK's bundles.

import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import type { Plugin } from "vite";
import { fontNotices } from "./fonts.js";
import { licenceFiles, type Notice, noticeOf, noticesFile } from "./notice.js";

const INTRODUCTION = `Tenure's pages, and its modules /client.js, /persist.js and /web-locks.js, contain these works of
others. Their licences follow the list. They apply to those works, and not to Tenure.`;

/** These come already bundled with their dependencies, which the build therefore does not see. */
const PREBUNDLED = ["@dagrejs/dagre", "image-blob-reduce", "jszip", "pica"];

/** Licence texts that are not where they would be looked for. */
const OTHER_FILES: Record<string, string[]> = { pako: ["lib/zlib/README"] };

/** These put small helpers of their own into what they build. */
const BUNDLERS = ["esbuild", "rolldown", "vite"];
/** From here on, Vite's licence file is about the code that only runs during the build. */
const BUILD_ONLY = /^# Licenses of bundled dependencies.*/ms;

interface Manifest {
  name: string;
  version: string;
  license?: string;
  author?: string | { name: string };
  dependencies?: Record<string, string>;
}

function manifestIn(folder: string): Manifest {
  return JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
}

/** The folder of the installed package that a module is from, or none if the module is ours. */
function packageOf(module: string): string[] {
  const path = module.replace(/^\0/, "").replaceAll("\\", "/");
  return /^.*\/node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? [];
}

/** Looks where Node would, but also finds a package that does not export its manifest. */
function findPackage(name: string, from: string): string {
  const folder = join(from, "node_modules", name);
  if (existsSync(folder)) return folder;
  if (dirname(from) === from) throw new Error(`${name} is not installed`);
  return findPackage(name, dirname(from));
}

function withDependencies(folders: string[]): string[] {
  const found = new Set(folders);
  for (const folder of found) {
    const names = Object.keys(manifestIn(folder).dependencies ?? {});
    for (const name of names) found.add(findPackage(name, folder));
  }
  return [...found];
}

function packageNotice(folder: string): Notice {
  const { name, version, license: licence, author } = manifestIn(folder);
  const authors = author ? [typeof author === "string" ? author : author.name] : [];
  const others = (OTHER_FILES[name] ?? []).map((file) => join(folder, file));
  const files = [...licenceFiles(folder), ...others];
  const notice = noticeOf({ name, version, licence, authors, files });
  if (name !== "vite") return notice;
  return { ...notice, texts: notice.texts.map((text) => text.replace(BUILD_ONLY, "")) };
}

/** `otherSources` are files that another plugin bundles. */
export function pageNotices(otherSources: ReadonlySet<string>): Plugin {
  return {
    name: "page-notices",
    apply: "build",
    generateBundle(_, bundle) {
      const modules = Object.values(bundle).flatMap((it) =>
        it.type === "chunk" ? it.moduleIds : [],
      );
      const seen = [...new Set([...modules, ...otherSources].flatMap(packageOf))];
      const prebundled = seen.filter((folder) => PREBUNDLED.includes(manifestIn(folder).name));
      const bundlers = BUNDLERS.map((name) => findPackage(name, this.environment.config.root));
      const folders = [...seen, ...withDependencies(prebundled), ...bundlers];
      const notices = [...folders.map(packageNotice), ...fontNotices(Object.keys(bundle))];
      const source = noticesFile(INTRODUCTION, notices);
      this.emitFile({ type: "asset", fileName: "third-party-notices.txt", source });
    },
  };
}
