// Keeps Excalidraw's scene and a board's nodes alike: reads what the user changed, draws the rest.

import { bumpVersion, CaptureUpdateAction, isInvisiblySmallElement } from "@excalidraw/excalidraw";
import type { ExcalidrawImperativeAPI } from "@excalidraw/excalidraw/types";
import { equal } from "../common/json.js";
import type { Node } from "../common/types.js";
import type { Session } from "../session/session.js";
import type { JsonObject, Op, Position } from "../wire.js";
import { toElement } from "./elements.js";
import type { Images } from "./images.js";
import { LABEL_AUTHOR, labelOf } from "./labels.js";
import { isFrame, isShape } from "./schema.js";
import {
  boundElementsOf,
  containerId,
  type Element,
  KIND,
  setProps,
  toNode,
  toProps,
} from "./shape.js";

/** A shape as it was when the scene and the session last agreed on it. */
interface SyncedShape {
  node: Node;
  /** Excalidraw changes this in place, and raises its version. */
  element: Element;
  version: number;
  index: string | null;
  /** As drawn, which differs from the node by defaults and by what `#applyDerivedFields` sets. */
  props: JsonObject;
  /** Where its container was, since a label's props are relative to that. */
  containerOrigin: string;
}

export interface SceneChanges {
  ops: Op[];
  /** The new elements that a board cannot hold, with their labels. `ops` leaves them out. */
  invalid: string[];
  /** Whether shapes are absent that the user did not delete, as after a reset of the scene. */
  isIncomplete: boolean;
}

const originOf = (container?: Element): string => `${container?.x} ${container?.y}`;

function isSame(a: Node | undefined, b: Node): boolean {
  return a === b || equal(a, b);
}

/** Remembers each shape as last synced, to tell the user's changes from the session's. */
export class Scene {
  readonly #session: Session;
  readonly #board: string;
  readonly #api: ExcalidrawImperativeAPI;
  readonly #images: Images;
  #synced = new Map<string, SyncedShape>();

  constructor(session: Session, board: string, api: ExcalidrawImperativeAPI, images: Images) {
    this.#session = session;
    this.#board = board;
    this.#api = api;
    this.#images = images;
  }

  element(id: string): Element | undefined {
    return this.#synced.get(id)?.element;
  }

  /** Whether the session has changed this shape since it was drawn. */
  isOutOfDate(id: string): boolean {
    const synced = this.#synced.get(id);
    return synced !== undefined && !isSame(this.#session.node(id), synced.node);
  }

  /** Whether the shape has a label that the scene is yet to show, or to show as it now is. */
  hasUnseenLabel(id: string): boolean {
    const label = labelOf(this.#session, id);
    return label !== undefined && !isSame(this.#synced.get(label.id)?.node, label);
  }

  /** These elements as nodes, as the user sees them now. */
  nodesOf(ids: Iterable<string>): Node[] {
    const live = new Map(this.#api.getSceneElements().map((it) => [it.id, it]));
    return [...new Set(ids)].flatMap((id) => {
      const element = live.get(id);
      return element ? toNode(element, this.#board, live.get(containerId(element) ?? "")) : [];
    });
  }

  /** What the user has changed since the scene and the session last agreed. */
  readChanges(): SceneChanges {
    const all = new Map(this.#api.getSceneElementsIncludingDeleted().map((it) => [it.id, it]));
    const isLive = (it?: Element): it is Element =>
      it?.isDeleted === false && (this.#synced.has(it.id) || !this.#isUnready(it));
    const live = [...all.values()].filter(isLive);
    const isInvalid = (it: Element) => !this.#synced.has(it.id) && !isShape(toProps(it));
    const invalid = new Set(live.filter(isInvalid).map((it) => it.id));
    for (const it of live) if (invalid.has(containerId(it) ?? "")) invalid.add(it.id);

    const shapes: Element[] = [];
    const labelOps: Op[] = [];
    for (const element of live.filter((it) => !invalid.has(it.id))) {
      const container = all.get(containerId(element) ?? "");
      if (isLive(container)) labelOps.push(...this.#opsFor(element, "end", container));
      else shapes.push(element);
    }
    const ops = [...this.#opsForShapes(shapes), ...labelOps, ...this.#removals(all)];
    const isIncomplete = [...this.#synced.keys()].some((id) => !all.has(id));
    return { ops, invalid: [...invalid], isIncomplete };
  }

  /** Call it once the session has accepted the edit that `readChanges` returned. */
  markSynced(ops: readonly Op[]): void {
    const written = new Set(ops.map((op) => op.node));
    const all = new Map(this.#api.getSceneElementsIncludingDeleted().map((it) => [it.id, it]));
    for (const element of all.values()) {
      const { id } = element;
      const node = written.has(id) ? this.#session.node(id) : this.#synced.get(id)?.node;
      if (!node || element.isDeleted) continue;
      const container = all.get(node.parent ?? "");
      if (written.has(id) || !this.#isUntouched(element, container)) {
        this.#synced.set(id, syncedShape(node, element, container));
      }
    }
  }

  /** Makes the scene show the session. Changes that were not marked as synced are lost. */
  draw(): void {
    const session = this.#session;
    const scene = this.#api.getSceneElementsIncludingDeleted();
    const next = new Map<string, SyncedShape>();
    const place = (node: Node, container?: Element): Element | undefined => {
      const synced = this.#synced.get(node.id);
      // A gesture holds on to its elements, so one that is up to date stays the same object.
      if (synced && isSame(node, synced.node) && this.#isUntouched(synced.element, container)) {
        next.set(node.id, synced);
      } else {
        const element = toElement(node, container);
        if (!element) return undefined;
        bumpVersion(element, synced?.element.version);
        next.set(node.id, syncedShape(node, element, container));
      }
      return next.get(node.id)?.element;
    };
    for (const node of session.node(this.#board) ? session.children(this.#board) : []) {
      const shape = place(node);
      if (shape) session.children(node.id).some((label) => place(label, shape));
    }
    const unready = scene.filter(
      (it) => !it.isDeleted && !this.#synced.has(it.id) && !next.has(it.id) && this.#isUnready(it),
    );
    this.#synced = next;

    const elements = [...[...next.values()].map((it) => it.element), ...unready];
    const derivedChanged = this.#applyDerivedFields(elements);
    if (
      derivedChanged ||
      elements.length !== scene.length ||
      elements.some((it, n) => it !== scene[n])
    ) {
      this.#api.updateScene({ elements, captureUpdate: CaptureUpdateAction.NEVER });
    }
    // Excalidraw has given indices to the shapes that needed them.
    for (const it of next.values()) [it.version, it.index] = [it.element.version, it.element.index];
  }

  /**
   * Sets `locked` on the elements that the user locked or that `isHeld`, and clears it on the rest.
   * Excalidraw will not select or erase a locked element, nor attach an arrow to one. The field
   * `isHeld` tells the two apart in a copy of the scene.
   */
  showLocks(isHeld: (element: Element) => boolean): void {
    for (const element of this.#api.getSceneElements()) {
      const synced = this.#synced.get(element.id);
      // A difference is the user's own change, which is yet to be sent.
      if (!synced || element.locked !== synced.props.locked) continue;
      const locked = synced.node.props.locked === true || isHeld(element);
      if (locked === element.locked) continue;
      Object.assign(element, {
        locked,
        isHeld: (locked && !synced.node.props.locked) || undefined,
      });
      synced.props = { ...synced.props, locked };
    }
  }

  /** Excalidraw puts a shape in the scene before there is anything to see, or any picture. */
  #isUnready(element: Element): boolean {
    if (element.type === "text") return !element.text;
    return isInvisiblySmallElement(element) || this.#images.isWaiting(element);
  }

  /** A shape that goes on top names no neighbour, and so does not fail if that one is gone. */
  #opsForShapes(shapes: readonly Element[]): Op[] {
    const isInPlace = ({ id, index }: Element) => {
      const synced = this.#synced.get(id);
      return synced?.index === index && synced.node.parent === this.#board;
    };
    const lastInPlace = shapes.map(isInPlace).lastIndexOf(true);
    let at: Position = "start";
    return shapes.flatMap((element, n) => {
      const ops = this.#opsFor(element, n > lastInPlace ? "end" : at);
      const willExist = this.#session.node(element.id) || !this.#synced.has(element.id);
      if (willExist) at = { after: element.id };
      return ops;
    });
  }

  /**
   * Excalidraw marks what the user deletes, and drops what the user has shrunk to nothing. Any
   * other shape that is absent, as after a reset of the scene, is drawn again.
   */
  #removals(all: ReadonlyMap<string, Element>): Op[] {
    const isRemoved = (id: string) => {
      const lastSeen = this.element(id);
      return lastSeen && (all.get(id)?.isDeleted ?? isInvisiblySmallElement(lastSeen));
    };
    return [...this.#synced].flatMap(([id, { node }]): Op[] =>
      isRemoved(id) && !isRemoved(node.parent ?? "") && this.#session.node(id)
        ? [{ op: "remove", node: id }]
        : [],
    );
  }

  #isUntouched(element: Element, container?: Element): boolean {
    const synced = this.#synced.get(element.id);
    const isAsItWas = synced?.element === element && synced.version === element.version;
    return isAsItWas && synced.containerOrigin === originOf(container);
  }

  #opsFor(element: Element, at: Position, container?: Element): Op[] {
    if (this.#isUntouched(element, container)) return [];
    const [node, parent] = [element.id, container?.id ?? this.#board];
    const [synced, props] = [this.#synced.get(node), toProps(element, container)];
    if (!synced) {
      const author = container && { [LABEL_AUTHOR]: this.#session.self.user };
      return [{ op: "insert", node, parent, at, kind: KIND, props: { ...props, ...author } }];
    }
    // Excalidraw gives a new index to exactly the shapes that it restacks.
    const moved = synced.node.parent !== parent || (!container && synced.index !== element.index);
    const move: Op[] = moved ? [{ op: "move", node, parent, at }] : [];
    return [...move, ...setProps(node, synced.props, props)];
  }

  /** Fills in what depends on other nodes, and says whether any of it changed. */
  #applyDerivedFields(elements: readonly Element[]): boolean {
    const derived = new Map<Element, JsonObject>();
    for (const { element, node } of this.#synced.values()) {
      const { frameId = null, startBinding, endBinding } = node.props;
      const typeOf = (id: unknown) => this.element(String(id))?.type;
      const end = (binding: unknown, shown: unknown) =>
        typeOf((binding as JsonObject | null)?.elementId)
          ? (shown ?? structuredClone(binding))
          : null;
      derived.set(element, {
        frameId: !isFrame(element.type) && isFrame(typeOf(frameId)) ? frameId : null,
        ...(element.type === "arrow" && {
          startBinding: end(startBinding, element.startBinding) as JsonObject,
          endBinding: end(endBinding, element.endBinding) as JsonObject,
        }),
      });
    }
    const changed = new Set<Element>();
    const assign = (element: Element, fields: JsonObject) => {
      const current = element as unknown as JsonObject;
      if (Object.keys(fields).every((key) => equal(current[key], fields[key]))) return;
      changed.add(bumpVersion(Object.assign(element, fields)));
    };
    for (const [element, fields] of derived) assign(element, fields);
    const bound = boundElementsOf(elements);
    for (const element of derived.keys()) {
      assign(element, { boundElements: bound.get(element.id) ?? [] });
    }
    for (const element of changed) {
      const synced = this.#synced.get(element.id) as SyncedShape;
      synced.props = toProps(element, this.element(containerId(element) ?? ""));
    }
    return changed.size > 0;
  }
}

function syncedShape(node: Node, element: Element, container?: Element): SyncedShape {
  const { version, index } = element;
  const props = toProps(element, container);
  return { node, element, version, index, props, containerOrigin: originOf(container) };
}
