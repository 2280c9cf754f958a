// Keeps Excalidraw's scene and a board's nodes alike: reads what the user changed, draws the rest.

import { bumpVersion, CaptureUpdateAction, isInvisiblySmallElement } from "@excalidraw/excalidraw";
import type { ExcalidrawImperativeAPI } from "@excalidraw/excalidraw/types";
import { equal } from "../common/json.js";
import type { Node } from "../common/types.js";
import type { Session } from "../session/session.js";
import type { JsonObject, Op, Position } from "../wire.js";
import { containerId, type Element, ends, KIND, setProps, toElement, toProps } from "./shape.js";

/** A shape as it was when the scene and the session last agreed on it. */
interface Agreed {
  node: Node;
  /** Excalidraw changes this in place, and raises its version. */
  element: Element;
  version: number;
  index: string | null;
  /** As drawn, which differs from the node by defaults and by what `#relate` lays over it. */
  props: JsonObject;
  /** Where its container was. */
  origin: string;
}

const originOf = (container?: Element): string => `${container?.x} ${container?.y}`;

/** Excalidraw puts a shape in the scene at the first press, before there is anything to see. */
function isEmbryo(element: Element): boolean {
  return element.type === "text" ? !element.text : isInvisiblySmallElement(element);
}

function isSame(a: Node | undefined, b: Node): boolean {
  return a === b || equal(a, b);
}

export class Scene {
  readonly #session: Session;
  readonly #board: string;
  readonly #api: ExcalidrawImperativeAPI;
  #agreed = new Map<string, Agreed>();

  constructor(session: Session, board: string, api: ExcalidrawImperativeAPI) {
    this.#session = session;
    this.#board = board;
    this.#api = api;
  }

  element(id: string): Element | undefined {
    return this.#agreed.get(id)?.element;
  }

  /** Whether the session has changed this shape since it was drawn. */
  isBehind(id: string): boolean {
    const agreed = this.#agreed.get(id);
    return agreed !== undefined && !isSame(this.#session.node(id), agreed.node);
  }

  /**
   * What the user has changed, as one edit. A shape that is merely absent counts as removed only
   * if it is in `fresh`: a scene that was reset or replaced must not empty the board.
   */
  read(fresh: ReadonlySet<string>): Op[] {
    const all = new Map(this.#api.getSceneElementsIncludingDeleted().map((it) => [it.id, it]));
    const isLive = (it?: Element): it is Element =>
      it?.isDeleted === false && (this.#agreed.has(it.id) || !isEmbryo(it));
    const shapes: Op[] = [];
    const labels: Op[] = [];
    let at: Position = "start";
    for (const element of all.values()) {
      if (!isLive(element)) continue;
      const container = all.get(containerId(element) ?? "");
      if (isLive(container)) labels.push(...this.#changes(element, "end", container));
      else {
        shapes.push(...this.#changes(element, at));
        if (this.#session.node(element.id) || !this.#agreed.has(element.id)) {
          at = { after: element.id };
        }
      }
    }
    const isGone = (id: string) => all.get(id)?.isDeleted ?? fresh.has(id);
    const removals = [...this.#agreed].flatMap(([id, { node }]): Op[] => {
      const withParent = isGone(node.parent ?? "");
      return isGone(id) && !withParent && this.#session.node(id)
        ? [{ op: "remove", node: id }]
        : [];
    });
    return [...shapes, ...labels, ...removals];
  }

  /** The session has taken the edit that `read` gave. */
  accept(ops: readonly Op[]): void {
    const written = new Set(ops.map((op) => op.node));
    const all = new Map(this.#api.getSceneElementsIncludingDeleted().map((it) => [it.id, it]));
    for (const element of all.values()) {
      const { id } = element;
      const node = written.has(id) ? this.#session.node(id) : this.#agreed.get(id)?.node;
      if (!node || element.isDeleted) continue;
      const container = all.get(node.parent ?? "");
      if (written.has(id) || !this.#isUntouched(element, container)) {
        this.#agreed.set(id, agree(node, element, container));
      }
    }
  }

  /** Makes the scene show the session. Changes that were not accepted are lost. */
  draw(isHeld: (id: string) => boolean): void {
    const session = this.#session;
    const scene = this.#api.getSceneElementsIncludingDeleted();
    const next = new Map<string, Agreed>();
    const place = (node: Node, container?: Element): Element | undefined => {
      const agreed = this.#agreed.get(node.id);
      // A gesture holds on to its elements, so one that is up to date stays the same object.
      if (agreed && isSame(node, agreed.node) && this.#isUntouched(agreed.element, container)) {
        next.set(node.id, agreed);
      } else {
        const element = toElement(node, container);
        if (!element) return undefined;
        bumpVersion(element, agreed?.element.version);
        next.set(node.id, agree(node, element, container));
      }
      return next.get(node.id)?.element;
    };
    for (const node of session.node(this.#board) ? session.children(this.#board) : []) {
      const shape = place(node);
      if (shape) session.children(node.id).some((label) => place(label, shape));
    }
    const embryos = scene.filter(
      (it) => !it.isDeleted && isEmbryo(it) && !this.#agreed.has(it.id) && !next.has(it.id),
    );
    this.#agreed = next;

    const elements = [...[...next.values()].map((it) => it.element), ...embryos];
    const related = this.#relate(elements, isHeld);
    if (related || elements.length !== scene.length || elements.some((it, n) => it !== scene[n])) {
      this.#api.updateScene({ elements, captureUpdate: CaptureUpdateAction.NEVER });
    }
    // Excalidraw has given indices to the shapes that needed them.
    for (const it of next.values()) [it.version, it.index] = [it.element.version, it.element.index];
  }

  #isUntouched(element: Element, container?: Element): boolean {
    const agreed = this.#agreed.get(element.id);
    const isAsItWas = agreed?.element === element && agreed.version === element.version;
    return isAsItWas && agreed.origin === originOf(container);
  }

  #changes(element: Element, at: Position, container?: Element): Op[] {
    if (this.#isUntouched(element, container)) return [];
    const [node, parent] = [element.id, container?.id ?? this.#board];
    const [agreed, props] = [this.#agreed.get(node), toProps(element, container)];
    if (!agreed) return [{ op: "insert", node, parent, at, kind: KIND, props }];
    // Excalidraw gives a new index to exactly the shapes that it restacks.
    const moved = agreed.node.parent !== parent || (!container && agreed.index !== element.index);
    const move: Op[] = moved ? [{ op: "move", node, parent, at }] : [];
    return [...move, ...setProps(node, agreed.props, props)];
  }

  /**
   * Fills in what depends on other nodes and on locks, and says whether any of it changed. A shape
   * that someone else holds is `locked` to Excalidraw, which then will not select or erase it.
   */
  #relate(elements: readonly Element[], isHeld: (id: string) => boolean): boolean {
    const bound = new Map<string, { id: string; type: string }[]>();
    const attach = (to: unknown, { id, type }: Element) => {
      if (typeof to === "string") bound.set(to, [...(bound.get(to) ?? []), { id, type }]);
    };
    const links = new Map<Element, JsonObject>();
    for (const { element, node } of this.#agreed.values()) {
      const { frameId = null, locked, startBinding, endBinding } = node.props;
      const typeOf = (id: unknown) => this.element(String(id))?.type;
      const end = (binding: unknown, shown: unknown) =>
        typeOf((binding as JsonObject | null)?.elementId)
          ? (shown ?? structuredClone(binding))
          : null;
      links.set(element, {
        locked: locked === true || isHeld(node.id),
        frameId: element.type !== "frame" && typeOf(frameId) === "frame" ? frameId : null,
        ...(element.type === "arrow" && {
          startBinding: end(startBinding, element.startBinding) as JsonObject,
          endBinding: end(endBinding, element.endBinding) as JsonObject,
        }),
      });
    }
    const changed = new Set<Element>();
    const overlay = (element: Element, fields: JsonObject) => {
      const current = element as unknown as JsonObject;
      if (Object.keys(fields).every((key) => equal(current[key], fields[key]))) return;
      changed.add(bumpVersion(Object.assign(element, fields)));
    };
    for (const [element, fields] of links) overlay(element, fields);
    for (const element of elements) {
      for (const id of new Set([containerId(element), ...ends(element)])) attach(id, element);
    }
    for (const element of links.keys()) {
      overlay(element, { boundElements: bound.get(element.id) ?? [] });
    }
    for (const element of changed) {
      const agreed = this.#agreed.get(element.id) as Agreed;
      agreed.props = toProps(element, this.element(containerId(element) ?? ""));
    }
    return changed.size > 0;
  }
}

function agree(node: Node, element: Element, container?: Element): Agreed {
  const { version, index } = element;
  const props = toProps(element, container);
  return { node, element, version, index, props, origin: originOf(container) };
}
