// Running a callback until it commits, fails, or has lost too often.

import { TenureError } from "../common/errors.js";
import type { Core } from "../session/core.js";
import type { BeginRequest } from "../wire.js";
import { Run } from "./attempt.js";
import { type Context, handle } from "./handle.js";
import { speculate } from "./speculation.js";
import type { ChildOptions, TransactionOptions, Work } from "./types.js";

const RETRIES = 8;
const FIRST_PAUSE_MS = 10;
const LONGEST_PAUSE_MS = 1000;

/** How a kind of run begins and ends on the server. */
interface Bracket {
  open(run: Run): Promise<void>;
  keep(run: Run): Promise<unknown>;
  undo(run: Run): Promise<unknown>;
  /** Whether a `conflict` may go away if this run is made again. */
  retriesConflict(atCommit: boolean): boolean;
}

export function runTransaction<T>(
  core: Core,
  work: Work<T>,
  options: TransactionOptions & ChildOptions,
  parent?: Context,
): Promise<T> {
  const { channel } = core;
  const { signal, retries: _, undo = true, ...fields } = options;
  const { control, live, speculative, retries = RETRIES } = { ...parent?.settings, ...options };
  const inherit = parent && (options.inherit ?? true);
  const settings = { control, live, speculative, retries, isChild: !!parent };
  let retry_of: number | undefined;
  const bracket: Bracket = {
    async open(run) {
      const begin = { ...(fields as BeginRequest), parent: parent?.run.txn, inherit, retry_of };
      const request = { type: "begin", ...begin } as const;
      await (parent ? parent.run.send(request, run) : channel.ask(request, undefined, run));
      retry_of = run.txn;
    },
    keep({ txn, compensation, signal: failure }) {
      const compensate = compensation.length > 0 ? compensation : undefined;
      const topLevel = parent ? undefined : { undoable: undo && !live };
      // A commit can wait, for a vetoer or for another's outcome. Its answer says which came first.
      failure.addEventListener("abort", () => void channel.ask({ type: "abort", txn }));
      return channel.ask({ type: "commit", txn, compensate }, topLevel);
    },
    undo: ({ txn }) => channel.ask({ type: "abort", txn }).catch(() => {}),
    // A child keeps its parent's timestamp, so only a sibling's write is worth another attempt.
    retriesConflict: (atCommit) =>
      (control === "optimistic" || control === "timestamp") && (atCommit || !parent),
  };
  return attempts({ core, settings }, parent?.run, work, bracket, signal);
}

export function runPart<T>({ core, settings, run: outer }: Context, work: Work<T>): Promise<T> {
  return attempts({ core, settings }, outer, work, {
    async open(run) {
      run.savepoint = (await outer.send({ type: "savepoint" })).id;
      run.txn = outer.txn;
    },
    async keep(run) {
      outer.compensation.push(...run.compensation);
    },
    // What cannot be rolled back, because of a `done`, takes the outer run with it.
    undo: ({ savepoint: to, error, lost }) =>
      outer
        .send({ type: "rollback", to })
        .catch(() => (lost ? outer.lose(error as TenureError) : outer.end(error))),
    retriesConflict: () => false,
  });
}

async function attempts<T>(
  { core, settings }: Omit<Context, "run">,
  outer: Run | undefined,
  work: Work<T>,
  bracket: Bracket,
  signal?: AbortSignal,
): Promise<T> {
  for (let attempt = 0; ; attempt++) {
    const run = new Run(core.channel, outer);
    const context = { core, settings, run };
    const abort = () => run.end(signal?.reason);
    let atCommit = false;
    if (signal?.aborted) abort();
    signal?.addEventListener("abort", abort);
    try {
      if (attempt > 0) await run.race(pause(attempt));
      if (!run.ended) await bracket.open(run);
      if (run.ended) throw run.error;
      const perform = async () =>
        settings.speculative ? speculate(context, work) : work(handle(context, run));
      const result = await run.race(perform());
      await run.finish();
      atCommit = true;
      await bracket.keep(run);
      for (const op of run.ops) outer?.ops.push(op);
      return result;
    } catch (thrown) {
      const code = thrown instanceof TenureError ? thrown.code : undefined;
      if (code === "conflict" && bracket.retriesConflict(atCommit)) run.lose(thrown as TenureError);
      else run.end(thrown);
      // By the answer the server has said all that it will of the cause, which may be an ancestor.
      if (core.channel.open.has(run.txn)) await bracket.undo(run);
      if (outer?.ended) throw outer.error;
      const error = code === "unknown_outcome" ? thrown : run.error;
      if (!(error instanceof TenureError)) throw error;
      if (!run.lost || attempt >= settings.retries || isFutile(core, run, error)) {
        throw new TenureError(error.code, error.message, {
          ...error,
          cause: error.cause,
          ops: run.ops,
        });
      }
    } finally {
      signal?.removeEventListener("abort", abort);
      run.forget();
    }
  }
}

/** A child that asks for what an ancestor holds would lose the same way every time. */
function isFutile({ self }: Core, run: Run, { blockers }: TenureError): boolean {
  return blockers.some(({ client, txn }) => client === self.client && run.isWithin(txn));
}

/** Under `wait_die` a retry is refused at once until the older owner ends, so attempts spread out. */
function pause(attempt: number): Promise<void> {
  const ms = Math.min(FIRST_PAUSE_MS * 2 ** (attempt - 1), LONGEST_PAUSE_MS);
  return new Promise((resolve) => setTimeout(resolve, ms * (0.5 + Math.random())));
}
