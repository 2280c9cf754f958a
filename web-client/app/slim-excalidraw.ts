// Makes Excalidraw fit in the binary, and load nothing from elsewhere.

import { readdirSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import type { Plugin } from "vite";

const PACKAGE = dirname(createRequire(import.meta.url).resolve("@excalidraw/excalidraw"));

/**
 * Xiaolai, for Chinese and Japanese, is 13 MB: the system's font stands in. CSS brings Assistant.
 * Liberation is for exports on a server, nobody can choose it, and it comes without its licence.
 */
const FONTS_LEFT_OUT = ["Xiaolai", "Assistant", "Liberation"];

/** What Excalidraw loads on demand, and the source of the module that it gets instead. */
const REPLACED: [RegExp, string][] = [
  // Excalidraw then pastes a diagram's source as text.
  [
    /^@excalidraw\/mermaid-to-excalidraw$/,
    `export function parseMermaidToExcalidraw() { throw new Error("Mermaid is left out"); }`,
  ],
  // The app is in English.
  [/^\.\/locales\/(?!en-)/, "export default {};"],
  // An exported SVG embeds whole font files, which spares 2 MB of code for cutting them down.
  [/^\.\/subset-worker\.chunk\.js$/, "export const WorkerUrl = undefined;"],
  [
    /^\.\/subset-shared\.chunk\.js$/,
    `export const Commands = {};
     export const toBase64 = async (font) =>
       "data:font/woff2;base64," +
       btoa(Array.from(new Uint8Array(font), (byte) => String.fromCharCode(byte)).join(""));
     export const subsetToBase64 = toBase64;`,
  ],
];

/** Excalidraw has no options for these, so the build fails if a new version no longer matches. */
const CUTS: [RegExp, string][] = [
  // A public CDN as every font's second source.
  [/[\w$]+\.push\(new URL\([\w$]+,[\w$]+\.ASSETS_FALLBACK_URL\)\),/, ""],
  // Xiaolai's faces, which are registered after Virgil's.
  [/(\("Virgil",\.\.\.[\w$]+\),[\w$]+\([\w$]+),\.\.\.[\w$]+\)/, "$1)"],
  // Liberation's face.
  [/\("Liberation Sans",\.\.\.[\w$]+\)/, '("Liberation Sans")'],
];

/**
 * Excalidraw takes a failure to load these for a picture with no drawing in it, or exports without
 * fonts. They are tiny, so they come with it, and an upgrade cannot take them from an open tab.
 */
const LOADED_AT_ONCE = /import\(("\.\/(?:data\/image-\w+|subset-\w+\.chunk)\.js")\)/g;

function withStaticImports(code: string): string {
  let imports = "";
  const rewritten = code.replace(LOADED_AT_ONCE, (_, source: string, at: number) => {
    imports += `\nimport * as loadedAtOnce${at} from ${source};`;
    return `Promise.resolve(loadedAtOnce${at})`;
  });
  return rewritten + imports;
}

const PREFIX = "\0slim-excalidraw-";

export function slimExcalidraw(): Plugin {
  const unmade = new Set(CUTS);
  const isTheirs = (id = "") => id.includes("/@excalidraw/excalidraw/dist/");
  return {
    name: "slim-excalidraw",
    apply: "build",
    enforce: "pre",
    resolveId(source, importer) {
      const index = isTheirs(importer) ? REPLACED.findIndex(([name]) => name.test(source)) : -1;
      return index < 0 ? null : PREFIX + index;
    },
    load: (id) => (id.startsWith(PREFIX) ? REPLACED[Number(id.slice(PREFIX.length))]?.[1] : null),
    transform(code, id) {
      if (!isTheirs(id) || !id.endsWith(".js")) return null;
      const cuts = CUTS.filter(([pattern]) => pattern.test(code));
      for (const cut of cuts) unmade.delete(cut);
      const slim = withStaticImports(cuts.reduce((text, cut) => text.replace(...cut), code));
      return slim === code ? null : slim;
    },
    generateBundle() {
      for (const [pattern] of unmade) this.error(`Excalidraw no longer has ${pattern}`);
      for (const family of readdirSync(join(PACKAGE, "fonts"))) {
        if (FONTS_LEFT_OUT.includes(family)) continue;
        for (const file of readdirSync(join(PACKAGE, "fonts", family))) {
          const fileName = `fonts/${family}/${file}`;
          this.emitFile({ type: "asset", fileName, source: readFileSync(join(PACKAGE, fileName)) });
        }
      }
    },
  };
}
