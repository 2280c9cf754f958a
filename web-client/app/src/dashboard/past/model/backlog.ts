import type { Message } from "../../model/messages.js";
import { isEvent } from "./record.js";

/**
 * The stream's latest messages, kept while the past loads. The oldest are dropped, since the load
 * will most likely meet them in the store.
 */
export class Backlog {
  messages: Message[] = [];
  /** The `seq` of the last event that was dropped. */
  droppedSeq = 0;
  #weight = 0;

  /** A message weighs one, and one more for each node, target and blocker that it names. */
  constructor(readonly mostWeight: number) {}

  add(message: Message): void {
    this.messages.push(message);
    this.#weight += weightOf(message);
    if (this.#weight <= this.mostWeight) return;
    let dropped = 0;
    for (const oldest of this.messages) {
      if (this.#weight <= this.mostWeight / 2) break;
      this.#weight -= weightOf(oldest);
      if (isEvent(oldest)) this.droppedSeq = oldest.seq;
      dropped++;
    }
    this.messages = this.messages.slice(dropped);
  }
}

function weightOf(message: Message): number {
  const lock = message.type === "lock" ? message.lock : undefined;
  const lists = [
    lock?.targets,
    lock?.parts,
    "nodes" in message ? Object.keys(message.nodes ?? {}) : undefined,
    "blockers" in message ? message.blockers : undefined,
    "cycle" in message ? message.cycle : undefined,
  ];
  return lists.reduce((sum, list) => sum + (list?.length ?? 0), 1);
}
