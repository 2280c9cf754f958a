// What a handed-back entry holds of the user's drawing and typing, judged from its data alone.

import type { HandedBack, Node } from "../common/types.js";
import type { Session } from "../session/session.js";
import { isHiddenLabel } from "./labels.js";
import { isDrawable } from "./schema.js";
import { isSameShape, KIND } from "./shape.js";

/** The props that a user types: a text, a frame's name and a link. */
export const TYPED_KEYS = ["originalText", "name", "link"];

export type Entry = Pick<HandedBack, "ops" | "nodes" | "content">;

/** Finds a node as the entry's author last saw it, or else as it is now. */
export function lastSeenIn(
  session: Session,
  entry: Entry,
): (id: string | null) => Node | undefined {
  const seen = new Map([...entry.content, ...entry.nodes].map((node) => [node.id, node]));
  return (id) => seen.get(id ?? "") ?? session.node(id ?? "");
}

/** The shape as the board shows it. Another shape may have its id, if both came from files. */
export function shownNode(session: Session, { id, props }: Node): Node | undefined {
  const node = session.node(id);
  return node && isSameShape(node.props, props) && !isHiddenLabel(session, node) ? node : undefined;
}

export function typedIn({ props }: Node, keys: readonly string[] = TYPED_KEYS): string {
  const typed = keys.map((key) => props[key]).filter((it) => typeof it === "string" && it.trim());
  return typed.join("\n");
}

export function pointCount(node: Node | undefined): number {
  return Array.isArray(node?.props.points) && !node.props.elbowed ? node.props.points.length : 0;
}

/** Whether a shape that is not a text has two sizes, as when only its start was stored. */
export function isOtherSize({ props }: Node, shown: Node): boolean {
  const differs = (key: string) => props[key] !== shown.props[key];
  return props.type !== "text" && (differs("width") || differs("height"));
}

function onBoardTest(session: Session, entry: Entry, board: string): (node: Node) => boolean {
  const lastSeen = lastSeenIn(session, entry);
  return ({ kind, parent }) =>
    kind === KIND && (parent === board || lastSeen(parent)?.parent === board);
}

/** Whether the entry is about nothing but the board and its shapes. */
export function isAboutBoard(session: Session, entry: Entry, board: string): boolean {
  const [lastSeen, isOnBoard] = [lastSeenIn(session, entry), onBoardTest(session, entry, board)];
  const nodes = [...entry.nodes, ...entry.ops.flatMap((op) => lastSeen(op.node) ?? [])];
  // Of a shape that the user went on to remove, only the operations are left.
  const writesShape = entry.ops.some(
    (op) => (op.op === "insert" && op.kind === KIND) || (op.op === "set" && op.props?.originalText),
  );
  const isOurs = (node: Node) => node.id === board || isOnBoard(node);
  return (writesShape || nodes.length > 0) && nodes.every(isOurs);
}

/**
 * The shapes in the entry that hold something which the user entered and the board lacks: a new
 * shape, other text, or the rest of a shape. A move, a new style or a deletion is not among them.
 */
export function enteredShapes(session: Session, entry: Entry, board: string): Node[] {
  const inserted = new Set<string>();
  const setKeys = new Map<string, Set<string>>();
  for (const op of entry.ops) {
    if (op.op === "insert") inserted.add(op.node);
    if (op.op !== "set") continue;
    setKeys.set(
      op.node,
      new Set([...(setKeys.get(op.node) ?? []), ...Object.keys(op.props ?? {})]),
    );
  }
  const isEntered = (node: Node) => {
    const { id, props } = node;
    const shown = shownNode(session, node);
    const wrote = (key: string) => inserted.has(id) || Boolean(setKeys.get(id)?.has(key));
    if (!isDrawable(props.type)) return false;
    if (inserted.has(id) && !shown) return props.type !== "text" || typedIn(node) !== "";
    if (inserted.has(id) && shown && isOtherSize(node, shown)) return true;
    const typedKeys = TYPED_KEYS.filter((key) => wrote(key) && props[key] !== shown?.props[key]);
    const isStroke = wrote("points") && (shown !== undefined || props.type === "freedraw");
    return typedIn(node, typedKeys) !== "" || (isStroke && pointCount(node) > pointCount(shown));
  };
  return entry.nodes.filter(onBoardTest(session, entry, board)).filter(isEntered);
}

/** What was typed in these shapes, a line for each. */
export function textOf(shapes: readonly Node[]): string {
  return shapes
    .map((shape) => typedIn(shape))
    .filter(Boolean)
    .join("\n");
}
