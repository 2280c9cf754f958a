// What `GET /v1/watch` sends, as far as the dashboard reads it.

import type { Control, LockRecord, LossReason, Peer, Policy } from "tenure-client";

export type Person = Pick<Peer, "client" | "user" | "name">;

/** What the dashboard knows of a node. */
export interface NodeInfo {
  parent: string | null;
  kind: string;
}

export interface Slave {
  server: string;
  clients: number;
  /** In events. */
  lag: number;
}

export interface Transaction extends Person {
  txn: number;
  parent: number | null;
  control: Control;
  live: boolean;
  speculative: boolean;
  since: number;
  state: "open" | "committed" | "aborted";
  /** The keys of the transactions whose outcome its commit awaits. */
  depends_on: string[];
}

/** A request on a deadlock's cycle. */
export interface Waiter extends Person {
  id: number;
  txn: number | null;
  target: string | null;
}

/** Where in a session's log something happened. */
interface Moment {
  seq: number;
  time: number;
}

/** The user who did something, if a user did. */
export interface Doer {
  by?: string;
}

/** A lock that refused a request. */
export interface RefusingLock extends Person {
  id: number;
  target: string;
  since: number;
  /** Set if it was only ahead in the queue. */
  waiting?: boolean;
}

/** What every record of a conflict has. A repeat has the same `key`, and a greater `count`. */
export interface ConflictFields extends Moment {
  key: string;
  last: number;
  count: number;
  user: string;
  name: string;
  /** Set if `count` takes in other targets and locks than those shown. */
  various?: boolean;
  /** Set if some blockers or waiters are left out. */
  abridged?: boolean;
}

/** What the server calls a hold: after a `verify`, it keeps others from the target while its user saves. */
export interface Save extends Person {
  id: number;
  target: string;
  since: number;
  hold_ms: number;
}

interface Bodies {
  session: Moment & {
    clients: Person[];
    locks: LockRecord[];
    holds?: Save[];
    nodes: Record<string, NodeInfo>;
    policy: Policy;
    overrides: Partial<Policy>;
    master?: string;
    transactions: Transaction[];
  };
  closed: object;
  cluster: { master: string; slaves: Slave[] };
  joined: Person & Moment;
  left: Person & Moment;
  policy: Moment & { policy: Policy; overrides: Partial<Policy> } & Doer;
  erased: Moment & { before: number } & Doer;
  /** A lock of the past has no `nodes`. */
  lock: Moment & { lock: LockRecord; nodes?: Record<string, NodeInfo> };
  unlocked: Moment & { client: string; id: number; reason: LossReason } & Doer;
  hold: Moment & { hold: Save };
  hold_ended: Moment & Pick<Save, "id">;
  moved: { seq: number; nodes: Record<string, NodeInfo> };
  transaction: { time: number; transaction: Transaction };
  deadlock: ConflictFields & { cycle: Waiter[]; victim: number };
  refused: ConflictFields & {
    source: "socket" | "http" | "cache";
    client: string | null;
    id: number | null;
    code: string;
    /** The first blocker's. */
    target: string | null;
    /** What the person tried or asked for, if the server knows. */
    wanted?: string | null;
    blockers: RefusingLock[];
  };
}

export type Message = {
  [T in keyof Bodies]: { type: T; session: string } & Bodies[T];
}[keyof Bodies];

export type MessageOf<T extends Message["type"]> = Extract<Message, { type: T }>;

/** As the server writes it in `depends_on`. */
export function transactionKey({ client, txn }: { client: string; txn?: number }): string {
  return `${client}#${txn}`;
}

/** A lock is named by its client and the id of its request. */
export function lockKey({ client, id }: { client: string | null; id: number | null }): string {
  return `${client}/${id}`;
}
