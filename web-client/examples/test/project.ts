// A project outside the checkout that has `tenure-client` as its users get it: built, with no sources.

import { execFile } from "node:child_process";
import { cp, mkdir, mkdtemp, realpath, rm, symlink, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

const WEB = fileURLToPath(new URL("../..", import.meta.url));
const TSC = join(WEB, "node_modules/typescript/bin/tsc");

export interface Project {
  folder: string;
  remove(): Promise<void>;
}

export async function createProject(): Promise<Project> {
  const outer = await realpath(await mkdtemp(join(tmpdir(), "tenure-project-")));
  const folder = join(outer, "project");
  const installed = join(folder, "node_modules/tenure-client");
  await mkdir(installed, { recursive: true });
  await writeFile(join(folder, "package.json"), '{ "type": "module" }');
  // Every other package is found one folder further up.
  await symlink(join(WEB, "node_modules"), join(outer, "node_modules"));
  for (const file of ["package.json", "src/prosemirror/style.css"]) {
    await mkdir(dirname(join(installed, file)), { recursive: true });
    await cp(join(WEB, "sdk", file), join(installed, file));
  }
  // `npm pack` would build into the checkout, where another test packs.
  const sources = join(WEB, "sdk/src");
  const config = {
    extends: join(sources, "excalidraw/tsconfig.json"),
    compilerOptions: { noCheck: true, outDir: join(installed, "dist") },
    include: [sources],
  };
  await writeFile(join(outer, "tsconfig.json"), JSON.stringify(config));
  await promisify(execFile)(process.execPath, [TSC, "-p", outer]);
  return { folder, remove: () => rm(outer, { recursive: true }) };
}
