// The sessions that the demonstration plays in, and its two clients.

import { connect, type Session } from "tenure-client";
import { SERVER } from "../shell/address.js";
import { stored } from "../shell/storage.js";
import { token } from "../shell/token.js";

/** `merge` is a session in which paragraphs merge, as they always do on other servers. */
export type Scene = "merge" | "lock";

export type Cast = Record<"Ada" | "Bob", Session>;

const visit = stored("sessionStorage", "demo");

function beginVisit(): void {
  visit.set(Math.random().toString(36).slice(2, 8));
}

/** Each tab has its own sessions, so that visitors do not meet. A reload finds the same ones. */
export function sessionFor(scene: Scene): string {
  if (!visit.get()) beginVisit();
  return `demo-${visit.get()}-${scene}`;
}

/** Connects both clients. They leave when `signal` aborts. */
export async function joinScene(scene: Scene, signal: AbortSignal): Promise<Cast> {
  const join = async (session: string, name: string) => {
    const client = await connect(SERVER, session, { name, token: token.get(), signal });
    if (signal.aborted) client.close();
    signal.addEventListener("abort", () => client.close());
    return client;
  };
  // Bob is first, since under `wait_die` a client may wait only for one that joined later.
  let Bob = await join(sessionFor(scene), "Bob");
  // A copy of a tab has a copy of its storage, and so finds the other tab's clients here.
  if (Bob.peers.length > 0 || Bob.locks.all().length > 0) {
    Bob.close();
    beginVisit();
    Bob = await join(sessionFor(scene), "Bob");
  }
  return { Ada: await join(Bob.name, "Ada"), Bob };
}
