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
import type { Restored, RestoreOptions } from "./types.js";

/** How often the operations are worked out before the restore gives way to those who keep changing its nodes. */
const ATTEMPTS = 8;

/** The refusals of an edit that someone else's edit has overtaken. */
const OVERTAKEN: ErrorCode[] = ["stale", "missing", "exists", "cycle"];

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

  async restore(options: RestoreOptions): Promise<Restored> {
    check(this.#uses.connection.self.role !== "viewer", "a viewer cannot restore", "forbidden");
    for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
      const restored = await this.#attempt(options);
      if (restored) return restored;
    }
    throw new TenureError("stale", "others keep changing what the restore would change");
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

  /** Resolves to undefined if the operations have to be worked out again. */
  async #attempt(options: RestoreOptions): Promise<Restored | undefined> {
    const { editor, notifier, replica } = this.#uses;
    const recent = new RecentChanges(replica.seq);
    const stopNoting = notifier.on("change", (change) => recent.note(change, replica.seq));
    try {
      const { seq, changed, ops } = await this.whileOnline((signal) => this.#plan(options, signal));
      if (ops.length === 0) return { seq, changed };
      // Someone who is typing in one of the nodes would overtake every attempt, and is better named.
      editor.refuseIfLocked(ops);
      if (replica.seq < seq || recent.touch(ops, seq, replica.tree)) return undefined;
      return await editor.editAsRestore(ops).then(
        () => ({ seq: replica.seq, changed }),
        (error: TenureError) =>
          OVERTAKEN.includes(error.code) ? undefined : Promise.reject(error),
      );
    } finally {
      stopNoting();
    }
  }

  async #plan(options: RestoreOptions, signal: AbortSignal): Promise<Restored & { ops: Op[] }> {
    const { replica, routes, sync } = this.#uses;
    await replica.settled();
    const request = { method: "POST", json: { ...options, dry_run: true }, signal };
    const plan = await routes.call("/restore", request, (response) => response.json());
    if (replica.seq < plan.seq) await sync();
    return plan;
  }
}
