// The server works out a restore's operations, and this client makes them its own edit. So the edit
// falls under this client's locks, and is a step of its undo.

import { check, type ErrorCode, OUT_OF_REACH, TenureError } from "../common/errors.js";
import type { Notifier } from "../common/notifier.js";
import type { SessionRoutes } from "../connection/http.js";
import type { Connection } from "../connection/state.js";
import type { Editor } from "../edits/editor.js";
import type { Replica } from "../edits/replica.js";
import type { Op } from "../wire.js";
import { RecentChanges } from "./recent-changes.js";
import type { NodeChange, Restored, RestoreOptions } from "./types.js";

/** How often the operations are worked out before the restore gives way to those who keep changing its nodes. */
export const ATTEMPTS = 8;

/** The refusals of an edit that someone else's edit has overtaken. */
export const OVERTAKEN: ErrorCode[] = ["stale", "missing", "exists", "cycle"];

/** The answer to a `dry_run`. The operations fit the document at `seq`. */
interface Plan extends Restored {
  ops: Op[];
}

export interface RestorerCollaborators {
  routes: SessionRoutes;
  connection: Connection<"status" | "fatalError" | "self">;
  notifier: Pick<Notifier, "on">;
  replica: Pick<Replica, "seq" | "tree" | "settled">;
  editor: Pick<Editor, "refuseIfLocked" | "editAsRestore">;
  /** A round trip on the socket, which brings every event that the server has. */
  sync(): Promise<unknown>;
}

export class Restorer {
  readonly #uses: RestorerCollaborators;

  constructor(collaborators: RestorerCollaborators) {
    this.#uses = collaborators;
  }

  restore(options: RestoreOptions): Promise<Restored> {
    const { editor, replica } = this.#uses;
    return this.#withPlan(options, async ({ seq, changed, ops }) => {
      if (ops.length === 0) return { seq, changed };
      editor.refuseIfLocked(ops);
      try {
        await editor.editAsRestore(ops, options.to);
        return { seq: replica.seq, changed };
      } catch (error) {
        if (!OVERTAKEN.includes((error as TenureError).code)) throw error;
      }
    });
  }

  /** Tries the operations on the tree, and then puts the tree back as it was. */
  preview(options: RestoreOptions): Promise<NodeChange[]> {
    return this.#withPlan(options, ({ ops }) => {
      const { tree } = this.#uses.replica;
      const moved = new Set(ops.flatMap(({ op, node }) => (op === "move" ? node : [])));
      const inverse = tree.apply(ops);
      const past = tree.before();
      const removed = inverse.filter(({ op }) => op === "insert");
      const changes = [...new Set([...ops, ...removed].map(({ node }) => node))].map((node) => {
        const [before = null, after = null] = [past.node(node), tree.node(node)];
        return { node, before, after, moved: moved.has(node) };
      });
      tree.apply(inverse);
      tree.endBatch();
      return changes;
    });
  }

  /** Runs `work`, and rejects as soon as the client is not online. */
  async whileOnline<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const { connection, notifier } = this.#uses;
    const offline = new AbortController();
    let stopWatching = () => {};
    return new Promise<T>((resolve, reject) => {
      const checkStatus = () => {
        if (connection.status === "online") return;
        reject(connection.fatalError ?? new TenureError("unavailable", OUT_OF_REACH));
        offline.abort();
      };
      stopWatching = notifier.on("status", checkStatus);
      checkStatus();
      if (!offline.signal.aborted) work(offline.signal).then(resolve, reject);
    }).finally(stopWatching);
  }

  /** Calls `use` at a moment when the plan fits the visible tree, until it gives a result. */
  async #withPlan<T>(
    options: RestoreOptions,
    use: (plan: Plan) => T | Promise<T | undefined>,
  ): Promise<T> {
    const { connection, editor, notifier, replica } = this.#uses;
    check(connection.self.role !== "viewer", "a viewer cannot restore", "forbidden");
    for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
      const recent = new RecentChanges(replica.seq);
      const stopNoting = notifier.on("change", (change) => recent.note(change, replica.seq));
      try {
        const plan = await this.whileOnline((signal) => this.#plan(options, signal));
        const fits = replica.seq >= plan.seq && !recent.touch(plan.ops, plan.seq, replica.tree);
        // Someone who is typing in one of the nodes would overtake every attempt, and is better named.
        if (!fits) editor.refuseIfLocked(plan.ops);
        const result = fits && (await use(plan));
        if (result) return result;
      } finally {
        stopNoting();
      }
    }
    throw new TenureError("timeout", "others keep changing what the restore would change");
  }

  async #plan(options: RestoreOptions, signal: AbortSignal): Promise<Plan> {
    const { replica, routes, sync } = this.#uses;
    await replica.settled();
    const request = { method: "POST", json: { ...options, dry_run: true }, signal };
    const plan = await routes.call("/restore", request, (response) => response.json());
    if (replica.seq < plan.seq) await sync();
    return plan;
  }
}
