import { deferred } from "../common/deferred.js";
import { OUT_OF_REACH, TenureError } from "../common/errors.js";
import type { Delay } from "../connection/outbox.js";
import type { Core } from "../session/core.js";
import type { AbortReason, Done, Request, Welcome } from "../wire.js";
import type { Run } from "./attempt.js";

export type Reply = Done & { id: number };

interface Handlers {
  /** For a `begin`, its run, which must be known by the next message: that may be its abort. */
  begins?: Run;
  delay?(id: number): Delay | undefined;
  /** Called once, in the order of the server's messages. */
  answer(reply: Reply | TenureError): void;
}

interface Commit {
  handlers: Handlers;
  undoable: boolean;
}

const ABORTS: Partial<Record<AbortReason, string>> = {
  deadlock: "it lost a deadlock",
  timeout: "it was silent for too long",
  preempted: "one of its locks was taken",
  broken: "an admin broke one of its locks",
  parent: "an ancestor was undone",
  dependency: "it had seen a write of one that aborted",
  too_large: "it passed a limit",
};

/** Ties this client's transactions to the present connection, which none of them outlives. */
export class Channel {
  readonly runs = new Set<Run>();
  /** The runs that are whole transactions, by the `id` of their `begin`. */
  readonly open = new Map<number, Run>();
  readonly #core: Core;
  readonly #unanswered = new Set<Handlers>();
  /** The top-level commits that were sent. Offline, they are in doubt. */
  readonly #commits = new Map<number, Commit>();

  constructor(core: Core) {
    this.#core = core;
  }

  /** Sends a request on this connection or not at all. */
  send(request: Request, handlers: Handlers): void {
    const { status, hopeless, outbox } = this.#core;
    if (status !== "online") {
      handlers.answer(hopeless ?? new TenureError("unavailable", OUT_OF_REACH));
      return;
    }
    let id = 0;
    this.#unanswered.add(handlers);
    outbox.push({
      prepare: (next) => {
        id = next;
        const delay = this.#unanswered.has(handlers) ? handlers.delay?.(id) : "drop";
        if (delay === "drop") this.#unanswered.delete(handlers);
        return delay ?? request;
      },
      answer: (reply) => {
        if (!this.#unanswered.delete(handlers)) return;
        this.#commits.delete(id);
        const run = handlers.begins;
        if (run && this.runs.has(run) && !(reply instanceof TenureError)) {
          run.txn = id;
          this.open.set(id, run);
        }
        handlers.answer(reply instanceof TenureError ? reply : { ...reply, id });
      },
      retry: () => false,
    });
  }

  /** For a request that begins or ends a run, whose answer counts whatever becomes of the run meanwhile. */
  ask(request: Request, topLevel?: Pick<Commit, "undoable">, begins?: Run): Promise<Reply> {
    const { promise, resolve, reject } = deferred<Reply>();
    const handlers: Handlers = {
      begins,
      delay: (id) => void (topLevel && this.#commits.set(id, { handlers, ...topLevel })),
      answer: (reply) => (reply instanceof TenureError ? reject(reply) : resolve(reply)),
    };
    this.send(request, handlers);
    return promise;
  }

  isUndoStep(commit: number): boolean {
    return this.#commits.get(commit)?.undoable ?? false;
  }

  aborted(txn: number, reason: AbortReason): void {
    // The commit's own reply follows, and says why.
    if (reason === "refused") return;
    const code = reason === "deadlock" ? reason : "aborted";
    const message = `the transaction aborted: ${ABORTS[reason] ?? reason}`;
    const error = new TenureError(code, message, { reason });
    const run = this.open.get(txn);
    if (reason === "deadlock" || reason === "dependency") run?.lose(error);
    else run?.end(error);
  }

  disconnected(): void {
    const lost = "the connection was lost, so the transaction aborted";
    const error = this.#core.hopeless ?? new TenureError("unavailable", lost);
    for (const { handlers } of this.#commits.values()) this.#unanswered.delete(handlers);
    for (const run of this.runs) run.end(error);
    for (const handlers of this.#unanswered) handlers.answer(error);
    this.#unanswered.clear();
    this.open.clear();
  }

  /** Settles the commits in doubt, from a `welcome` or, without one, as unknown. */
  settle(welcome?: Welcome): void {
    for (const [id, { handlers }] of this.#commits) {
      if (!welcome?.resumed) handlers.answer(unknownOutcome());
      else if (welcome.applied?.some(([first, last]) => first <= id && id <= last)) {
        handlers.answer({ id });
      } else handlers.answer(new TenureError("unavailable", "the commit was lost on its way"));
    }
    this.#commits.clear();
  }
}

function unknownOutcome(): TenureError {
  const message = "the connection ended before the answer, so it may or may not have committed";
  return new TenureError("unknown_outcome", message);
}
