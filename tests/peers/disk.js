// How long the disk under the servers' folders takes to sync.

import { closeSync, fdatasyncSync, mkdtempSync, openSync, rmSync, writeSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

const [SYNCS, PAGE] = [500, Buffer.alloc(4096, 1)];

/** The median ms to write over one page of a file and `fdatasync` it, about once a millisecond. */
export async function syncTime() {
  const folder = mkdtempSync(join(tmpdir(), "tenure-peers-"));
  const [file, times] = [openSync(join(folder, "synced"), "w"), []];
  for (let page = 0; page < SYNCS; page++) writeSync(file, PAGE);
  fdatasyncSync(file);
  for (let page = 0; page < SYNCS; page++) {
    await sleep(1);
    const began = performance.now();
    writeSync(file, PAGE, 0, PAGE.length, page * PAGE.length);
    fdatasyncSync(file);
    times.push(performance.now() - began);
  }
  closeSync(file);
  rmSync(folder, { recursive: true });
  return times.sort((a, b) => a - b)[SYNCS / 2];
}
