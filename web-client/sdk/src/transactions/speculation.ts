// The executions of a speculative transaction.
//
// A running callback cannot be copied. So when a read returns several versions, the execution that
// asked takes the first, and for each other version the callback starts again and is given the
// earlier answers from a log. The edits in the log are not sent again: they were made under
// assumptions that both executions share.

import { deferred } from "../common/deferred.js";
import { check, TenureError } from "../common/errors.js";
import { equal } from "../common/json.js";
import type { Version } from "../wire.js";
import type { Attempt, TransactionRequest } from "./attempt.js";
import type { Reply } from "./channel.js";
import type { CallTarget } from "./handle.js";

/** For each transaction that an execution went ahead of, whether it is assumed to commit. */
type Assumptions = Version["assume"];

interface LoggedCall {
  /** The request as JSON, to check that a replay makes the same one. */
  call: string;
  answer: Promise<unknown>;
}

interface Execution<T> {
  assume: Assumptions;
  /** The nodes for which it has called `done`. */
  done: Set<string>;
  controller: AbortController;
  /** Set once it has returned, thrown or been cancelled. */
  result?: Promise<T>;
}

const NOT_REPEATABLE =
  "a speculative callback must make the same calls when given the same answers";

/**
 * Runs `callback` once for each outcome that its reads can tell apart. Returns the result of the
 * execution whose assumptions came true.
 */
export async function speculate<T>(
  attempt: Attempt,
  callback: (target: CallTarget) => T | Promise<T>,
): Promise<T> {
  const executions: Execution<T>[] = [];
  const allFinished = deferred();
  const doneSent = new Set<string>();

  /** The server's `done` binds every execution, so it is sent once the last has called it. */
  const sendDone = (): Promise<unknown> => {
    const targets = [...new Set(executions.flatMap(({ done }) => [...done]))].filter(
      (node) => !doneSent.has(node) && executions.every((it) => it.result || it.done.has(node)),
    );
    for (const node of targets) doneSent.add(node);
    // The executions that wrote a node may all have been cancelled, so a refusal is no mistake.
    const sent = targets.map((node) => attempt.send({ type: "done", targets: [node] }));
    return executions.length > 1 ? Promise.allSettled(sent) : Promise.all(sent);
  };

  const startExecution = (assume: Assumptions, log: LoggedCall[], done: Set<string>) => {
    const controller = new AbortController();
    const execution: Execution<T> = { assume, done, controller };
    const cancelled = deferred<never>();
    let logIndex = 0;
    let previousCall: Promise<unknown> = Promise.resolve();
    executions.push(execution);
    controller.signal.addEventListener("abort", () => cancelled.reject(controller.signal.reason));

    /**
     * Answers a call from the log, or else makes it and logs it. Calls go one at a time, so that
     * each is made under all that the earlier ones have assumed.
     */
    const replayOrMake = <R>(
      call: string,
      make: () => Promise<R>,
      nextWaits = true,
    ): Promise<R> => {
      const started = previousCall.then(() => {
        controller.signal.throwIfAborted();
        const entry = log[logIndex] ?? { call, answer: make() };
        log[logIndex++] = entry;
        if (entry.call !== call) attempt.fail(new TenureError("bad_request", NOT_REPEATABLE));
        controller.signal.throwIfAborted();
        return entry;
      });
      const answer = started.then((entry) => entry.answer as Promise<R>);
      previousCall = (nextWaits ? answer : started).catch(() => {});
      return answer;
    };

    /** Sends a request, and starts a new execution for each further version in the reply. */
    const sendAndFork = async (request: TransactionRequest, call: string): Promise<Reply> => {
      if (request.type === "done") {
        for (const node of request.targets as string[]) done.add(node);
        return sendDone().then(() => ({ id: 0 }));
      }
      const assumed = execution.assume;
      const earlierCalls = logIndex;
      const assume = executions.length > 1 ? assumed : undefined;
      const reply = await attempt.send({ ...request, assume });
      if (!reply.versions) return reply;
      const [first, ...others] = reply.versions;
      if (!first) {
        controller.abort(
          new TenureError("cancelled", "what this execution assumed did not happen"),
        );
        throw controller.signal.reason;
      }
      if (others.some(({ nodes }) => !equal(nodes, first.nodes))) {
        execution.assume = { ...assumed, ...first.assume };
        for (const { assume, nodes } of others) {
          const answer = Promise.resolve({ nodes });
          const forkedLog = [...log.slice(0, earlierCalls), { call, answer }];
          startExecution({ ...assumed, ...assume }, forkedLog, new Set(done));
        }
      }
      return { ...reply, nodes: first.nodes };
    };

    const target: CallTarget = {
      signal: controller.signal,
      send(request) {
        const call = JSON.stringify(request);
        return replayOrMake(call, () => sendAndFork(request, call));
      },
      nest(startChild) {
        const begin = async () => {
          check(executions.length === 1, "a child cannot begin once executions have diverged");
          return attempt.nest(startChild);
        };
        return replayOrMake("child", begin, false);
      },
    };

    const execute = async () => {
      const value = await callback(target);
      await previousCall;
      if (logIndex < log.length) attempt.fail(new TenureError("bad_request", NOT_REPEATABLE));
      return value;
    };
    const result = Promise.race([cancelled.promise, execute()]);
    const onFinished = () => {
      execution.result = result;
      if (executions.length > 1) sendDone();
      if (executions.every((it) => it.result)) allFinished.resolve();
    };
    result.then(onFinished, onFinished);
  };

  attempt.signal.addEventListener("abort", () => {
    for (const { controller } of executions) controller.abort(attempt.error);
  });
  startExecution({}, [], new Set());
  await allFinished.promise;
  const outcome = executions.length > 1 ? (await attempt.send({ type: "outcome" })).assume : {};
  const correct = executions.find(({ assume }) =>
    Object.entries(assume).every(([key, commits]) => outcome?.[key] === commits),
  );
  check(correct?.result, "no execution matches the outcome", "aborted");
  return correct.result;
}
