// The few words under each name in the list. Each costs the server a past state.

import { type RefObject, useEffect, useState } from "react";
import type { Revision, Session } from "tenure-client";
import { useStatus } from "tenure-client/react";
import { call } from "../shell/api.js";
import { type Differences, fetchDifferences } from "./differences.js";
import { counted } from "./wording.js";

const MOST_KEPT = 2000;

/** Says in a few words what a revision did. It gets at least one change. */
export type Summarize = (differences: Differences) => string;

/** Null for a revision that made no difference, unless that is because it was rolled back. */
type Summary = string | null;

/** Whether the edit at `seq` undid a live transaction, such as an atomic lease's. */
async function isRollback({ name }: Session, seq: number, signal: AbortSignal): Promise<boolean> {
  const query = { since: `${seq - 1}`, limit: "1" };
  const response = await call(["sessions", name, "events"], { query, signal });
  const { events }: { events: { compensation?: boolean }[] } = await response.json();
  return events[0]?.compensation === true;
}

/** Asks for one revision's summary at a time, and keeps the answers. */
export class Summaries {
  readonly #session: Session;
  readonly #summarize: Summarize;
  readonly #kept = new Map<string, Summary>();
  #queue: Promise<unknown> = Promise.resolve();

  constructor(session: Session, summarize: Summarize) {
    this.#session = session;
    this.#summarize = summarize;
  }

  known({ from, to, user }: Revision, node: string | undefined): Summary | undefined {
    return this.#kept.get(JSON.stringify([from, to, user, node]));
  }

  ask(revision: Revision, node: string | undefined, signal: AbortSignal): Promise<Summary> {
    const { from, to, user, nodes, more_nodes } = revision;
    // Its differences may be the whole of a large document.
    if (more_nodes) return Promise.resolve(`Over ${counted(nodes.length, "item")}`);
    const answer = this.#queue.then(async () => {
      signal.throwIfAborted();
      const found = await fetchDifferences(this.#session, { from, to, node, signal }, revision);
      let summary = found.changes.length > 0 ? this.#summarize(found) : null;
      if (summary === null && (await isRollback(this.#session, to, signal)))
        summary = "Undone before it was finished";
      if (this.#kept.size >= MOST_KEPT) this.#kept.delete(this.#kept.keys().next().value ?? "");
      this.#kept.set(JSON.stringify([from, to, user, node]), summary);
      return summary;
    });
    this.#queue = answer.catch(() => {});
    return answer;
  }
}

/** Undefined until `row` has been on screen. A revision that grows keeps its last summary meanwhile. */
export function useSummary(
  summaries: Summaries,
  revision: Revision,
  node: string | undefined,
  row: RefObject<Element | null>,
): Summary | undefined {
  const isOnline = useStatus() === "online";
  const [isOnScreen, setOnScreen] = useState(false);
  const [latest, setLatest] = useState<Summary>();
  const known = summaries.known(revision, node);
  if (known !== undefined && known !== latest) setLatest(known);
  const isDue = known === undefined && isOnline && (isOnScreen || latest === null);
  const isHidden = latest === null;

  // biome-ignore lint/correctness/useExhaustiveDependencies: a row that was left out is a new element
  useEffect(() => {
    const observer = new IntersectionObserver((seen) =>
      setOnScreen(seen.at(-1)?.isIntersecting ?? false),
    );
    if (row.current) observer.observe(row.current);
    return () => observer.disconnect();
  }, [row, isHidden]);

  // biome-ignore lint/correctness/useExhaustiveDependencies: each listing has new objects for the same revisions
  useEffect(() => {
    if (!isDue) return;
    const asking = new AbortController();
    // After a failure the row has no words, until it comes on screen again.
    summaries.ask(revision, node, asking.signal).then(setLatest, () => {});
    return () => asking.abort();
  }, [summaries, revision.from, revision.to, node, isDue]);

  return latest;
}
