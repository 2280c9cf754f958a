// The loaders against a store and a stream that a test moves on step by step.

import { expect, test } from "vitest";
import type { Message } from "../../../src/dashboard/model/messages.js";
import { Overview } from "../../../src/dashboard/model/overview.js";
import { gapsOf } from "../../../src/dashboard/past/model/gaps.js";
import { SessionPast } from "../../../src/dashboard/past/model/session-past.js";
import type { Source, StoredConflict } from "../../../src/dashboard/past/model/stored.js";
import { Script, SESSION, START, stories } from "./script.js";

class World {
  readonly overview = new Overview();
  readonly past: SessionPast;
  /** How many of the script's messages the store has, and how many the stream has passed. */
  stored = 0;
  streamed = 0;
  exists = true;
  failure: Error | undefined;
  completeSince = 0;
  waited: StoredConflict[] = [];
  /** Runs before each page is read, and in each pause. */
  meanwhile: (step: "page" | "pause") => void = () => {};

  constructor(readonly script: Script) {
    const live = () => this.overview.sessions.get(SESSION);
    const around = { source: this.#source, live, now: () => script.time, onChange() {} };
    this.past = new SessionPast(SESSION, around);
  }

  /** The stream begins, with the state after all that is stored. */
  connect(): void {
    const state = new Overview();
    const known = this.script.messages.slice(0, this.stored);
    for (const message of [this.script.first, ...known]) state.apply(message);
    const session = state.sessions.get(SESSION);
    const nodes = Object.fromEntries(session?.nodes ?? []);
    this.streamed = this.stored;
    this.say({ ...this.script.first, locks: [...(session?.locks.values() ?? [])], nodes });
  }

  say(message: Message): void {
    this.overview.apply(message);
    this.past.hear(message);
  }

  stream(count: number): void {
    const messages = this.script.messages.slice(this.streamed, this.streamed + count);
    this.streamed += messages.length;
    for (const message of messages) this.say(message);
  }

  async reaches(state: string): Promise<void> {
    for (let turn = 0; turn < 10_000 && this.past.status.state !== state; turn++) await undefined;
    expect(this.past.status.state).toBe(state);
  }

  readonly #source: Source = {
    activity: async (_, { after }) => {
      await undefined;
      this.meanwhile("page");
      if (this.failure) throw this.failure;
      if (!this.exists) return undefined;
      const [start, end] = [Number(after ?? 0), Math.min(Number(after ?? 0) + 3, this.stored)];
      const messages = this.script.messages
        .slice(start, end)
        .map((it) => (it.type === "lock" ? { ...it, nodes: undefined } : it));
      return {
        messages: after === undefined ? [this.script.first, ...messages] : messages,
        next: end < this.stored ? String(end) : null,
        complete_since: this.completeSince,
      };
    },
    conflicts: async () => ({ conflicts: this.waited, next: null }),
    pause: async () => this.meanwhile("pause"),
  };
}

function busyScript(): Script {
  const script = new Script();
  for (let turn = 0; turn < 5; turn++) {
    const ada = script.at(turn * 100).lock("Ada", "price");
    const refusal = script.at(turn * 100 + 1).refuse("Cy", ada);
    const bob = script.wait("Bob", "price");
    script.at(turn * 100 + 5).repeat(refusal, 3);
    script.at(turn * 100 + 10 + turn).end(ada);
    script.grant(bob);
    script.at(turn * 100 + 30).end(bob);
  }
  return script;
}

test("wherever the load meets the stream, nothing is doubled or missed", async () => {
  const script = busyScript();
  const [expected, { length }] = [stories(script.record()), script.messages];
  expect(expected).toHaveLength(10);
  for (let start = 0; start <= length; start++) {
    for (const [storing, streaming] of [
      [0, 0],
      [1, 1],
      [2, 1],
      [5, 0],
      [5, 5],
    ] as const) {
      const world = new World(script);
      world.stored = start;
      world.meanwhile = () => {
        world.stored = Math.min(length, world.stored + storing);
        world.stream(streaming);
      };
      world.connect();
      await world.reaches("loaded");
      world.stream(length);
      expect(stories(world.past.record)).toEqual(expected);
    }
  }
});

test("a refusal that was told before the stream began, and stored after the load, still shows", async () => {
  const script = new Script();
  script.refuse("Bob", script.lock("Ada", "price"));
  const world = new World(script);
  world.stored = 1;
  world.meanwhile = (step) => {
    if (step === "pause") world.stored = 2;
  };
  world.connect();
  await world.reaches("settling");
  await world.reaches("loaded");
  expect(stories(world.past.record)).toHaveLength(1);
});

test("a new stream brings what was missed, and a deletion takes it all away", async () => {
  const world = new World(busyScript());
  world.stored = 4;
  world.connect();
  await world.reaches("loaded");
  world.stored = world.script.messages.length;
  world.connect();
  expect([world.past.isFollowing, stories(world.past.record).length]).toEqual([false, 2]);
  await world.reaches("loaded");
  const expected = stories(world.script.record());
  expect([world.past.isFollowing, stories(world.past.record)]).toEqual([true, expected]);

  world.say({ type: "closed", session: SESSION });
  await world.reaches("loaded");
  expect(stories(world.past.record)).toEqual(expected);
  world.exists = false;
  world.say({ type: "closed", session: SESSION });
  await world.reaches("missing");
  expect(world.past.record).toBeUndefined();
});

test("after a failed load the stream alone is shown, with a warning, until a load works", async () => {
  const world = new World(busyScript());
  const gaps = () => gapsOf(world.past.record, world.past.status, START);
  [world.stored, world.failure] = [7, new Error("the store is away")];
  world.connect();
  await world.reaches("failed");
  world.stream(7);
  expect(stories(world.past.record)).toHaveLength(2);
  expect(gaps()).toEqual([
    expect.stringMatching(/the store is away\. Only what has happened since/),
  ]);

  [world.stored, world.failure, world.completeSince] = [14, undefined, START + 1];
  await world.reaches("loaded");
  expect(stories(world.past.record)).toHaveLength(4);
  expect(gaps()).toEqual([expect.stringMatching(/^The server no longer has all/)]);
});

test("waits for a window get their holders, though past locks do not say where they stood", async () => {
  const script = new Script();
  const ada = script.lock("Ada", "price");
  const bob = script.at(5).wait("Bob", "terms");
  const record = script.refuse("Bob", ada, { id: bob.id });
  script.messages.pop();
  script.at(9).end(bob, "cancelled");
  script.wait("Cy", "terms");
  const world = new World(script);
  world.stored = script.messages.length;
  world.waited = [{ ...record, ...bob, type: "waited", waited_ms: 4000, outcome: "cancelled" }];
  world.connect();
  await world.reaches("settling");
  expect(stories(world.past.record, 10).map((it) => it.split(".")[0])).toEqual([
    "Ada kept Bob out of terms (Ada held price): 4 s",
    "Ada kept Cy out of terms (Ada held price): 1 s so far",
  ]);
});

test("a stream that outruns the load is not kept without bound, nor joined with a hole", async () => {
  const script = new Script();
  const targets = Array.from({ length: 50_000 }, (_, index) => `p${index}`);
  for (let turn = 0; turn < 5; turn++) script.wait("Ada", "", { targets });
  const world = new World(script);
  world.meanwhile = () => {
    for (const message of script.messages.splice(0)) world.past.hear(message);
  };
  void world.past.load(0);
  await world.reaches("failed");
  expect(world.past.status).toMatchObject({ reason: expect.stringContaining("too busy") });
});
