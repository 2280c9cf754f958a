// The workloads whose clients are in the Rust driver.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { create } from "./clients.js";
import { withServer } from "./processes.js";

const CLIENTS = 10;
const CAPACITY_P99_MS = 50;
/** The search ends at this many typists, and at this factor between one that held and one that did not. */
const [MOST_TYPISTS, CLOSE_ENOUGH] = [16_000, 1.1];

/** What the driver printed, each line with what the server had cost by then. */
async function drive(server, ...command) {
  const driver = spawn("driver", [server.name, server.port, ...command], {
    stdio: ["ignore", "pipe", "inherit"],
  });
  const [exited, marks] = [once(driver, "exit"), []];
  for await (const line of createInterface(driver.stdout)) {
    const cost = { cpu: server.cpuMicroseconds(), kiB: server.residentKiB() };
    marks.push({ ...JSON.parse(line), ...cost, ms: performance.now() });
  }
  if ((await exited)[0] !== 0) throw new Error("the driver failed");
  return marks;
}

async function type(server, workload, seconds, sessions, ...rest) {
  for (let number = 0; number < sessions; number++) await create(server, `s${number}`);
  const [warm, end, delays] = await drive(server, workload, seconds, sessions, ...rest);
  const [cpu, ms] = [end.cpu - warm.cpu, end.ms - warm.ms];
  return {
    cpu: cpu / end.edits,
    rate: (end.edits * 1000) / ms,
    busy: cpu / ms / 10,
    ...(delays && { resident: end.kiB / 1024, median: delays.median, p99: delays.p99 }),
  };
}

export const saturated = (name, seconds) =>
  withServer(name, (server) => type(server, "saturate", seconds, 50));

export const manyConnections = (name, seconds) =>
  withServer(name, (server) => type(server, "paced", seconds, 1500, 1));

/** Halves the range in which the answer lies, with a new process for each try. */
export async function capacity(name, seconds) {
  let [held, failed, best] = [250, MOST_TYPISTS, { typists: 0 }];
  while (failed / held > CLOSE_ENOUGH) {
    const sessions = Math.round(Math.sqrt(held * failed) / CLIENTS);
    const typists = sessions * CLIENTS;
    const trial = withServer(name, (server) => type(server, "paced", seconds, sessions, CLIENTS));
    // A server that is far past its capacity may drop its clients.
    const figures = await trial.catch(() => undefined);
    if (figures?.p99 < CAPACITY_P99_MS) [held, best] = [typists, { typists, ...figures }];
    else failed = typists;
  }
  return best;
}

export function crowd(name) {
  const pieces = name === "tenure-pieces";
  return withServer(pieces ? "tenure" : name, async (server) => {
    const [began, joined, shown] = await drive(server, "crowd", 2000, Number(pieces));
    return {
      total: (shown.cpu - began.cpu) / 1000,
      joining: (joined.cpu - began.cpu) / 1000,
      presence: (shown.cpu - joined.cpu) / 1000,
      elapsed: shown.ms - began.ms,
      sent: shown.bytes / 1e6,
    };
  });
}
