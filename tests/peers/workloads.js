// Each workload fails unless every edit, or every release, has reached every other client.

import { setTimeout as sleep } from "node:timers/promises";
import { session } from "./clients.js";
import { capacity, crowd, manyConnections, saturated } from "./driven.js";
import { withServer } from "./processes.js";

const WARM_UP_MS = 2000;
const PATIENCE_MS = 30_000;

function percentile(samples, fraction) {
  return Float64Array.from(samples).sort()[Math.floor(samples.length * fraction)];
}

async function until(isDone, what) {
  const deadline = performance.now() + PATIENCE_MS;
  while (!isDone()) {
    if (performance.now() > deadline) throw new Error(`${what} did not reach every peer`);
    await sleep(10);
  }
}

/** Calls `act` at random moments, the same ones for every server, until it is stopped. */
function atRandom(perSecond, act) {
  let [seed, due] = [1, performance.now()];
  const random = () => {
    seed = (seed * 48271) % 2147483647;
    return seed / 2147483647;
  };
  const pause = () => (-Math.log(random()) * 1000) / perSecond;
  const timer = setInterval(() => {
    for (; due <= performance.now(); due += pause()) act(random());
  }, 1);
  return () => clearInterval(timer);
}

/** Warms up, then returns the server's CPU for each of `count()` and their rate. */
async function measure(server, seconds, count, samples) {
  await sleep(WARM_UP_MS);
  for (const list of samples) list.length = 0;
  const [cpu, before, began] = [server.cpuMicroseconds(), count(), performance.now()];
  await sleep(seconds * 1000);
  const done = count() - before;
  return {
    cpu: (server.cpuMicroseconds() - cpu) / done,
    rate: (done * 1000) / (performance.now() - began),
  };
}

/** With no `perSecond`, each typist goes on as soon as all its peers have its last edit. */
async function type(server, seconds, { sessions, size, typists, perSecond }) {
  const [authors, everyone, latencies, replies] = [[], [], [], []];
  let [edits, owed, running] = [0, 0, true];
  const strike = (author) => {
    author.sent.push(performance.now());
    author.unheard += size - 1;
    [edits, owed] = [edits + 1, owed + size - 1];
    author.client.type();
  };
  for (let number = 0; number < sessions; number++) {
    const own = Array.from({ length: typists }, () => ({ sent: [], unheard: 0, answered: 0 }));
    const clients = await session(server, `s${number}`, size, (index) => {
      const counts = new Array(typists).fill(0);
      return {
        types: index < typists,
        acknowledged: () =>
          replies.push(performance.now() - own[index].sent[own[index].answered++]),
        heard(from, count) {
          if (count !== ++counts[from]) throw new Error("an edit was skipped or repeated");
          latencies.push(performance.now() - own[from].sent[count - 1]);
          owed--;
          if (--own[from].unheard === 0 && running && !perSecond) strike(own[from]);
        },
      };
    });
    authors.push(...own.map((author, index) => Object.assign(author, { client: clients[index] })));
    everyone.push(...clients);
  }
  const stop = perSecond
    ? atRandom(perSecond * authors.length, (pick) =>
        strike(authors[Math.floor(pick * authors.length)]),
      )
    : authors.forEach(strike);
  const figures = await measure(server, seconds, () => edits, [latencies, replies]);
  running = false;
  stop?.();
  await until(() => owed === 0, "an edit");
  for (const { socket } of everyone) socket.terminate();
  const delays = { median: percentile(latencies, 0.5), p99: percentile(latencies, 0.99) };
  return { ...figures, ...delays, replyP99: percentile(replies, 0.99) };
}

async function idle(server) {
  const everyone = [];
  const fill = async (from, to) => {
    for (let number = from; number < to; number += 10) {
      const group = Array.from({ length: 10 }, (_, more) =>
        session(server, `s${number + more}`, 10, () => ({})),
      );
      everyone.push(...(await Promise.all(group)).flat());
    }
    await sleep(3000);
    return server.residentKiB();
  };
  // The first sessions also load code, which is no cost of a connection.
  const [before, after] = [await fill(0, 10), await fill(10, 510)];
  if (everyone.some(({ socket }) => socket.readyState !== socket.OPEN))
    throw new Error("a connection was dropped");
  for (const { socket } of everyone) socket.terminate();
  return { memory: (after - before) / 5000 };
}

async function locks(server, seconds) {
  const [free, everyone, waits] = [[], [], []];
  let [pairs, owed] = [0, 0];
  for (let number = 0; number < 50; number++) {
    const clients = await session(server, `s${number}`, 11, (index) =>
      index > 0 ? { heardLock: () => owed-- } : {},
    );
    free.push(clients[0]);
    everyone.push(...clients);
  }
  const stop = atRandom(200, async () => {
    const [locker, began] = [free.shift(), performance.now()];
    if (!locker) return;
    owed += 10;
    const lock = await locker.lock();
    waits.push(performance.now() - began);
    await locker.unlock(lock);
    pairs++;
    free.push(locker);
  });
  const figures = await measure(server, seconds, () => pairs, [waits]);
  stop();
  await until(() => owed === 0, "a release");
  for (const { socket } of everyone) socket.terminate();
  return { ...figures, median: percentile(waits, 0.5), p99: percentile(waits, 0.99) };
}

const editors = ["tenure", "hocuspocus", "y-websocket", "y-sweet", "relay"];
const once = (work) => (name, seconds) => withServer(name, (server) => work(server, seconds));
const typing = (shape) => ({
  servers: editors,
  cost: "cpu",
  run: once((server, seconds) => type(server, seconds, shape)),
});

export const WORKLOADS = {
  typing: typing({ sessions: 50, size: 10, typists: 10, perSecond: 2 }),
  peak: typing({ sessions: 50, size: 10, typists: 10 }),
  saturated: { servers: editors, cost: "cpu", run: saturated },
  "big-room": typing({ sessions: 1, size: 200, typists: 20, perSecond: 5 }),
  idle: { servers: editors, cost: "memory", run: once(idle) },
  locks: { servers: ["tenure", "redis"], cost: "cpu", run: once(locks) },
  capacity: { servers: editors, run: capacity },
  connections: { servers: editors, cost: "cpu", run: manyConnections },
  crowd: { servers: ["tenure", "tenure-pieces", "release-1"], cost: "total", run: crowd },
};
