import { defineConfig } from "vitest/config";
import tests from "./vitest.config.js";

// The test that needs release 1's binary, in `TENURE_OLD_BIN`.
export default defineConfig({
  ...tests,
  test: { ...tests.test, include: ["app/test/released/upgrading.ts"], testTimeout: 300_000 },
});
