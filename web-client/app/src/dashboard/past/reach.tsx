// How far back the dashboard looks. The choice holds for all views of one tab.

import { type ReactNode, useState } from "react";
import { stored } from "../../shell/storage.js";
import type { Overview } from "../model/overview.js";
import { DAY, HOUR, MINUTE, moment } from "./model/time.js";

const REACHES = new Map([
  ["Last 15 minutes", 15 * MINUTE],
  ["Last hour", HOUR],
  ["Last 24 hours", DAY],
  ["Last 7 days", 7 * DAY],
  ["Last 30 days", 30 * DAY],
  ["All that is kept", Number.POSITIVE_INFINITY],
]);

/** Long enough for whoever hears of a conflict the next morning. */
const DEFAULT = "Last 24 hours";

const saved = stored("sessionStorage", "reach");

export interface Reach {
  /** Counted back from when the view opened or the admin chose. */
  since: number;
  /** The same for the end of a sentence, with a space before it. Empty for all time. */
  words: string;
  field: ReactNode;
}

export function useReach(overview: Overview): Reach {
  const reachOf = (name: string) => ({
    name,
    since: Math.max(0, overview.now - (REACHES.get(name) ?? DAY)),
  });
  const [{ name, since }, setReach] = useState(() => {
    const name = saved.get() ?? DEFAULT;
    return reachOf(REACHES.has(name) ? name : DEFAULT);
  });
  const field = (
    <select
      aria-label="How far back"
      value={name}
      onChange={({ target: { value } }) => {
        saved.set(value);
        setReach(reachOf(value));
      }}
    >
      {[...REACHES.keys()].map((it) => (
        <option key={it}>{it}</option>
      ))}
    </select>
  );
  return { since, words: since > 0 ? ` since ${moment(since)}` : "", field };
}
