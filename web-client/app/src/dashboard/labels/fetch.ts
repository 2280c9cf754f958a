import { call, Refused } from "../../shell/api.js";
import { withinLimit } from "../time-limit.js";
import type { FetchLabels } from "./cache.js";

export const fetchLabels: FetchLabels = async (session, nodes, at) => {
  const query = nodes.map((node) => ["node", node]);
  if (at !== undefined) query.push(["at", String(at)]);
  try {
    const signal = withinLimit();
    const response = await call(["sessions", session, "labels"], { query, signal });
    return (await response.json()).labels;
  } catch (error) {
    // A deleted session has no nodes, and nor has a past that is no longer kept.
    if (error instanceof Refused && ["missing", "stale"].includes(error.code ?? "")) return [];
    throw error;
  }
};
