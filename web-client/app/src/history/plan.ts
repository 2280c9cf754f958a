// What a restore would do, worked out before the user confirms it.

import type { ReactNode } from "react";
import type { NodeChange, RestoreOptions, Session, TenureError } from "tenure-client";
import { type Authors, laterAuthors } from "./authors.js";

type Restored = Awaited<ReturnType<Session["history"]["restore"]>>;

/** A page's part in a restore. It must stay the same object. */
export interface Restoring {
  /** What a node is called in a sentence, such as "this paragraph". With no node, the page's whole subject. */
  nameOf(
    node: string | undefined,
    changes: readonly NodeChange[],
    options?: RestoreOptions,
  ): string;
  /** Works out and makes the restores, if `session.history` is not to. */
  restorer?: {
    previewRestore(options: RestoreOptions): Promise<NodeChange[]>;
    restore(options: RestoreOptions, preview: readonly NodeChange[]): Promise<Restored>;
  };
  /** The nodes that have exchanged words with the request's node, and so go back with it. */
  companions?(request: RestoreRequest, signal: AbortSignal): Promise<string[]>;
  /** A sentence on what the restore has to leave as it is. */
  caveat?(options: RestoreOptions): string | undefined;
  /** Whether all that the restore does is to remove what it is about. */
  isRemoval(options: RestoreOptions, changes: readonly NodeChange[]): boolean;
  /** Other options, if these would make `changes` that the page does not want. */
  amend?(options: RestoreOptions, changes: readonly NodeChange[]): RestoreOptions | undefined;
  /** The options for the whole table, if the server refuses a part because its columns would not line up. */
  widen?(options: RestoreOptions): Promise<RestoreOptions | undefined>;
  /** Shows what the restore would change: `before` is the present. */
  preview(changes: readonly NodeChange[], options: RestoreOptions): ReactNode;
  /** It is stored, and the page says so. If the user has closed the dialog meanwhile, it may not be their latest step. */
  onRestored(changed: readonly string[], isLatestStep: boolean): void;
}

export interface RestoreRequest {
  options: RestoreOptions;
  /** Completes "goes back to how it was …". */
  when: string;
  /** The newer of the two points that were compared, unless that is the present. */
  until?: number;
}

export interface Plan {
  options: RestoreOptions;
  /** The nodes that go back together with `options.node`. */
  companions: readonly string[];
  changes: NodeChange[];
  /** `changes` take in all that happened up to this `seq`. */
  base: number;
  /** Absent if nothing would change. */
  authors?: Authors;
}

function withCompanions(options: RestoreOptions, companions: readonly string[]): RestoreOptions {
  const { node, ...rest } = options;
  return node && companions.length > 0 ? { ...rest, nodes: [node, ...companions] } : options;
}

export async function planOf(
  session: Session,
  wanted: Pick<Plan, "options" | "companions">,
  restoring: Restoring,
  signal: AbortSignal,
): Promise<Plan> {
  const { options, companions } = wanted;
  const whole = withCompanions(options, companions);
  const base = session.seq;
  let changes: NodeChange[];
  try {
    changes = await (restoring.restorer ?? session.history).previewRestore(whole);
  } catch (error) {
    const { code } = error as TenureError;
    // The server knows the node neither now nor then, so there is nothing to put back.
    if (code === "missing" && !restoring.restorer) {
      return { ...wanted, changes: [], base };
    }
    const wider = code === "conflict" && (await restoring.widen?.(options));
    if (!wider) throw error;
    return planOf(session, { options: wider, companions }, restoring, signal);
  }
  const plan = { ...wanted, changes, base };
  const amended = restoring.amend?.(options, changes);
  if (amended) return planOf(session, { options: amended, companions }, restoring, signal);
  if (changes.length === 0) return plan;
  return { ...plan, authors: await laterAuthors(session, whole, changes, signal) };
}

/** Rejects as `stale` rather than take back anything that the plan does not show. */
export function carryOut(session: Session, plan: Plan, { restorer }: Restoring): Promise<Restored> {
  const { options, companions, changes, base } = plan;
  if (restorer) return restorer.restore(options, changes);
  return session.history.restore({ ...withCompanions(options, companions), base });
}
