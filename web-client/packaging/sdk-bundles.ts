// Builds the modules that the server gives to pages with no build step, such as `/client.js`.

import { basename, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import type { Plugin } from "vite";

const SDK = fileURLToPath(new URL("../sdk", import.meta.url));

const ENTRIES = {
  client: "src/index.ts",
  persist: "src/persist/index.ts",
  "web-locks": "src/web-locks.ts",
};

/** `sources` has the path of every file in the bundles, once they are built. */
export function sdkBundles(): { plugin: Plugin; sources: ReadonlySet<string> } {
  const sources = new Set<string>();
  const plugin: Plugin = {
    name: "sdk-bundles",
    apply: "build",
    async buildStart() {
      const { outputFiles, metafile } = await build({
        absWorkingDir: SDK,
        entryPoints: ENTRIES,
        bundle: true,
        minify: true,
        format: "esm",
        target: "es2022",
        outdir: "unwritten",
        write: false,
        metafile: true,
      });
      for (const { path, contents } of outputFiles) {
        this.emitFile({ type: "asset", fileName: basename(path), source: contents });
      }
      for (const { inputs } of Object.values(metafile.outputs)) {
        for (const path of Object.keys(inputs)) sources.add(resolve(SDK, path));
      }
    },
  };
  return { plugin, sources };
}
