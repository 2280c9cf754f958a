// The store's list of sessions. Reading it loads none of them.

import { call } from "../../shell/api.js";
import { withinLimit } from "../time-limit.js";

export interface StoredSession {
  name: string;
  seq: number;
  /** Whether it has clients, those in their grace included. */
  occupied: boolean;
  overridden?: boolean;
}

export interface StoredPage {
  sessions: StoredSession[];
  next: string | null;
}

export interface StoredQuery {
  limit: number;
  contains?: string;
  overridden?: boolean;
  after?: string;
}

export async function listStored(wanted: StoredQuery, signal: AbortSignal): Promise<StoredPage> {
  const query = Object.entries(wanted).flatMap(([key, it]) => (it ? [[key, String(it)]] : []));
  return (await call(["sessions"], { query, signal: withinLimit(signal) })).json();
}

export async function findStored(
  name: string,
  signal: AbortSignal,
): Promise<StoredSession | undefined> {
  // The list is in the order of the names, in which a name's beginning comes shortly before it.
  let after: string | null = [...name].slice(0, -1).join("");
  while (after !== null) {
    const page: StoredPage = await listStored({ limit: 100, contains: name, after }, signal);
    const found = page.sessions.find((session) => session.name === name);
    if (found) return found;
    after = page.next;
  }
}
