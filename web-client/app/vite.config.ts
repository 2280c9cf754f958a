import { defaultClientConditions, defineConfig } from "vite";
import { pageNotices } from "../packaging/notices/pages.js";
import { precompress } from "../packaging/precompress.js";
import { sdkBundles } from "../packaging/sdk-bundles.js";
import { slimExcalidraw } from "./slim-excalidraw.js";

const sdk = sdkBundles();

export default defineConfig({
  // Relative addresses, so that a proxy can serve the app under any path.
  base: "./",
  plugins: [slimExcalidraw(), sdk.plugin, pageNotices(sdk.sources), precompress()],
  resolve: { conditions: ["tenure-source", ...defaultClientConditions] },
  build: {
    outDir: "../dist",
    emptyOutDir: true,
    target: "es2022",
    reportCompressedSize: false,
    // Excalidraw is one piece of 1 MB, which only the whiteboard loads.
    chunkSizeWarningLimit: 1200,
    // "use client" in a dependency means nothing without server rendering.
    rolldownOptions: {
      onLog: (level, log, print) => log.code === "MODULE_LEVEL_DIRECTIVE" || print(level, log),
    },
  },
  server: { proxy: { "/v1": { target: "http://127.0.0.1:7700", ws: true } } },
});
