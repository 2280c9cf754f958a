// Writes what a server would say of one session, for the tests of the dashboard's memory.

import type { LockRecord, LossReason, Policy } from "tenure-client";
import type { Message, MessageOf, NodeInfo } from "../../../src/dashboard/model/messages.js";
import { Names } from "../../../src/dashboard/model/names.js";
import { phraseText } from "../../../src/dashboard/model/timeline.js";
import { type Case, extentOf } from "../../../src/dashboard/past/model/conflict.js";
import { type Bounds, SessionRecord } from "../../../src/dashboard/past/model/record.js";
import { storyOf, storyText } from "../../../src/dashboard/past/model/story.js";
import { moment } from "../../../src/dashboard/past/model/time.js";

export const SESSION = "contract";
export const START = new Date(2030, 0, 15, 9).getTime();

const NODES: Record<string, NodeInfo> = {
  root: { parent: null, kind: "session" },
  terms: { parent: "root", kind: "window" },
  price: { parent: "terms", kind: "paragraph" },
  notice: { parent: "terms", kind: "paragraph" },
};

const person = (name: string) => ({ client: `${name}'s tab`, user: name.toLowerCase(), name });

export class Script {
  readonly messages: Message[] = [];
  readonly first: MessageOf<"session">;
  time = START;
  #seq = 0;
  #id = 0;

  constructor() {
    const policy = { modes: [] } as unknown as Policy;
    const empty = { locks: [], nodes: {}, overrides: {}, transactions: [] };
    const clients = ["Ada", "Bob", "Cy"].map(person);
    this.first = {
      type: "session",
      session: SESSION,
      seq: 0,
      time: START,
      policy,
      clients,
      ...empty,
    };
  }

  /** Sets the time, in seconds from the start. */
  at(seconds: number): this {
    this.time = START + seconds * 1000;
    return this;
  }

  lock(name: string, target: string, more: Partial<LockRecord> = {}): LockRecord {
    const plain = {
      mode: "X",
      scope: "subtree",
      wait: false,
      preempt: false,
      via: "explicit",
    } as const;
    const request = { ...person(name), id: ++this.#id, priority: 0, targets: [target], ...plain };
    const grant = more.state === "waiting" ? {} : { fence: this.#seq + 1 };
    return this.change({ ...request, state: "held", since: this.time, ...grant }, more);
  }

  wait(name: string, target: string, more: Partial<LockRecord> = {}): LockRecord {
    return this.lock(name, target, { state: "waiting", ...more });
  }

  grant(lock: LockRecord): LockRecord {
    return this.change(lock, { state: "held", since: this.time, fence: this.#seq + 1 });
  }

  change(before: LockRecord, changes: Partial<LockRecord>): LockRecord {
    const lock = { ...before, ...changes };
    this.messages.push({ type: "lock", ...this.#event(), lock, nodes: NODES });
    return lock;
  }

  end({ client, id }: LockRecord, reason: LossReason = "released", by?: string): void {
    this.messages.push({ type: "unlocked", ...this.#event(), client, id, reason, by });
  }

  refuse(
    name: string,
    blocker: LockRecord,
    more: Partial<MessageOf<"refused">> = {},
  ): MessageOf<"refused"> {
    const [target = ""] = blocker.targets;
    const how = { source: "socket", code: "locked", id: ++this.#id } as const;
    const blockers = [{ ...blocker, target, waiting: blocker.state === "waiting" }];
    return this.#say({
      type: "refused",
      ...this.#conflict(name),
      ...how,
      target,
      blockers,
      ...more,
    });
  }

  repeat(refusal: MessageOf<"refused">, count: number): MessageOf<"refused"> {
    return this.#say({ ...refusal, last: this.time, count });
  }

  /** The first of the cycle is the victim. */
  deadlock(...locks: [LockRecord, ...LockRecord[]]): void {
    const cycle = locks.map((lock) => ({ ...lock, txn: null, target: lock.targets[0] ?? null }));
    this.#say({ type: "deadlock", ...this.#conflict(locks[0].name), cycle, victim: 0 });
  }

  record(bounds?: Bounds): SessionRecord {
    const record = new SessionRecord(this.first, bounds);
    for (const message of this.messages) record.apply(message);
    return record;
  }

  #say<T extends Message>(message: T): T {
    this.messages.push(message);
    return message;
  }

  #event() {
    return { session: SESSION, seq: ++this.#seq, time: this.time };
  }

  #conflict(name: string) {
    const [key, time] = [`key ${this.messages.length}`, this.time];
    return { ...person(name), session: SESSION, seq: this.#seq, key, time, last: time, count: 1 };
  }
}

export function casesOf(record: SessionRecord | undefined, present = record?.time ?? 0) {
  return (record?.conflicts.latest.items ?? []).map((conflict) => {
    return {
      id: `${conflict.serial}`,
      session: SESSION,
      conflict,
      extent: extentOf(conflict, present),
    };
  });
}

export function stories(record: SessionRecord | undefined, liveAt?: number): string[] {
  return told(casesOf(record, liveAt && START + liveAt * 1000), liveAt !== undefined);
}

/** Each conflict as it reads, with its times as "9:MM:SS". */
export function told(cases: Case[], isLive = false, { nameOf } = new Names()): string[] {
  const date = moment(START).replace(/09.00.00$/, "");
  return cases.map((it) =>
    storyText(storyOf(it, { isLive, nameOf }), nameOf, (targets) => targets.join("+"))
      .replaceAll(date, "")
      .replace(/09.(\d\d).(\d\d)/g, "9:$1:$2"),
  );
}

export function timeline(
  record: SessionRecord,
  onlyConflicts = true,
  { nameOf } = new Names(),
): string[] {
  const entries = record.activity.entries(onlyConflicts).toReversed();
  return entries.map(({ who, what, targets, rest = "", times = 1 }) =>
    [who, what, targets?.join() ?? "", rest, times > 1 ? `×${times}` : ""]
      .map((phrase) => phraseText(phrase, nameOf))
      .filter(Boolean)
      .join(" "),
  );
}
