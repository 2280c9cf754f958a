import { call, Refused } from "../../shell/api.js";
import { withinLimit } from "../time-limit.js";
import type { Source } from "./model/stored.js";

async function read<T>(path: string[], fields: object, stop: AbortSignal): Promise<T> {
  const given = Object.entries(fields).filter(([, value]) => value !== undefined);
  const query = given.map(([name, value]) => [
    name,
    name === "since" ? String(Math.max(0, Math.floor(value))) : String(value),
  ]);
  return (await call(path, { query, signal: withinLimit(stop) })).json();
}

/** Reads the past from this page's server, with this tab's token. */
export const serverSource: Source = {
  async activity(session, query, signal) {
    try {
      return await read(["sessions", session, "activity"], query, signal);
    } catch (error) {
      if (error instanceof Refused && error.code === "missing") return undefined;
      throw error;
    }
  },
  conflicts: (query, signal) => read(["conflicts"], query, signal),
  async pause(ms, signal) {
    await new Promise((resolve) => setTimeout(resolve, ms));
    signal.throwIfAborted();
  },
};
