// What the parts of the client need in order to run with no server.

import { Outbox } from "../../src/connection/outbox.js";
import type { Socket, SocketSource } from "../../src/connection/socket.js";
import { ConnectionState } from "../../src/connection/state.js";
import type { Limits, LockRecord, Node, Policy, Welcome } from "../../src/wire.js";

export const POLICY: Policy = {
  writes: "open",
  merge: ["note"],
  preempt: "higher",
  deadlock: "detect",
  modes: [],
};

const LIMITS = {
  message_bytes: 100_000,
  ops_per_edit: 100,
  targets_per_lock: 100,
  json_depth: 32,
  name_bytes: 100,
  path_bytes: 100,
  note_bytes: 100,
} as Limits;

export const NODES: Node[] = [
  { id: "root", parent: null, kind: "root", props: {}, text: [] },
  { id: "p1", parent: "root", kind: "paragraph", props: {}, text: [{ insert: "one" }] },
  { id: "n1", parent: "root", kind: "note", props: {}, text: [{ insert: "note" }] },
];

const ADA = { client: "ada", user: "ada", name: "Ada", role: "editor", priority: 0 } as const;

export const WELCOME: Welcome = {
  ...ADA,
  key: "key",
  seq: 0,
  head: 0,
  nodes: NODES,
  peers: [],
  policy: POLICY,
  resumed: false,
  grace_ms: 60_000,
  ping_ms: 10_000,
  rate: 0,
  limits: LIMITS,
};

export function onlineAsAda(): ConnectionState {
  return Object.assign(new ConnectionState(), { status: "online", self: ADA, limits: LIMITS });
}

/** Ada's exclusive lock on p1, unless `fields` say otherwise. */
export function lockRecord(fields: Partial<LockRecord>): LockRecord {
  const request = { targets: ["p1"], mode: "X", scope: "subtree", via: "explicit" } as const;
  const rest = { id: 1, state: "held", since: 0, wait: false, preempt: false };
  return { ...ADA, ...request, ...rest, ...fields } as LockRecord;
}

/** An open outbox. `sent` flushes it, and returns the requests sent since the last call. */
export function openOutbox(): { outbox: Outbox; sent(): object[]; reopen(lastId: number): void } {
  const outbox = new Outbox(() => {});
  const requests: object[] = [];
  const send = (frame: string) => requests.push(...JSON.parse(frame));
  outbox.open(send, WELCOME);
  return {
    outbox,
    sent() {
      outbox.flush();
      return requests.splice(0);
    },
    reopen: (last_id) => outbox.open(send, { ...WELCOME, last_id }),
  };
}

export class FakeSocket implements Socket {
  readonly readyState = 1;
  onopen: Socket["onopen"] = null;
  onmessage: Socket["onmessage"] = null;
  onerror: Socket["onerror"] = null;
  onclose: Socket["onclose"] = null;
  readonly sent: unknown[] = [];
  closeCode: number | undefined;

  send(frame: string): void {
    this.sent.push(...[JSON.parse(frame)].flat());
  }

  close(code: number): void {
    this.closeCode = code;
  }

  /** Delivers one frame from the server. */
  receive(...messages: object[]): void {
    this.onmessage?.({ data: JSON.stringify(messages) });
  }
}

export class FakeSockets implements SocketSource {
  readonly url = "ws://fake";
  readonly opened: FakeSocket[] = [];

  get latest(): FakeSocket {
    return this.opened.at(-1) as FakeSocket;
  }

  open(): FakeSocket {
    this.opened.push(new FakeSocket());
    return this.latest;
  }
}
