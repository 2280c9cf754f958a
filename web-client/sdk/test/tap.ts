import type { ConnectOptions } from "tenure-client";
import { WebSocket } from "ws";

// biome-ignore lint/suspicious/noExplicitAny: tests read and rewrite messages of every type
export type Raw = Record<string, any>;

export interface Tap {
  /** May change a `hello` before it is sent. */
  hello?(hello: Raw): void;
  sent?(message: Raw): void;
  /** Returns what the client gets instead of a message, if not that. */
  received?(message: Raw): Raw[] | undefined;
  url?(url: string): string;
}

/** The `WebSocket` option, for a client whose messages a test watches or rewrites. */
export function tapped(tap: Tap): ConnectOptions {
  class Tapped extends WebSocket {
    constructor(url: string) {
      super(tap.url?.(url) ?? url);
    }

    override send(frame: string): void {
      const message = JSON.parse(frame);
      if (message.type === "hello") tap.hello?.(message);
      for (const request of [message].flat()) tap.sent?.(request);
      super.send(JSON.stringify(message));
    }

    override emit(event: string, ...args: unknown[]): boolean {
      if (event !== "message") return super.emit(event, ...args);
      const messages: Raw[] = [JSON.parse(`${args[0]}`)].flat();
      const passed = messages.flatMap((message) => tap.received?.(message) ?? message);
      return super.emit(event, Buffer.from(JSON.stringify(passed)), false);
    }
  }
  return { WebSocket: Tapped };
}

/** Makes a resume get the whole state, as it does when the missed events are no longer kept. */
export function forgetPosition({ resume }: Raw): void {
  if (resume) resume.since = Number.MAX_SAFE_INTEGER;
}
