// Runs before each test file, and keeps it apart from the others that its worker runs.

import { afterAll, vi } from "vitest";
import { workersBrowsers } from "./worker.js";

// The project's modules start afresh. Packages stay loaded.
vi.resetModules();

afterAll(async () => {
  vi.useRealTimers();
  vi.unstubAllGlobals();
  vi.unstubAllEnvs();
  const profiles = [...workersBrowsers].flatMap((browser) => browser.contexts());
  await Promise.all(profiles.map((profile) => profile.close()));
});
