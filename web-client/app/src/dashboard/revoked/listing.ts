// The server's list of revoked users.

import { readAccess } from "../../shell/access.js";
import { call } from "../../shell/api.js";
import { useDashboard } from "../context.js";
import { withinLimit } from "../time-limit.js";
import { type Fetched, useFetched } from "../use-fetched.js";

export interface Revocation {
  user: string;
  time: number;
  by: string;
}

interface RevocationPage {
  revocations: Revocation[];
  next: string | null;
}

/** Only an admin of all sessions may revoke, or see who is revoked. */
export function mayRevoke(): boolean {
  return readAccess().patterns.some((pattern) => /^\*+$/.test(pattern));
}

/** The watch stream says nothing of revocations, so they are read again after each action. */
export function useRevocations(query: Record<string, string>): Fetched<RevocationPage> {
  const { streams, actions } = useDashboard();
  return useFetched(JSON.stringify([query, streams, actions]), async (signal) =>
    (await call(["revocations"], { query, signal: withinLimit(signal) })).json(),
  );
}
