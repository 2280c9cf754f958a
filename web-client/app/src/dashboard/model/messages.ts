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

interface Bodies {
  session: {
    seq: number;
    time: number;
    clients: Person[];
    locks: LockRecord[];
    nodes: Record<string, NodeInfo>;
    policy: Policy;
    overrides: Partial<Policy>;
    master?: string;
    transactions: Transaction[];
  };
  closed: object;
  cluster: { master: string; slaves: Slave[] };
  joined: Person & { time: number };
  left: Person & { time: number };
  policy: { time: number; policy: Policy; overrides: Partial<Policy>; by?: string };
  lock: { seq: number; time: number; lock: LockRecord; nodes: Record<string, NodeInfo> };
  unlocked: { time: number; client: string; id: number; reason: LossReason; by?: string };
  erased: { seq: number; time: number; before: number; by?: string };
  moved: { seq: number; nodes: Record<string, NodeInfo> };
  transaction: { time: number; transaction: Transaction };
  deadlock: { time: number; cycle: Waiter[]; victim: number };
  refused: {
    time: number;
    client: string;
    id: number;
    code: string;
    target: string | null;
    blockers: (Person & { id: number })[];
  };
}

export type Message = {
  [T in keyof Bodies]: { type: T; session: string } & Bodies[T];
}[keyof Bodies];

/** As the server writes it in `depends_on`. */
export function transactionKey({ client, txn }: { client: string; txn?: number }): string {
  return `${client}#${txn}`;
}

/** A lock is named by its client and the id of its request. */
export function lockKey({ client, id }: { client: string; id: number }): string {
  return `${client}/${id}`;
}
