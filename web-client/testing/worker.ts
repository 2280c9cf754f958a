// The environment of a worker, which runs one test file after another and keeps its browsers for all.

import type { Browser } from "playwright-core";
import type { Environment } from "vitest/runtime";

// A global, because each file evaluates this module again.
const worker = globalThis as { tenureBrowsers?: Set<Browser> };
worker.tenureBrowsers ??= new Set();
export const workersBrowsers = worker.tenureBrowsers;

export default {
  name: "worker",
  viteEnvironment: "ssr",
  setup: () => ({
    async teardown() {
      await Promise.all([...workersBrowsers].map((browser) => browser.close()));
    },
  }),
} satisfies Environment;
