// The past's sentences claim what is so, and no more.

import { expect, test } from "vitest";
import { Names } from "../../../src/dashboard/model/names.js";
import { People } from "../../../src/dashboard/model/people.js";
import { casesOf, Script, SESSION, START, stories, timeline, told } from "./script.js";

test("under a window's lock, each clause that was tried is named", () => {
  const script = new Script();
  const window = script.lock("Ada", "terms");
  for (const wanted of ["price", "notice"]) script.at(1).refuse("Bob", window, { wanted });
  const record = script.record();
  expect(stories(record).map((it) => it.split(".")[0])).toEqual([
    "Ada kept Bob out of price (Ada held terms)",
    "Ada kept Bob out of notice (Ada held terms)",
  ]);
  expect(timeline(record)[0]).toBe("Bob was kept out of price by Ada");
});

test("a refusal by someone in the queue lasts through the lock that follows", () => {
  const script = new Script();
  const [ada, bob] = [script.lock("Ada", "price"), script.wait("Bob", "terms")];
  script.at(4).refuse("Cy", bob, { wanted: "notice" });
  expect(stories(script.record(), 9)[1]).toBe(
    "Bob kept Cy out of notice (Bob had asked for terms): still locked after 5 s. Cy tried at 9:00:04. Bob stood ahead in the queue.",
  );
  script.at(20).end(ada);
  script.grant(bob);
  script.at(34).end(bob);
  expect(stories(script.record())[1]).toBe(
    "Bob kept Cy out of notice (Bob had asked for terms): locked 30 s more. Cy tried at 9:00:04. " +
      "Bob stood ahead in the queue, and then got the lock. Bob’s lock stood until 9:00:34, when it was released.",
  );
});

test("a refusal says when another's lock followed at once", () => {
  const script = new Script();
  const [ada, bob] = [script.lock("Ada", "price"), script.wait("Bob", "price")];
  for (const name of ["Cy", "Bob"]) script.at(2).refuse(name, ada);
  script.at(3).end(ada, "replaced");
  script.grant(bob);
  const stood = "tried at 9:00:02. Ada’s lock stood until 9:00:03, when it moved on.";
  expect(stories(script.record()).slice(1)).toEqual([
    `Ada kept Cy out of price: locked 1 s more, then again. Cy ${stood} Bob’s lock followed at once.`,
    `Ada kept Bob out of price: locked 1 s more. Bob ${stood}`,
  ]);
});

test("a wait that a restart cancels, and that is made again, is one wait", () => {
  const script = new Script();
  script.lock("Ada", "price");
  const first = script.wait("Bob", "price");
  script.at(9).end(first, "cancelled");
  const second = script.at(11).wait("Bob", "price");
  script.at(20).end(second, "cancelled");
  script.at(60).wait("Bob", "price");
  expect(stories(script.record(), 61)).toEqual([
    "Ada kept Bob out of price: 20 s. Bob waited from 9:00:00 to 9:00:20, and then withdrew or lost the connection. " +
      "The request lapsed for 2 s of that, and was made again.",
    "Ada kept Bob out of price: 1 s so far. Bob has been waiting since 9:01:00.",
  ]);
});

test("namesakes are told apart, and those who have left and admins go by their names", () => {
  const script = new Script();
  const lock = script.lock("Ann", "price", { user: "ann.lee" });
  script.refuse("Ann", lock, { user: "ann.wu", client: "another tab" });
  script.end(lock, "broken", "root");
  const [record, names] = [script.record(), new Names()];
  names.learn({ user: "root", name: "Root Admin" }, START);
  for (const message of script.messages) names.hear(message);
  names.learn({ user: "root", name: "root" }, START + 1);
  names.learn({ user: "root", name: "An older name" }, START - 1);
  expect(told(casesOf(record), false, names)[0]).toMatch(
    /^Ann \(ann.lee\) kept Ann \(ann.wu\) out .* Ann \(ann.lee\)’s lock .* broken by Root Admin\.$/,
  );
  expect(timeline(record, true, names)).toEqual([
    "Ann (ann.wu) was kept out of price by Ann (ann.lee)",
    "Root Admin broke Ann (ann.lee)’s lock on price",
  ]);
  const people = new People([], names);
  const profile = { user: "ann.wu", names: ["Ann"], sessions: [] };
  expect([people.size, people.get("ann.wu")]).toEqual([0, profile]);
  expect([...people.all()]).toContainEqual(profile);
});

test("a lock that is handed over is got once, and let go of once", () => {
  const script = new Script();
  const asked = script.wait("Bob", "price");
  script.at(2).grant(asked);
  const caret = script.lock("Bob", "price", { via: "selection" });
  script.end(asked);
  const got = ["Bob began to wait for the lock on price", "Bob got the lock on price after 2 s"];
  expect(timeline(script.record(), false)).toEqual(got);
  script.end(caret);
  expect(timeline(script.record(), false)).toEqual([...got, "Bob let go of price"]);
});

test("a change of policy says what changed", () => {
  const script = new Script();
  const usual = { ...script.first.policy, writes: "open" } as const;
  script.first.policy = usual;
  const event = {
    type: "policy",
    session: SESSION,
    time: START,
    by: "root",
  } as const;
  const overrides = { writes: "locked" as const, merge: ["note"] };
  script.messages.push(
    { ...event, seq: 1, policy: { ...usual, ...overrides }, overrides },
    { ...event, seq: 2, policy: { ...usual, merge: ["note"] }, overrides: { merge: ["note"] } },
  );
  expect(timeline(script.record())).toEqual([
    "root changed the policy. An edit needs a lock first. Kinds that merge: note.",
    "root changed the policy. An edit needs no lock (the server’s default).",
  ]);
});
