import { createContext, useContext, useEffect, useSyncExternalStore } from "react";
import { byName } from "../format.js";
import type { LabelCache, Needs } from "./cache.js";
import { comparePositions, isQuote, type Lookup, type Place, wordsOf } from "./label.js";

export const LabelCacheContext = createContext<LabelCache | undefined>(undefined);

/** Why a label is wanted: to be shown, only to sort or search by, or not enough to fetch it. */
type Need = keyof Needs | "none";

/** The most labels that one list fetches without showing them. */
export const MAX_LOOKUPS = { sorted: 1000, searched: 10_000 };

/** Whatever is asked about while rendering is fetched, and the component then renders again. */
export interface Labels {
  /** Changes whenever an answer may, for the dependencies of a memo. */
  version: number;
  lookup(place: Place, need?: Need): Lookup;
  /** What `Target` shows, as a string. */
  words(place: Place): string;
  /** The same for use in a sentence, where a node's own words stand in quotation marks. */
  quoted(place: Place): string;
  /** What the node read at the place's `at`, if it reads otherwise now. Only `shown` fetches that. */
  former(place: Place, need?: "shown" | "none"): string | undefined;
  /**
   * A copy in document order, session by session. Items at one place keep their order. Only the first
   * 1,000 are fetched for this, and nodes whose labels are not known come last, by id.
   */
  sorted<T>(items: Iterable<T>, placeOf: (item: T) => Place, need?: Need): T[];
}

export function useLabels(): Labels {
  const cache = useLabelCache();
  const version = useSyncExternalStore(cache.subscribe, cache.version);
  const needs: Needs = { shown: [], unseen: [] };
  const earlier: Place[] = [];
  useEffect(() => cache.need(needs));
  useEffect(() => cache.earlier.need(earlier));
  const lookup = (place: Place, need: Need = "shown") => {
    if (need !== "none") needs[need].push(place);
    return cache.lookup(place);
  };
  return {
    version,
    lookup,
    words: (place) => wordsOf(place.node, lookup(place)),
    quoted(place) {
      const found = lookup(place);
      if (!isQuote(found)) return wordsOf(place.node, found);
      return `“${found.label?.words.trim()}”${found.state === "absent" ? " (removed)" : ""}`;
    },
    former(place, need = "shown") {
      if (need === "shown") earlier.push(place);
      const [then, now] = [cache.earlier.get(place), lookup(place, need).label?.words.trim()];
      return then && now !== undefined && then !== now ? then : undefined;
    },
    sorted(items, placeOf, need = "unseen") {
      const keyed = [...items].map((item, index) => {
        const place = placeOf(item);
        return { item, place, found: lookup(place, index < MAX_LOOKUPS.sorted ? need : "none") };
      });
      keyed.sort(
        (a, b) =>
          byName(a.place.session, b.place.session) ||
          comparePositions(a.found, b.found) ||
          byName(a.place.node, b.place.node),
      );
      return keyed.map(({ item }) => item);
    },
  };
}

export function useLabelCache(): LabelCache {
  const cache = useContext(LabelCacheContext);
  if (!cache) throw new Error("labels are read outside the dashboard");
  return cache;
}
