// `whiteboard?session=S&node=ID` leads to one shape.

import type { Session } from "tenure-client";
import { parameter } from "../shell/address.js";
import { BOARD } from "../shell/board-id.js";
import { toast } from "../shell/Toasts.js";
import type { Spot } from "./Spotlight.js";

/** The shape that the address names. A label stands for its shape, and the board for none. */
export function linkedSpot(session: Session): Spot | undefined {
  const id = parameter("node");
  if (!id || id === BOARD || id === "root") return undefined;
  let node = session.node(id);
  while (node && node.parent !== BOARD) node = session.node(node.parent ?? "");
  return { id: node?.id ?? id };
}

export function sayIfAbsent(session: Session, { id }: Spot): void {
  if (session.node(id)?.parent === BOARD) return;
  toast(
    session.status === "online"
      ? "The shape that this link leads to is not on the board."
      : "The shape that this link leads to is not in this device’s copy of the board.",
  );
}
