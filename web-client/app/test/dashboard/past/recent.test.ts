// The lists across sessions must say what a session's own page says.

import type { LockRecord } from "tenure-client";
import { expect, onTestFinished, test } from "vitest";
import type { MessageOf } from "../../../src/dashboard/model/messages.js";
import { Overview } from "../../../src/dashboard/model/overview.js";
import { RecentRecords } from "../../../src/dashboard/past/model/recent.js";
import type { Source, StoredConflict } from "../../../src/dashboard/past/model/stored.js";
import { Script, SESSION, stories, told } from "./script.js";

/** The server's record of a wait that has just ended. */
function waited(script: Script, lock: LockRecord, ...behind: LockRecord[]): StoredConflict {
  const { client, id, user, name, since: time, targets } = lock;
  const blockers = behind.map((it) => {
    return { ...it, target: it.targets[0] ?? "", waiting: it.state === "waiting" };
  });
  return {
    ...{ type: "waited", session: SESSION, key: `wait ${id}`, seq: 1, client, id, user, name },
    ...{ time, last: script.time, count: 1, waited_ms: script.time - time, outcome: "granted" },
    ...{ wanted: targets[0], target: blockers[0]?.target ?? null, blockers },
  };
}

/** Runs a list against the script's past, which comes in pages of `size` messages. */
function open(script: Script, records: StoredConflict[], { user = "", size = 100 } = {}) {
  const [overview, reads] = [new Overview(), { count: 0 }];
  const source: Source = {
    async activity(_, { after }) {
      reads.count++;
      const [start, end] = [Number(after ?? 0), Number(after ?? 0) + size];
      const messages = script.messages
        .slice(start, end)
        .map((it) => (it.type === "lock" ? { ...it, nodes: undefined } : it));
      return {
        messages: after === undefined ? [script.first, ...messages] : messages,
        next: end < script.messages.length ? String(end) : null,
        complete_since: 0,
      };
    },
    conflicts: async () => ({ conflicts: records.toReversed(), next: null }),
    pause: async () => {},
  };
  const recent = new RecentRecords(
    source,
    overview,
    { since: 0, user: user || undefined },
    () => {},
  );
  overview.subscribe((message, before) => recent.hear(message, before));
  const running = new AbortController();
  onTestFinished(() => running.abort());
  void recent.run(running.signal);
  const lines = async (isLive = false) => {
    // The source answers at once, so all that is due has been done by the next task.
    await new Promise((resolve) => setImmediate(resolve));
    return told(recent.cases(), isLive).reverse();
  };
  return { overview, recent, reads, lines };
}

function preemption(): [Script, StoredConflict[]] {
  const script = new Script();
  const [hal, ivy] = [script.lock("Hal", "price"), script.wait("Ivy", "price")];
  script.at(0.5).end(hal, "preempted", "max");
  const { user, name, client, id, since } = hal;
  const loss: StoredConflict = {
    ...{ type: "preempted", session: SESSION, key: "loss", seq: 3, user, name, client, id, since },
    ...{
      time: script.time,
      last: script.time,
      count: 1,
      target: "price",
      by: "max",
      by_name: "Max",
    },
  };
  const max = script.lock("Max", "price");
  script.at(12.5).end(max);
  script.grant(ivy);
  return [script, [loss, waited(script, ivy, hal)]];
}

test("a wait is laid on each holder in turn, also on the page of one whom its record omits", async () => {
  const [script, records] = preemption();
  const expected = stories(script.record()).reverse();
  expect(expected[1]).toMatch(/^Hal and Max kept Ivy out of price: 12 s\./);
  expect(await open(script, records).lines()).toEqual(expected);
  const max = open(script, records.slice(0, 1), { user: "max" });
  expect((await max.lines()).reverse()).toEqual(expected);
});

test("a wait that cannot be traced claims only how it began", async () => {
  const [script, records] = preemption();
  const lines = await open(script, records, { size: 0 }).lines();
  expect(lines[1]).toBe(
    "Ivy waited for price, at first behind Hal: 12 s. Ivy waited from 9:00:00 to 9:00:12, and then got the lock.",
  );
});

test("a wait for a window names the window, and nobody who merely waited too", async () => {
  const script = new Script();
  const [ada, bob] = [script.lock("Ada", "price"), script.wait("Bob", "price")];
  const cy = script.at(1).wait("Cy", "terms");
  script.at(2).end(bob, "timeout");
  script.at(5).end(ada);
  script.grant(cy);
  const records = [waited(script, cy, ada, bob)];
  const expected = stories(script.record()).slice(1);
  expect(expected[0]).toMatch(/^Ada kept Cy out of terms \(Ada held price\): 4 s\./);
  expect(await open(script, records).lines()).toEqual(expected);
  expect(await open(script, records, { user: "bob" }).lines()).toEqual([]);
});

test("records of one conflict make one line, from one reading, which is not repeated", async () => {
  const script = new Script();
  const ada = script.lock("Ada", "price");
  const records: MessageOf<"refused">[] = [1, 90].map((it) => script.at(it).refuse("Bob", ada));
  script.at(100).end(ada);
  const { lines, reads } = open(script, records);
  expect(await lines()).toEqual(stories(script.record()));
  expect(reads.count).toBe(1);
});

test("a wait under way is listed at once, and follows the lock from holder to holder", async () => {
  const script = new Script();
  const { overview, recent, lines } = open(script, []);
  await lines();
  const ada = script.lock("Ada", "price");
  const bob = script.wait("Bob", "price");
  script.wait("Cy", "price");
  for (const message of [script.first, ...script.messages]) overview.apply(message);
  const headlines = (all: string[]) => all.map((it) => it.split(":")[0]);
  expect(headlines(told(recent.cases(), true))).toEqual([
    "Cy is waiting for price, now behind Ada",
    "Bob is waiting for price, now behind Ada",
  ]);
  expect(headlines(await lines(true))).toContain("Ada kept Cy out of price");
  script.at(5).end(ada);
  script.grant(bob);
  for (const message of script.messages.slice(-2)) overview.apply(message);
  expect(headlines(await lines(true))).toEqual(["Ada and Bob kept Cy out of price"]);
});
