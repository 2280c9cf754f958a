// What the routes for the past give, as far as the dashboard reads it.

import type { ConflictFields, Message, MessageOf, RefusingLock } from "../../model/messages.js";
import type { Ending } from "./holds.js";

export interface ActivityPage {
  messages: Message[];
  next: string | null;
  complete_since: number;
}

interface LockFields extends ConflictFields {
  session: string;
  client: string;
  id: number;
  target: string | null;
}

export type StoredConflict =
  | MessageOf<"refused" | "deadlock">
  | (LockFields & {
      type: "broken" | "preempted";
      since: number;
      by: string | null;
      by_name: string | null;
    })
  | (LockFields & {
      type: "waited";
      blockers: RefusingLock[];
      wanted?: string | null;
      waited_ms: number;
      outcome: Ending["reason"];
    });

export interface ConflictsPage {
  conflicts: StoredConflict[];
  next: string | null;
}

export interface PageQuery {
  since: number;
  after?: string;
}

/** All the I/O that the past needs. Each call rejects once its signal aborts. */
export interface Source {
  /** Gives nothing if there is no such session. */
  activity(
    session: string,
    query: PageQuery,
    signal: AbortSignal,
  ): Promise<ActivityPage | undefined>;
  conflicts(
    query: PageQuery & { user?: string; limit?: number },
    signal: AbortSignal,
  ): Promise<ConflictsPage>;
  pause(ms: number, signal: AbortSignal): Promise<void>;
}

/** The server stores a conflict within a second of telling the stream. */
export const STORING_MS = 1200;
