// Puts handed-back shapes and text on the board again, without overwriting anybody's work.

import type { BinaryFiles } from "@excalidraw/excalidraw/types";
import { check } from "../common/errors.js";
import { newId } from "../common/ids.js";
import { filterEntries } from "../common/json.js";
import type { HandedBack, Node } from "../common/types.js";
import type { Session } from "../session/session.js";
import type { JsonObject, Op } from "../wire.js";
import { imagesApart } from "./apart.js";
import { toElement } from "./elements.js";
import {
  enteredShapes,
  isAboutBoard,
  isOtherSize,
  lastSeenIn,
  pointCount,
  shownNode,
  textOf,
  typedIn,
} from "./entered.js";
import { LABEL_AUTHOR, labelOf } from "./labels.js";
import { layOutLabel, layOutText, shrinkToFit } from "./layout.js";
import { ShapeLocks } from "./locking.js";
import { filesOf } from "./pictures.js";
import { isShape } from "./schema.js";
import { type Element, insertOp } from "./shape.js";

/** What an entry of `session.handedBack` holds that a board lacks. */
export interface HandedBackShapes {
  /** What the user had typed, a line for each shape. It may be empty. */
  text: string;
  /** The shapes and texts, for a preview or a file. */
  elements: Element[];
  /** The pictures of the images among `elements`, as Excalidraw's `files`. */
  files(): Promise<BinaryFiles>;
  /** Edits them into the board and dismisses the entry. If it throws a `TenureError`, the entry stays. */
  putBack(): void;
}

/** The `origin` of the edits that put one entry back. */
export class PutBack {
  readonly board: string;

  constructor(board: string) {
    this.board = board;
  }
}

const OUTLINE_KEYS = "x y width height points pressures startBinding endBinding".split(" ");
/** The distance between a shape and a text that is put below it. */
const GAP = 12;

/** The shapes and text that an entry offers for this board, if it offers any. */
export function handedBackShapes(
  session: Session,
  entry: HandedBack,
  board = "root",
): HandedBackShapes | undefined {
  const shapes = enteredShapes(session, entry, board);
  if (shapes.length === 0) return undefined;
  const toElements = () => {
    const drawn = new Map<string | null, Element | undefined>();
    for (const shape of containersFirst(shapes, board)) {
      const node = { ...shape, props: shrinkToFit(shape.props) };
      drawn.set(shape.id, toElement(node, drawn.get(shape.parent)));
    }
    return shapes.flatMap(({ id }) => drawn.get(id) ?? []);
  };
  return {
    text: textOf(shapes),
    get elements() {
      return toElements();
    },
    files: () => filesOf(session, toElements()),
    putBack: () => putBack(session, entry, board),
  };
}

function containersFirst(shapes: readonly Node[], board: string): Node[] {
  return [...shapes].sort((a, b) => Number(a.parent !== board) - Number(b.parent !== board));
}

/** Goes in parts, since the entry may have been refused for being too much for one edit. */
function putBack(session: Session, entry: HandedBack, board: string): void {
  check(session.node(board), "the board is gone", "missing");
  const { ops_per_edit, message_bytes } = session.limits;
  const locks = new ShapeLocks(session);
  const placer = new Placer(session, entry, board, locks);
  const options = { origin: new PutBack(board), undo: `put back ${newId()}` };
  const isAllShapes = isAboutBoard(session, entry, board);
  const parts: { ops: Op[]; length: number }[] = [];
  for (const shape of containersFirst(enteredShapes(session, entry, board), board)) {
    const ops = placer.opsFor(shape);
    const [part, length] = [parts.at(-1), JSON.stringify(ops).length];
    const fits = part && part.ops.length + ops.length <= ops_per_edit;
    // A character takes up to three bytes, and the request has other fields.
    if (fits && 4 * (part.length + length) < message_bytes) {
      part.ops.push(...ops);
      part.length += length;
    } else parts.push({ ops, length });
  }
  for (const ops of parts.flatMap((part) => imagesApart(part.ops, board))) {
    locks.withLocksFor(ops, false, () => session.edit(ops, options));
  }
  // An entry that also has other input stays, and no longer offers these shapes.
  if (isAllShapes) session.dismiss(entry.id);
}

/** Decides where each shape goes. Containers must come before their labels. */
class Placer {
  readonly #session: Session;
  readonly #board: string;
  readonly #locks: ShapeLocks;
  readonly #lastSeen: (id: string | null) => Node | undefined;
  /** By their ids in the entry, the shapes that are being inserted. */
  readonly #inserted = new Map<string | null, Node>();

  constructor(session: Session, entry: HandedBack, board: string, locks: ShapeLocks) {
    this.#session = session;
    this.#board = board;
    this.#locks = locks;
    this.#lastSeen = lastSeenIn(session, entry);
  }

  opsFor(shape: Node): Op[] {
    const ops = shape.props.type === "text" ? this.#opsForText(shape) : this.#opsForDrawn(shape);
    for (const op of ops) {
      if (op.op === "insert") check(isShape(op.props ?? {}), "that shape is not valid");
    }
    return ops;
  }

  /** A shape that is on the board gets only the rest of its outline, its name or its link. */
  #opsForDrawn(shape: Node): Op[] {
    const shown = shownNode(this.#session, shape);
    const isRest = shown && (pointCount(shape) > pointCount(shown) || isOtherSize(shape, shown));
    const whole = shrinkToFit(shape.props);
    const props = filterEntries(whole, (key) =>
      ["name", "link"].includes(key)
        ? Boolean(whole[key])
        : Boolean(isRest) && OUTLINE_KEYS.includes(key),
    );
    return shown && this.#isFree(shape.id) && isShape({ ...shown.props, ...props })
      ? [{ op: "set", node: shape.id, props }]
      : [this.#insert(shape, this.#board, whole)];
  }

  /** A text replaces another only if it contains all of it. Otherwise it goes below. */
  #opsForText(text: Node): Op[] {
    const session = this.#session;
    const isLabel = text.parent !== this.#board;
    const container = isLabel
      ? (this.#inserted.get(text.parent) ?? session.node(text.parent ?? ""))
      : undefined;
    const rival = container ? labelOf(session, container.id) : shownNode(session, text);
    const mayReplace = !rival || (typedIn(text).includes(typedIn(rival)) && this.#isFree(rival.id));
    const write = (parent: string, props: JsonObject): Op =>
      rival ? { op: "set", node: rival.id, props } : this.#insert(text, parent, props);

    if (mayReplace && !isLabel) {
      const place = rival && { x: Number(rival.props.x), y: Number(rival.props.y) };
      return [write(this.#board, shrinkToFit(layOutText({ ...text.props, ...place })))];
    }
    if (mayReplace && container && this.#isFree(container.id)) {
      const { label, size } = layOutLabel(text.props, container.props);
      const grow: Op[] = "height" in size ? [{ op: "set", node: container.id, props: size }] : [];
      const props = { ...label, [LABEL_AUTHOR]: session.self.user };
      if (isShape(label)) return [...grow, write(container.id, props)];
    }
    const { x, y, height } = (container ?? rival ?? this.#lastSeen(text.parent) ?? text).props;
    const below = { x: Number(x), y: Number(y) + Number(height) + GAP };
    const loose = { ...text.props, ...below, angle: 0, textAlign: "left", verticalAlign: "top" };
    return [this.#insert(text, this.#board, shrinkToFit(layOutText(loose)))];
  }

  /** A shape keeps its id if it can, so that arrows find it again. */
  #insert(shape: Node, parent: string, props: JsonObject): Op {
    const id = this.#session.node(shape.id) ? newId() : shape.id;
    const node = { ...shape, id, parent, props };
    this.#inserted.set(shape.id, node);
    return insertOp(node);
  }

  #isFree(id: string): boolean {
    return this.#locks.blockers(id).length === 0;
  }
}
