// Runs each workload against each server in turn, a new process every time, and prints the medians.

import { loadavg } from "node:os";
import { parseArgs } from "node:util";
import { syncTime } from "./disk.js";
import { WORKLOADS } from "./workloads.js";

const HEADINGS = {
  typists: "Typists",
  total: "CPU, ms",
  joining: "Of that, joining",
  presence: "Presence",
  elapsed: "Elapsed, ms",
  sent: "MB sent",
  cpu: "CPU, µs each",
  rate: "A second",
  busy: "% of a core",
  memory: "KiB a connection",
  resident: "Resident MiB",
  median: "Median, ms",
  p99: "p99, ms",
  replyP99: "Author's p99, ms",
};

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: "string", default: "3" },
    seconds: { type: "string", default: "8" },
    only: { type: "string" },
  },
});

const median = (numbers) => numbers.toSorted((a, b) => a - b)[Math.floor(numbers.length / 2)];
const show = (number) => number?.toFixed(number < 10 ? 2 : number < 100 ? 1 : 0) ?? "";

console.log(`The disk syncs in ${show(await syncTime())} ms.`);
for (const name of positionals.length > 0 ? positionals : Object.keys(WORKLOADS)) {
  const { run, cost, servers: all } = WORKLOADS[name];
  const servers = all.filter((server) => values.only?.split(",").includes(server) ?? true);
  const runs = new Map(servers.map((server) => [server, []]));
  for (let round = 0; round < Number(values.rounds); round++) {
    for (const [server, results] of runs) results.push(await run(server, Number(values.seconds)));
  }

  const figure = (server, key) => median(runs.get(server).map((result) => result[key]));
  const keys = Object.keys(HEADINGS).filter((key) => figure(servers[0], key) !== undefined);
  console.log(
    `\n| ${name} | ${keys.map((key) => HEADINGS[key]).join(" | ")} |\n|---|${"--:|".repeat(keys.length)}`,
  );
  for (const server of servers)
    console.log(`| ${server} | ${keys.map((key) => show(figure(server, key))).join(" | ")} |`);
  const peers = servers.filter((server) => !server.startsWith("tenure") && server !== "relay");
  if (cost && runs.has("tenure") && peers.length > 0) {
    const ratio = figure("tenure", cost) / Math.min(...peers.map((peer) => figure(peer, cost)));
    console.log(
      `\nTenure costs ${ratio.toFixed(2)} times the cheapest peer. The load average is ${show(loadavg()[0])}.`,
    );
  }
}
