import type { Op, Session, Transaction } from "tenure-client";
import { until } from "../support.js";

export interface Gate {
  opened: Promise<void>;
  open(): void;
}

export function gate(): Gate {
  let open = () => {};
  const opened = new Promise<void>((resolve) => {
    open = resolve;
  });
  return { opened, open };
}

export const never = new Promise<never>(() => {});

export function set(node: string, value: string | number): Op[] {
  return [{ op: "set", node, props: { value } }];
}

export async function textOf(tx: Transaction, id: string): Promise<string> {
  const [node] = await tx.read(id);
  return node?.text.map((run) => ("insert" in run ? run.insert : "")).join("") ?? "";
}

export function untilWaiting(session: Session, count = 1): Promise<void> {
  return until(() => session.locks.all().filter((it) => it.state === "waiting").length === count);
}

/** Runs `work` in a transaction, which then stays open until the test ends it. */
export async function draft(session: Session, work: (tx: Transaction) => Promise<unknown>) {
  const [ready, verdict, controller] = [gate(), gate(), new AbortController()];
  const run = async (tx: Transaction) => {
    await work(tx);
    ready.open();
    await verdict.opened;
  };
  const outcome = session.transaction(run, { signal: controller.signal });
  await Promise.race([ready.opened, outcome]);
  return {
    async end(commits: boolean): Promise<void> {
      if (commits) verdict.open();
      else controller.abort();
      await (commits ? outcome : outcome.catch(() => {}));
    },
  };
}
