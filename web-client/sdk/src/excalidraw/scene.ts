// Keeps Excalidraw's scene and a board's nodes alike: reads what the user changed, draws the rest.

import { bumpVersion, CaptureUpdateAction, isInvisiblySmallElement } from "@excalidraw/excalidraw";
import type { ExcalidrawImperativeAPI } from "@excalidraw/excalidraw/types";
import { equal } from "../common/json.js";
import type { Node } from "../common/types.js";
import type { Session } from "../session/session.js";
import type { JsonObject, Op, Position } from "../wire.js";
import {
  attachedShapeIds,
  containerId,
  type Element,
  KIND,
  setProps,
  toElement,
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

const originOf = (container?: Element): string => `${container?.x} ${container?.y}`;

/** Excalidraw puts a shape in the scene at the first press, before there is anything to see. */
function isNotYetVisible(element: Element): boolean {
  return element.type === "text" ? !element.text : isInvisiblySmallElement(element);
}

function isSame(a: Node | undefined, b: Node): boolean {
  return a === b || equal(a, b);
}

/** Remembers each shape as last synced, to tell the user's changes from the session's. */
export class Scene {
  readonly #session: Session;
  readonly #board: string;
  readonly #api: ExcalidrawImperativeAPI;
  #synced = new Map<string, SyncedShape>();

  constructor(session: Session, board: string, api: ExcalidrawImperativeAPI) {
    this.#session = session;
    this.#board = board;
    this.#api = api;
  }

  element(id: string): Element | undefined {
    return this.#synced.get(id)?.element;
  }

  /** Whether the session has changed this shape since it was drawn. */
  isOutOfDate(id: string): boolean {
    const synced = this.#synced.get(id);
    return synced !== undefined && !isSame(this.#session.node(id), synced.node);
  }

  /**
   * What the user has changed, as one edit. A shape that is merely absent counts as removed only
   * if it is in `justCreated`: a scene that was reset or replaced must not empty the board.
   */
  readChanges(justCreated: ReadonlySet<string>): Op[] {
    const all = new Map(this.#api.getSceneElementsIncludingDeleted().map((it) => [it.id, it]));
    const isLive = (it?: Element): it is Element =>
      it?.isDeleted === false && (this.#synced.has(it.id) || !isNotYetVisible(it));
    const shapes: Op[] = [];
    const labels: Op[] = [];
    let at: Position = "start";
    for (const element of all.values()) {
      if (!isLive(element)) continue;
      const container = all.get(containerId(element) ?? "");
      if (isLive(container)) labels.push(...this.#opsFor(element, "end", container));
      else {
        shapes.push(...this.#opsFor(element, at));
        if (this.#session.node(element.id) || !this.#synced.has(element.id)) {
          at = { after: element.id };
        }
      }
    }
    const isRemoved = (id: string) => all.get(id)?.isDeleted ?? justCreated.has(id);
    const removals = [...this.#synced].flatMap(([id, { node }]): Op[] => {
      const withParent = isRemoved(node.parent ?? "");
      return isRemoved(id) && !withParent && this.#session.node(id)
        ? [{ op: "remove", node: id }]
        : [];
    });
    return [...shapes, ...labels, ...removals];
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
  draw(isHeld: (id: string) => boolean): void {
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
    const notYetVisible = scene.filter(
      (it) => !it.isDeleted && isNotYetVisible(it) && !this.#synced.has(it.id) && !next.has(it.id),
    );
    this.#synced = next;

    const elements = [...[...next.values()].map((it) => it.element), ...notYetVisible];
    const derivedChanged = this.#applyDerivedFields(elements, isHeld);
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

  #isUntouched(element: Element, container?: Element): boolean {
    const synced = this.#synced.get(element.id);
    const isAsItWas = synced?.element === element && synced.version === element.version;
    return isAsItWas && synced.containerOrigin === originOf(container);
  }

  #opsFor(element: Element, at: Position, container?: Element): Op[] {
    if (this.#isUntouched(element, container)) return [];
    const [node, parent] = [element.id, container?.id ?? this.#board];
    const [synced, props] = [this.#synced.get(node), toProps(element, container)];
    if (!synced) return [{ op: "insert", node, parent, at, kind: KIND, props }];
    // Excalidraw gives a new index to exactly the shapes that it restacks.
    const moved = synced.node.parent !== parent || (!container && synced.index !== element.index);
    const move: Op[] = moved ? [{ op: "move", node, parent, at }] : [];
    return [...move, ...setProps(node, synced.props, props)];
  }

  /**
   * Fills in what depends on other nodes and on locks, and says whether any of it changed. A shape
   * that someone else holds is `locked` to Excalidraw, which then will not select or erase it.
   */
  #applyDerivedFields(elements: readonly Element[], isHeld: (id: string) => boolean): boolean {
    const bound = new Map<string, { id: string; type: string }[]>();
    const attach = (to: unknown, { id, type }: Element) => {
      if (typeof to === "string") bound.set(to, [...(bound.get(to) ?? []), { id, type }]);
    };
    const derived = new Map<Element, JsonObject>();
    for (const { element, node } of this.#synced.values()) {
      const { frameId = null, locked, startBinding, endBinding } = node.props;
      const typeOf = (id: unknown) => this.element(String(id))?.type;
      const end = (binding: unknown, shown: unknown) =>
        typeOf((binding as JsonObject | null)?.elementId)
          ? (shown ?? structuredClone(binding))
          : null;
      derived.set(element, {
        locked: locked === true || isHeld(node.id),
        frameId: element.type !== "frame" && typeOf(frameId) === "frame" ? frameId : null,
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
    for (const element of elements) {
      for (const id of new Set([containerId(element), ...attachedShapeIds(element)]))
        attach(id, element);
    }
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
