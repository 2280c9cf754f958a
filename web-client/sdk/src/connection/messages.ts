import type { Event, ServerMessage, Welcome } from "../wire.js";

/** Anything that the server sends. */
export type Message = ServerMessage | Event;

/** Whether the server applied this client's edit or commit `id` before the client resumed. */
export function wasApplied({ applied = [] }: Welcome, id: number): boolean {
  return applied.some(([first, last]) => first <= id && id <= last);
}
