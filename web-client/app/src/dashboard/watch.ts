// Keeps an overview up to date from the server's stream, and reports the stream's status.

import { createParser } from "eventsource-parser";
import { useEffect, useReducer, useState } from "react";
import { call, Refused } from "../shell/api.js";
import { Overview } from "./model/overview.js";

export type StreamStatus =
  { state: "connecting" | "live" } | { state: "offline" | "refused"; reason: string };

/** However fast the messages come, the page is drawn no more often than this. */
const DRAW_MS = 200;
/** The server sends something every 15 s. */
const SILENCE_MS = 40_000;
const RETRY_MS = { first: 250, most: 5000 };

async function read(overview: Overview, onData: () => void, signal: AbortSignal): Promise<void> {
  const silence = new AbortController();
  const wait = () => setTimeout(() => silence.abort(new Error("the server is silent")), SILENCE_MS);
  let timer = wait();
  try {
    const response = await call(["watch"], { signal: AbortSignal.any([signal, silence.signal]) });
    const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
    const parser = createParser({ onEvent: ({ data }) => overview.apply(JSON.parse(data)) });
    overview.restart();
    for (let chunk = await reader?.read(); chunk?.value; chunk = await reader?.read()) {
      clearTimeout(timer);
      timer = wait();
      parser.feed(chunk.value);
      onData();
    }
  } finally {
    clearTimeout(timer);
    silence.abort();
  }
}

/**
 * Reads the stream, and opens it again whenever it ends, until it is refused or `signal` aborts.
 */
async function watch(
  overview: Overview,
  setStatus: (link: StreamStatus) => void,
  signal: AbortSignal,
): Promise<void> {
  let pause = RETRY_MS.first;
  const onData = () => {
    pause = RETRY_MS.first;
    setStatus({ state: "live" });
  };
  while (!signal.aborted) {
    const error = await read(overview, onData, signal).catch((error: unknown) => error);
    if (signal.aborted) return;
    if (error instanceof Refused && [401, 403].includes(error.status)) {
      return setStatus({ state: "refused", reason: error.message });
    }
    const reason = error instanceof Refused ? error.message : "the server cannot be reached";
    setStatus({ state: "offline", reason });
    await new Promise((resolve) => setTimeout(resolve, pause * (0.5 + Math.random())));
    pause = Math.min(pause * 2, RETRY_MS.most);
  }
}

/** Renders the caller again after each change, and each second so that ages advance. */
export function useWatch(): { overview: Overview; link: StreamStatus } {
  // Both fields change in place, so that a render never pairs new data with an old status.
  const [view] = useState(() => ({
    overview: new Overview(),
    link: { state: "connecting" } as StreamStatus,
  }));
  const [, render] = useReducer((renders: number) => renders + 1, 0);
  useEffect(() => {
    const controller = new AbortController();
    let timer: ReturnType<typeof setTimeout> | undefined;
    const draw = () => {
      timer ??= setTimeout(() => {
        timer = undefined;
        render();
      }, DRAW_MS);
    };
    const setStatus = (status: StreamStatus) => {
      view.link = status;
      draw();
    };
    const ticker = setInterval(draw, 1000);
    // A mount that is undone at once, as StrictMode's is, opens no stream.
    queueMicrotask(() => watch(view.overview, setStatus, controller.signal));
    return () => {
      controller.abort();
      clearInterval(ticker);
      clearTimeout(timer);
    };
  }, [view]);
  return view;
}
