import { defaultClientConditions, defineConfig } from "vite";

export default defineConfig({
  // Relative addresses, so that a proxy can serve the app under any path.
  base: "./",
  resolve: { conditions: ["tenure-source", ...defaultClientConditions] },
  // The SDK's bundles are in the same folder.
  build: {
    outDir: "../dist",
    emptyOutDir: false,
    target: "es2022",
    reportCompressedSize: false,
    // "use client" in a dependency means nothing without server rendering.
    rolldownOptions: {
      onLog: (level, log, print) => log.code === "MODULE_LEVEL_DIRECTIVE" || print(level, log),
    },
  },
  server: { proxy: { "/v1": { target: "http://127.0.0.1:7700", ws: true } } },
});
