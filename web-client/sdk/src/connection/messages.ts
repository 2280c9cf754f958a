import type { Event, ServerMessage, Welcome } from "../wire.js";

/** Anything that the server sends. `progress` says only that a large message is on its way. */
export type Message = ServerMessage | Event | { type: "progress" };

/** Whether the server applied this client's edit or commit `id` before the client resumed. */
export function wasApplied({ applied = [] }: Welcome, id: number): boolean {
  return applied.some(([first, last]) => first <= id && id <= last);
}
