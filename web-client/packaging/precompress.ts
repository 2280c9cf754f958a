// Writes what the server's `build.rs` reads beside the built files: `NAME.gz` and `NAME.br` for each
// that is worth compressing, and the list of names that hold a hash of their content.

import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { brotliCompress, constants, gzip } from "node:zlib";
import type { Plugin } from "vite";

/** The other formats, such as WOFF2 and PNG, are compressed already. */
const COMPRESSIBLE = /\.(css|html|js|json|svg|txt|wasm)$/;
/** A smaller file fits in one packet as it is. */
const LEAST_BYTES = 1024;

interface Levels {
  gzip: number;
  brotli: number;
}

const QUICK: Levels = { gzip: 6, brotli: 5 };
/** For `--mode dist`, which the packages and the image use. */
const SMALLEST: Levels = { gzip: 9, brotli: 11 };

async function compress(file: string, levels: Levels): Promise<void> {
  const bytes = await readFile(file);
  if (bytes.length < LEAST_BYTES) return;
  const params = {
    [constants.BROTLI_PARAM_QUALITY]: levels.brotli,
    [constants.BROTLI_PARAM_SIZE_HINT]: bytes.length,
  };
  await writeFile(`${file}.gz`, await promisify(gzip)(bytes, { level: levels.gzip }));
  await writeFile(`${file}.br`, await promisify(brotliCompress)(bytes, { params }));
}

export function precompress(): Plugin {
  return {
    name: "precompress",
    apply: "build",
    async writeBundle({ dir = "" }, bundle) {
      const { mode, build } = this.environment.config;
      const names = Object.keys(bundle).sort();
      // Vite chooses the names in this folder. Those of Excalidraw's fonts only look like hashes.
      const hashed = names.filter((name) => name.startsWith(`${build.assetsDir}/`));
      await writeFile(join(dir, "hashed-names.txt"), hashed.map((name) => `/${name}\n`).join(""));
      const levels = mode === "dist" ? SMALLEST : QUICK;
      const compressible = names.filter((name) => COMPRESSIBLE.test(name));
      await Promise.all(compressible.map((name) => compress(join(dir, name), levels)));
    },
  };
}
