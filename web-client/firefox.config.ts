import { defineConfig } from "vitest/config";
import tests from "./vitest.config.js";

// The main tests of the editor and the whiteboard. Those that need Chromium's DevTools skip themselves.
export default defineConfig({
  ...tests,
  test: {
    ...tests.test,
    env: { TENURE_BROWSER: "firefox" },
    include: [
      "app/test/editor/{editing,handed-back,keeping,random}.test.ts",
      "app/test/whiteboard/{files,leaving,locks,random}.test.ts",
    ],
  },
});
