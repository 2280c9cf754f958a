import { defineConfig } from "vitest/config";
import tests from "./vitest.config.js";

export default defineConfig({
  ...tests,
  test: {
    ...tests.test,
    include: ["*/bench/*.ts"],
    exclude: ["**/support.ts"],
    maxWorkers: 1,
    isolate: true,
    disableConsoleIntercept: true,
  },
});
