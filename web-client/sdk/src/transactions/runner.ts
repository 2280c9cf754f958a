import { TenureError } from "../common/errors.js";
import type { Connection } from "../connection/state.js";
import type { BeginRequest } from "../wire.js";
import { Attempt } from "./attempt.js";
import type { TransactionChannel } from "./channel.js";
import {
  type CallTarget,
  type Settings,
  type TransactionVetoers,
  transactionHandle,
} from "./handle.js";
import { checkBegin, TOP_LEVEL_OPTIONS } from "./options.js";
import { speculate } from "./speculation.js";
import type { ChildOptions, TransactionOptions, Work } from "./types.js";

const DEFAULT_RETRIES = 8;
const MIN_BACKOFF_MS = 10;
const MAX_BACKOFF_MS = 1000;

/** The requests that begin and end an attempt. A transaction's differ from a savepoint's. */
interface Boundaries {
  begin(attempt: Attempt): Promise<void>;
  commit(attempt: Attempt): Promise<unknown>;
  rollBack(attempt: Attempt): Promise<unknown>;
  /** Whether another attempt may get past a `conflict`. */
  retriesConflict(atCommit: boolean): boolean;
}

/** The attempt in which a child or a savepoint is started, and its transaction's settings. */
interface Enclosing {
  attempt: Attempt;
  settings: Settings;
}

/** Runs a transaction's callback, and runs it again after a deadlock or a failed validation. */
export class TransactionRunner {
  readonly #channel: TransactionChannel;
  readonly #connection: Connection<"self" | "limits">;
  readonly #vetoers: TransactionVetoers;

  constructor(
    channel: TransactionChannel,
    connection: Connection<"self" | "limits">,
    vetoers: TransactionVetoers,
  ) {
    this.#channel = channel;
    this.#connection = connection;
    this.#vetoers = vetoers;
  }

  /** Runs a top-level transaction. Throws at once for invalid input. */
  run<T>(work: Work<T>, options: TransactionOptions): Promise<T> {
    const checked = checkBegin(work, options, TOP_LEVEL_OPTIONS, this.#connection.limits);
    return this.#runTransaction(work, checked);
  }

  #runTransaction<T>(
    work: Work<T>,
    options: TransactionOptions & ChildOptions,
    parent?: Enclosing,
  ): Promise<T> {
    const channel = this.#channel;
    const { signal, retries: _, undo = true, ...fields } = options;
    const inherited = { ...parent?.settings, ...options };
    const { control, live, speculative, retries = DEFAULT_RETRIES } = inherited;
    const inherit = parent && (options.inherit ?? true);
    const settings = { control, live, speculative, retries, isChild: !!parent };
    let retry_of: number | undefined;
    const boundaries: Boundaries = {
      async begin(attempt) {
        const begin = {
          ...(fields as BeginRequest),
          parent: parent?.attempt.txn,
          inherit,
          retry_of,
        };
        const request = { type: "begin", ...begin } as const;
        if (parent) await parent.attempt.send(request, attempt);
        else await channel.request(request, { begins: attempt });
        retry_of = attempt.txn;
      },
      commit({ txn, compensation, signal: failure }) {
        const compensate = compensation.length > 0 ? compensation : undefined;
        const topLevelCommit = parent ? undefined : { undoable: undo && !live };
        // A commit can wait, for a vetoer or for another transaction's outcome, and be aborted
        // meanwhile. The commit's answer says whether the commit or the abort came first.
        failure.addEventListener("abort", () => void channel.request({ type: "abort", txn }));
        return channel.request({ type: "commit", txn, compensate }, { topLevelCommit });
      },
      rollBack: ({ txn }) => channel.request({ type: "abort", txn }).catch(() => {}),
      // A child keeps its parent's timestamp, so only a sibling's write is worth another attempt.
      retriesConflict: (atCommit) =>
        (control === "optimistic" || control === "timestamp") && (atCommit || !parent),
    };
    return this.#retry(work, settings, boundaries, parent?.attempt, signal);
  }

  #runSavepoint<T>(work: Work<T>, { attempt: outer, settings }: Enclosing): Promise<T> {
    const boundaries: Boundaries = {
      async begin(attempt) {
        attempt.savepoint = (await outer.send({ type: "savepoint" })).id;
        attempt.txn = outer.txn;
      },
      async commit(attempt) {
        outer.compensation.push(...attempt.compensation);
      },
      // If the server refuses the rollback, because of a `done`, the outer attempt fails too.
      rollBack: ({ savepoint, error, isRetryable }) =>
        outer
          .send({ type: "rollback", to: savepoint })
          .catch(() =>
            isRetryable ? outer.failRetryably(error as TenureError) : outer.fail(error),
          ),
      retriesConflict: () => false,
    };
    return this.#retry(work, settings, boundaries, outer);
  }

  /** Makes attempts until one commits, one fails for good, or the retries are used up. */
  async #retry<T>(
    work: Work<T>,
    settings: Settings,
    boundaries: Boundaries,
    outer: Attempt | undefined,
    signal?: AbortSignal,
  ): Promise<T> {
    for (let retries = 0; ; retries++) {
      const attempt = new Attempt(this.#channel, outer);
      const abort = () => attempt.fail(signal?.reason);
      let atCommit = false;
      if (signal?.aborted) abort();
      signal?.addEventListener("abort", abort);
      try {
        if (retries > 0) await attempt.race(backOff(retries));
        if (!attempt.hasFailed) await boundaries.begin(attempt);
        if (attempt.hasFailed) throw attempt.error;
        const result = await attempt.race(this.#runCallback(work, { attempt, settings }));
        await attempt.finish();
        atCommit = true;
        await boundaries.commit(attempt);
        for (const op of attempt.ops) outer?.ops.push(op);
        return result;
      } catch (thrown) {
        const code = thrown instanceof TenureError ? thrown.code : undefined;
        if (code === "conflict" && boundaries.retriesConflict(atCommit)) {
          attempt.failRetryably(thrown as TenureError);
        } else attempt.fail(thrown);
        // Once the rollback is answered the server has reported the cause, even one in an ancestor.
        if (this.#channel.attemptOf(attempt.txn)) await boundaries.rollBack(attempt);
        if (outer?.hasFailed) throw outer.error;
        const error = code === "unknown_outcome" ? thrown : attempt.error;
        if (!(error instanceof TenureError)) throw error;
        const mayRetry = attempt.isRetryable && retries < settings.retries;
        if (!mayRetry || this.#isBlockedByAncestor(attempt, error)) {
          const details = { ...error, cause: error.cause, ops: attempt.ops };
          throw new TenureError(error.code, error.message, details);
        }
      } finally {
        signal?.removeEventListener("abort", abort);
        attempt.dispose();
      }
    }
  }

  async #runCallback<T>(work: Work<T>, enclosing: Enclosing): Promise<T> {
    const { attempt, settings } = enclosing;
    const execute = (target: CallTarget) =>
      work(
        transactionHandle(settings, {
          attempt,
          target,
          connection: this.#connection,
          vetoers: this.#vetoers,
          runChild: (childWork, options) => this.#runTransaction(childWork, options, enclosing),
          runSavepoint: (savepointWork) => this.#runSavepoint(savepointWork, enclosing),
        }),
      );
    return settings.speculative ? speculate(attempt, execute) : execute(attempt);
  }

  /** A child that asks for what an ancestor holds would lose the same way every time. */
  #isBlockedByAncestor(attempt: Attempt, { blockers }: TenureError): boolean {
    const { self } = this.#connection;
    return blockers.some(({ client, txn }) => client === self.client && attempt.isWithin(txn));
  }
}

/**
 * Under `wait_die` a retry is refused at once until the older owner ends, so attempts spread out.
 */
function backOff(retries: number): Promise<void> {
  const ms = Math.min(MIN_BACKOFF_MS * 2 ** (retries - 1), MAX_BACKOFF_MS);
  return new Promise((resolve) => setTimeout(resolve, ms * (0.5 + Math.random())));
}
