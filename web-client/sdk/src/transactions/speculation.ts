// The executions of a speculative transaction.
//
// A running callback cannot be copied. So when a read returns several versions, the execution that
// asked takes the first, and for each other the callback starts again and is given the earlier
// answers from a log. The edits in the log are not sent again: they were made under assumptions
// that both executions share.

import { deferred } from "../common/deferred.js";
import { check, TenureError } from "../common/errors.js";
import { equal } from "../common/json.js";
import type { Version } from "../wire.js";
import type { Step } from "./attempt.js";
import type { Reply } from "./channel.js";
import { type Context, handle, type Port } from "./handle.js";
import type { Work } from "./types.js";

type Assume = Version["assume"];

interface Entry {
  call: string;
  answer: Promise<unknown>;
}

interface Execution<T> {
  assume: Assume;
  log: Entry[];
  /** The nodes that it is done with. */
  done: Set<string>;
  controller: AbortController;
  /** Once it has returned, thrown or been dropped. */
  result?: Promise<T>;
}

const NOT_REPEATABLE =
  "a speculative callback must make the same calls when given the same answers";

/** Runs `work` once for each outcome that its reads can tell apart. The true one's result counts. */
export async function speculate<T>(context: Context, work: Work<T>): Promise<T> {
  const { run } = context;
  const executions: Execution<T>[] = [];
  const finished = deferred();
  const declared = new Set<string>();

  /** The server's `done` binds every execution, so it is sent when the last has said so. */
  const declareDone = (): Promise<unknown> => {
    const targets = [...new Set(executions.flatMap(({ done }) => [...done]))].filter(
      (node) => !declared.has(node) && executions.every((it) => it.result || it.done.has(node)),
    );
    for (const node of targets) declared.add(node);
    // Those that wrote a node may all have been dropped, which is nobody's mistake.
    const sent = targets.map((node) => run.send({ type: "done", targets: [node] }));
    return executions.length > 1 ? Promise.allSettled(sent) : Promise.all(sent);
  };

  const start = (assume: Assume, log: Entry[], done: Set<string>) => {
    const controller = new AbortController();
    const execution: Execution<T> = { assume, log, done, controller };
    const dropped = deferred<never>();
    let [place, line]: [number, Promise<unknown>] = [0, Promise.resolve()];
    executions.push(execution);
    controller.signal.addEventListener("abort", () => dropped.reject(controller.signal.reason));

    /** Calls take turns, so that each is made under all that the earlier ones have assumed. */
    const inTurn = <R>(call: string, make: () => Promise<R>, blocks = true): Promise<R> => {
      const turn = line.then(() => {
        controller.signal.throwIfAborted();
        const entry = log[place] ?? { call, answer: make() };
        log[place++] = entry;
        if (entry.call !== call) run.end(new TenureError("bad_request", NOT_REPEATABLE));
        controller.signal.throwIfAborted();
        return entry;
      });
      const answer = turn.then((entry) => entry.answer as Promise<R>);
      line = (blocks ? answer : turn).catch(() => {});
      return answer;
    };

    const perform = async (step: Step, call: string): Promise<Reply> => {
      if (step.type === "done") {
        for (const node of step.targets as string[]) done.add(node);
        return declareDone().then(() => ({ id: 0 }));
      }
      const [known, earlier] = [execution.assume, place];
      const assume = executions.length > 1 ? known : undefined;
      const reply = await run.send({ ...step, assume });
      if (!reply.versions) return reply;
      const [first, ...others] = reply.versions;
      if (!first) {
        controller.abort(
          new TenureError("cancelled", "what this execution assumed did not happen"),
        );
        throw controller.signal.reason;
      }
      if (others.some(({ nodes }) => !equal(nodes, first.nodes))) {
        execution.assume = { ...known, ...first.assume };
        for (const { assume, nodes } of others) {
          const answer = Promise.resolve({ nodes });
          start(
            { ...known, ...assume },
            [...log.slice(0, earlier), { call, answer }],
            new Set(done),
          );
        }
      }
      return { ...reply, nodes: first.nodes };
    };

    const port: Port = {
      signal: controller.signal,
      send(step) {
        const call = JSON.stringify(step);
        return inTurn(call, () => perform(step, call));
      },
      nest(child) {
        const begin = async () => {
          check(executions.length === 1, "a child cannot begin once executions have diverged");
          return run.nest(child);
        };
        return inTurn("child", begin, false);
      },
    };

    const execute = async () => {
      const value = await work(handle(context, port));
      await line;
      if (place < log.length) run.end(new TenureError("bad_request", NOT_REPEATABLE));
      return value;
    };
    const result = Promise.race([dropped.promise, execute()]);
    const finish = () => {
      execution.result = result;
      if (executions.length > 1) declareDone();
      if (executions.every((it) => it.result)) finished.resolve();
    };
    result.then(finish, finish);
  };

  run.signal.addEventListener("abort", () => {
    for (const { controller } of executions) controller.abort(run.error);
  });
  start({}, [], new Set());
  await finished.promise;
  const truth = executions.length > 1 ? (await run.send({ type: "outcome" })).assume : {};
  const survivor = executions.find(({ assume }) =>
    Object.entries(assume).every(([key, commits]) => truth?.[key] === commits),
  );
  check(survivor?.result, "no execution matches the outcome", "aborted");
  return survivor.result;
}
