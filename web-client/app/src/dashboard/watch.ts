// Keeps all that the dashboard knows up to date, and says when to draw it.

import { useEffect, useReducer, useState } from "react";
import { isOfLease } from "../../../sdk/src/locks/holder-kinds.js";
import { LabelCache } from "./labels/cache.js";
import { fetchLabels } from "./labels/fetch.js";
import type { Message } from "./model/messages.js";
import { Overview } from "./model/overview.js";
import { findStored } from "./stored/listing.js";
import { type LinkStatus, type SignedIn, WatchSocket } from "./watch-socket.js";

/** The fields change in place, so that a render never pairs new data with an old status. */
export interface Watched {
  readonly overview: Overview;
  readonly labels: LabelCache;
  link: LinkStatus;
  user: SignedIn | undefined;
  /** How many streams have begun. Whatever was fetched during an earlier one may be out of date. */
  streams: number;
}

/** However fast the messages come, the page is drawn no more often than this. */
const DRAW_MS = 200;
const UNREPORTED = { checkMs: 1000, perCheck: 10 };

/** Renders the caller again after each change, and each second so that ages advance. */
export function useWatch(): Watched {
  const [watched] = useState(nothingWatched);
  const [, render] = useReducer((renders: number) => renders + 1, 0);
  useEffect(() => watch(watched, render), [watched]);
  return watched;
}

function nothingWatched(): Watched {
  const overview = new Overview();
  const isChanging = (name: string) =>
    !document.hidden && !overview.isStale(name) && !!overview.sessions.get(name)?.isOccupied;
  const labels = new LabelCache(fetchLabels, isChanging);
  return { overview, labels, link: { state: "connecting" }, user: undefined, streams: 0 };
}

function watch(watched: Watched, render: () => void): () => void {
  const { overview, labels } = watched;
  const stopped = new AbortController();
  let timer: ReturnType<typeof setTimeout> | undefined;
  const draw = () => {
    timer ??= setTimeout(() => {
      timer = undefined;
      render();
    }, DRAW_MS);
  };
  const socket = new WatchSocket({
    onStart(user) {
      watched.user = user;
      if (user) overview.names.learn({ user: user.id, name: user.name }, overview.now);
      watched.streams++;
      overview.restart();
      // An `erased` may have been missed.
      labels.forget();
    },
    onMessage(message) {
      overview.apply(message);
      tellLabels(labels, message);
      draw();
    },
    onStatus(status) {
      watched.link = status;
      overview.setLive(status.state === "live");
      // The first messages of a stream are given time to arrive, but a warning waits for nothing.
      if (status.state === "live") draw();
      else render();
    },
  });
  const ticker = setInterval(draw, 1000);
  dropEndedSessions(overview, stopped.signal);
  return () => {
    stopped.abort();
    socket.stop();
    clearInterval(ticker);
    clearTimeout(timer);
  };
}

function tellLabels(labels: LabelCache, message: Message): void {
  if (message.type === "erased") labels.forget(message.session);
  else if (message.type === "left" || (message.type === "unlocked" && isOfLease(message)))
    labels.outdate(message.session);
}

/**
 * The stream does not tell a session that has ended from one whose server has died. The store does:
 * a session that still has clients will get a new master.
 */
async function dropEndedSessions(overview: Overview, signal: AbortSignal): Promise<void> {
  const checkedAt = new WeakMap<object, number>();
  while (!signal.aborted) {
    await new Promise((resolve) => setTimeout(resolve, UNREPORTED.checkMs));
    const due = overview.isStale() ? [] : overview.unreported();
    due.sort((a, b) => (checkedAt.get(a) ?? 0) - (checkedAt.get(b) ?? 0));
    for (const session of due.slice(0, UNREPORTED.perCheck)) {
      checkedAt.set(session, Date.now());
      const hasEnded = await findStored(session.name, signal).then(
        (stored) => !stored?.occupied,
        () => false,
      );
      if (hasEnded) overview.drop(session);
    }
  }
}
