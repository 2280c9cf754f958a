import { expect, test } from "vitest";
import { gapsOf } from "../../../src/dashboard/past/model/gaps.js";
import { SessionRecord } from "../../../src/dashboard/past/model/record.js";
import { totalsOf } from "../../../src/dashboard/past/model/totals.js";
import { casesOf, Script, START, stories, timeline } from "./script.js";

const CARET = { via: "selection" } as const;

test("a refusal lasts until the lock in its way ends, through replacements and renewals", () => {
  const script = new Script();
  const first = script.lock("Ada", "price", CARET);
  const refusal = script.at(10).refuse("Bob", first, { source: "cache", id: null });
  script.at(15).repeat(refusal, 4);
  script.at(60).end(first, "replaced");
  const second = script.lock("Ada", "price", { ...CARET, targets: ["price", "notice"] });
  script.at(70).refuse("Bob", second);
  script.at(100).end(second);
  const third = script.at(100.5).lock("Ada", "price", CARET);
  script.at(735).end(third, "left");
  const record = script.record();
  expect(record.holds.byTarget.get("price")).toHaveLength(1);
  expect(stories(record)).toEqual([
    "Ada kept Bob out of price: locked 12 min 5 s more. Bob tried at least 5 times from 9:00:10 to 9:01:10. " +
      "Ada’s lock stood until 9:12:15, when it ended with its holder leaving.",
  ]);
});

test("a hold does not run on across another's turn, a break or a pause", () => {
  const script = new Script();
  script.end(script.lock("Ada", "price", CARET));
  script.end(script.at(0.1).lock("Bob", "price", CARET));
  script.end(script.at(0.2).lock("Ada", "price", CARET), "broken", "root");
  script.end(script.lock("Ada", "price", CARET));
  script.at(5).lock("Ada", "price", CARET);
  expect(script.record().holds.byTarget.get("price")).toHaveLength(5);
});

test("an idle lock keeps nobody out, though it is still one hold", () => {
  const script = new Script();
  const lock = script.lock("Ada", "price", CARET);
  script.at(5).refuse("Bob", lock, { source: "http", client: null, id: null });
  script.at(20).change(lock, { state: "idle" });
  script.at(300).change(lock, { state: "held" });
  script.at(310).refuse("Bob", lock);
  const record = script.record();
  expect(record.holds.byTarget.get("price")).toHaveLength(1);
  expect(stories(record, 330)).toEqual([
    "Ada kept Bob out of price: locked 15 s more. Bob tried at 9:00:05, over HTTP. Ada’s lock stood until 9:00:20, when it went idle.",
    "Ada kept Bob out of price: still locked after 20 s. Bob tried at 9:05:10. Ada’s lock still stands.",
  ]);
  expect(stories(record, 310.5)[1]).toContain("price: still locked. Bob tried");
  expect(stories(record)[1]).toBe(
    "Ada kept Bob out of price. Bob tried at 9:05:10. Ada’s lock still stood at 9:05:10, where the record ends.",
  );
});

test("a flood's record says nothing of a lock that ended before the last try", () => {
  const script = new Script();
  const lock = script.lock("Ada", "price");
  const flood = script.refuse("Bob", lock, { various: true });
  script.at(5).end(lock);
  script.at(50).repeat(flood, 900);
  expect(stories(script.record())).toEqual([
    "Ada kept Bob out of price. Bob tried 900 times from 9:00:00 to 9:00:50, here and elsewhere.",
  ]);
});

test("a wait names each holder in turn, through the tree, or else the waiters ahead", () => {
  const script = new Script();
  const ada = script.lock("Ada", "price");
  script.lock("Dee", "/invoices");
  const bob = script.at(10).wait("Bob", "terms");
  const cy = script.at(20).wait("Cy", "notice");
  expect(stories(script.record(), 30)).toEqual([
    "Ada kept Bob out of terms (Ada held price): 20 s so far. Bob has been waiting since 9:00:10.",
    "Bob kept Cy out of notice (Bob had asked for terms): 10 s so far. Cy has been waiting since 9:00:20. Bob was ahead in the queue.",
  ]);
  const eve = script.at(40).wait("Eve", "price");
  script.at(70).end(ada);
  script.grant(bob);
  script.at(75).end(cy, "broken", "root");
  script.at(100).end(bob);
  script.grant(eve);
  const record = script.record();
  expect(stories(record)).toEqual([
    "Ada kept Bob out of terms (Ada held price): 1 min. Bob waited from 9:00:10 to 9:01:10, and then got the lock.",
    "Bob kept Cy out of notice (Bob held terms): 55 s. Cy waited from 9:00:20 to 9:01:15, when root cancelled the wait.",
    "Ada and Bob kept Eve out of price (Bob held terms): 1 min. Eve waited from 9:00:40 to 9:01:40, and then got the lock. " +
      "Ada’s lock was in the way for 30 s. Bob’s lock was in the way for 30 s.",
  ]);
  expect(timeline(record).at(-1)).toBe("root cancelled Cy’s wait for notice after 55 s");
});

test("readers keep out a writer, and not each other", () => {
  const script = new Script();
  script.lock("Ada", "price", { mode: "S" });
  script.lock("Bob", "notice");
  script.wait("Cy", "price", { mode: "S", targets: ["price", "notice"] });
  script.wait("Ada", "price");
  expect(stories(script.record(), 1).map((it) => it.split(":")[0])).toEqual([
    "Bob kept Cy out of notice",
    "Cy kept Ada out of price",
  ]);
});

test("a wait that fails is one conflict, however many records tell of it", () => {
  const script = new Script();
  const [price, notice] = [script.lock("Ada", "price"), script.lock("Bob", "notice")];
  const cy = script.wait("Cy", "price");
  script.at(3).end(cy, "timeout");
  script.refuse("Cy", price, { id: cy.id, code: "timeout" });
  const ada = script.wait("Ada", "notice");
  script.at(4).deadlock({ ...notice, id: 100, targets: ["price"] }, ada);
  script.refuse("Bob", price, { id: 100, code: "deadlock" });
  script.at(9).end(price);
  const record = script.record();
  expect(stories(record)).toEqual([
    "Ada kept Cy out of price: 3 s. Cy waited from 9:00:00 to 9:00:03, and ran out of time.",
    "Bob kept Ada out of notice: 6 s or more. Ada waited from 9:00:03 to 9:00:09, where the record ends.",
    "Ada kept Bob out of price: locked 5 s more. Bob tried at 9:00:04, and was refused to avoid a deadlock. " +
      "Ada’s lock stood until 9:00:09, when it was released.",
  ]);
  expect(timeline(record)).toEqual([
    "Cy began to wait for the lock on price",
    "Cy ran out of time waiting for price after 3 s",
    "Ada began to wait for the lock on notice",
    "Bob was kept out of price to avoid a deadlock with Ada",
  ]);
  expect(totalsOf(casesOf(record))).toMatchObject([
    { target: "price", cases: { length: 2 }, waitedMs: 3000, barredMs: 5000 },
    { target: "notice", cases: { length: 1 }, waitedMs: 6000, barredMs: 0 },
  ]);
});

test("a lock that is taken or broken says by whom", () => {
  const script = new Script();
  const ada = script.lock("Ada", "price");
  script.at(90).end(ada, "preempted", "bob");
  const locks = [script.lock("Bob", "price"), script.lock("Bob", "notice")];
  for (const lock of locks) script.at(100).end(lock, "broken", "root");
  expect(stories(script.record())).toEqual([
    "Bob took Ada’s lock on price: locked 10 s more. At 9:01:30, when Ada had held it for 1 min 30 s. " +
      "Bob’s lock stood until 9:01:40, when it was broken by root.",
    "root broke Bob’s lock on price+notice. At 9:01:40, when Bob had held it for 10 s.",
  ]);
});

test("a record may begin in the middle of a hold and a wait", () => {
  const script = new Script();
  const [ada, bob] = [script.lock("Ada", "price"), script.at(5).wait("Bob", "price")];
  const state = { ...script.first, seq: 2, time: START + 60_000, locks: [bob, ada] };
  script.at(65).end(ada);
  script.grant(bob);
  const record = new SessionRecord(state);
  for (const message of script.messages) record.apply(message);
  expect(stories(record)).toEqual(stories(script.record()));
});

test("whatever comes again, or late, counts once", () => {
  const script = new Script();
  const lock = script.lock("Ada", "price");
  script.at(2).repeat(script.at(1).refuse("Bob", lock), 3);
  script.deadlock({ ...lock, name: "Cy", user: "cy", client: "Cy's tab" }, lock);
  script.at(9).end(lock);
  const [once, record] = [script.record(), script.record()];
  for (const message of script.messages.toReversed()) record.apply(message);
  expect([stories(record), timeline(record)]).toEqual([stories(once), timeline(once)]);
  expect(timeline(record)).toEqual(["Bob was kept out of price by Ada ×3"]);
  expect(record.deadlocks.items).toHaveLength(1);
});

test("a busy session's record stays within its bounds, keeps its conflicts whole, and says so", () => {
  const script = new Script();
  const ada = script.lock("Ada", "price");
  script.at(1).refuse("Bob", ada);
  script.at(8).end(ada);
  const bounds = { holds: 100, conflicts: 20, deadlocks: 5 };
  for (let turn = 0; turn < 2000; turn++) script.end(script.at(10 + turn).lock("Cy", `p${turn}`));
  const quiet = script.record(bounds);
  expect(quiet.holds.byTarget.size).toBeLessThanOrEqual(101);
  expect(quiet.holds.droppedUntil).toBeGreaterThan(START);
  expect(quiet.activity.routine.items.length).toBeLessThanOrEqual(25);
  expect(stories(quiet)).toEqual([
    expect.stringContaining("Ada kept Bob out of price: locked 7 s more."),
  ]);
  const loaded = { state: "loaded", completeSince: 0 } as const;
  expect(gapsOf(quiet, loaded, START)).toEqual([]);

  for (let turn = 0; turn < 500; turn++) script.refuse(`Guest ${turn}`, ada);
  const busy = script.record(bounds);
  expect(busy.conflicts.latest.items.length).toBeLessThanOrEqual(25);
  expect(gapsOf(busy, loaded, START)).toEqual([expect.stringContaining("too many conflicts")]);
});
