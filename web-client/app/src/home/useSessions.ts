import { useEffect, useState } from "react";
import { call } from "../shell/api.js";

export interface Listed {
  name: string;
  /** Whether someone is in it. */
  occupied?: boolean;
}

interface Listing {
  sessions: Listed[];
  /** Where the next page begins: `null` after the last, and absent before the first. */
  next?: string | null;
  error?: Error;
}

export interface Sessions {
  /** At most `count` of the sessions that match. */
  shown: Listed[];
  hasMore: boolean;
  isLoading: boolean;
  /** Whether the server has answered at all. */
  isKnown: boolean;
  /** Whether there are sessions, but for the demonstration's. */
  hasAny: boolean;
  error: Error | undefined;
  reload(): void;
}

/** Each tab that opens the home page makes two of these. */
const DEMO = /^demo-[a-z0-9]{1,6}-(merge|lock)$/;

/** Case, accents and the width of a character do not count in a filter. */
function fold(text: string): string {
  return text
    .normalize("NFKD")
    .replace(/[\u0300-\u036f]/g, "")
    .toLowerCase();
}

/** The sessions that the token allows. It reads as many pages as it takes to find `count` matches. */
export function useSessions(filter: string, count: number): Sessions {
  const [listing, setListing] = useState<Listing>({ sessions: [] });
  const { sessions, next, error } = listing;
  const wanted = fold(filter.trim());
  const matches = sessions.filter(({ name }) => fold(name).includes(wanted));
  const isLoading = !error && next !== null && matches.length <= count;

  useEffect(() => {
    if (!isLoading) return;
    const controller = new AbortController();
    const { signal } = controller;
    const load = async () => {
      const query = { mine: "true", ...(listing.next && { after: listing.next }) };
      const page: Listing = await (await call(["sessions"], { query, signal })).json();
      const own = page.sessions.filter(({ name }) => !DEMO.test(name));
      return { sessions: [...listing.sessions, ...own], next: page.next };
    };
    load()
      .catch((error: Error) => ({ ...listing, error }))
      .then((result) => signal.aborted || setListing(result));
    return () => controller.abort();
  }, [isLoading, listing]);

  // Back may restore the page as it was before a session was started from it.
  useEffect(() => {
    const onShow = (event: PageTransitionEvent) => event.persisted && setListing({ sessions: [] });
    addEventListener("pageshow", onShow);
    return () => removeEventListener("pageshow", onShow);
  }, []);

  return {
    shown: matches.slice(0, count),
    hasMore: matches.length > count,
    isLoading,
    isKnown: next !== undefined || error !== undefined,
    hasAny: sessions.length > 0,
    error,
    reload: () => setListing({ sessions: [] }),
  };
}
