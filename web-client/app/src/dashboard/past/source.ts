import { call, Refused } from "../../shell/api.js";
import type { Names } from "../model/names.js";
import { withinLimit } from "../time-limit.js";
import type { ActivityPage, ConflictsPage, Source } from "./model/stored.js";

async function read<T>(path: string[], fields: object, stop: AbortSignal): Promise<T> {
  const given = Object.entries(fields).filter(([, value]) => value !== undefined);
  const query = given.map(([name, value]) => [
    name,
    name === "since" ? String(Math.max(0, Math.floor(value))) : String(value),
  ]);
  return (await call(path, { query, signal: withinLimit(stop) })).json();
}

/** Reads the past from this page's server, with this tab's token. `names` learns of everyone in it. */
export const serverSource = (names: Names): Source => ({
  async activity(session, query, signal) {
    try {
      const page = await read<ActivityPage>(["sessions", session, "activity"], query, signal);
      for (const message of page.messages) names.hear(message);
      return page;
    } catch (error) {
      if (error instanceof Refused && error.code === "missing") return undefined;
      throw error;
    }
  },
  async conflicts(query, signal) {
    const page = await read<ConflictsPage>(["conflicts"], query, signal);
    for (const record of page.conflicts) names.hear(record);
    return page;
  },
  async pause(ms, signal) {
    await new Promise((resolve) => setTimeout(resolve, ms));
    signal.throwIfAborted();
  },
});
