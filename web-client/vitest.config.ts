import { defineConfig } from "vitest/config";

// Timeouts only catch a hang: tests wait on conditions, however loaded the machine is.
export default defineConfig({
  ssr: { resolve: { conditions: ["tenure-source", "node"] } },
  test: {
    include: ["*/test/**/*.test.{ts,tsx}"],
    maxWorkers: 2,
    // A new process and a new browser would cost each file several seconds.
    isolate: false,
    environment: "./testing/worker.ts",
    setupFiles: ["./testing/each-file.ts"],
    testTimeout: 90_000,
    hookTimeout: 90_000,
    expect: { poll: { timeout: 30_000, interval: 10 } },
  },
});
