// Reads a server's watch stream, as an admin would.

import { expect, onTestFinished } from "vitest";
import type { Server } from "./server.js";

interface Message {
  type: string;
  session: string;
  count: number;
  name: string;
  source: string;
  target: string;
  blockers: { name: string }[];
}

/**
 * Follows a session that is in use, until the test ends. The result gives its new refusals so far,
 * each written as `name source: target by blocker`.
 */
export async function watchRefusals(server: Server, session: string): Promise<() => string[]> {
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  const { body } = await fetch(`${server.url}/v1/watch`, { signal: stop.signal });
  let stream = "";
  const collector = new WritableStream<string>({
    write(text) {
      stream += text;
    },
  });
  body
    ?.pipeThrough(new TextDecoderStream())
    .pipeTo(collector)
    .catch(() => {});
  const messages = () =>
    [...stream.matchAll(/^data: (.*)\n/gm)]
      .map(([, json]): Message => JSON.parse(json as string))
      .filter((message) => message.session === session);
  await expect.poll(messages).not.toEqual([]);
  return () =>
    messages()
      .filter(({ type, count }) => type === "refused" && count === 1)
      .map((it) => `${it.name} ${it.source}: ${it.target} by ${it.blockers[0]?.name}`);
}
