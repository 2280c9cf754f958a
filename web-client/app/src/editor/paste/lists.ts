// Programs write nested lists in three ways: as lists in items, as lists in lists, and as flat items
// that each say their level. All are read as flat items, and nested here.

import { Node, type Schema } from "@tiptap/pm/model";
import type { Style } from "./styles.js";

export type Marker =
  | { kind: "bulletList" }
  | { kind: "taskList"; checked: boolean }
  | { kind: "orderedList"; type: string | null; number: number };

export interface Item {
  marker: Marker;
  /** Only the order of levels matters, so a skipped level leaves no empty item. */
  level: number;
  /** Whether it starts a list even if it could continue the one before. */
  isFirst?: boolean;
  blocks: Node[];
}

/** Word has nine levels. */
export const MAX_LEVEL = 9;

/** The `type` of an ordered list, by the name that CSS or Word has for its numbers. */
export function numberingType(name: string): string | null {
  const letter = /roman/.test(name) ? "i" : /alpha|latin/.test(name) ? "a" : null;
  return letter && name.includes("upper") ? letter.toUpperCase() : letter;
}

export function integerIn(text: string | null | undefined): number | undefined {
  return text && /^\s*-?\d{1,9}\s*$/.test(text) ? Number(text) : undefined;
}

/** The box that an item starts with, as an element or as Google Docs' picture of one. */
export function checkboxOf(item: Element): Element | undefined {
  const isFilled = (node: ChildNode) => node instanceof Element || node.textContent?.trim();
  const box = "input[type=checkbox], img[aria-roledescription=checkbox], [aria-checked] > img";
  for (let node: unknown = item; node instanceof Element; ) {
    if (node.matches(box)) return node;
    node = [...node.childNodes].find(isFilled);
  }
}

/** Reads the markers of the items of one `ul` or `ol`, in order. */
export class ListMarkers {
  readonly #list: Element;
  readonly #style: Style;
  /** The latest number at each level. */
  readonly #numbers: number[] = [];

  constructor(list: Element, style: Style) {
    this.#list = list;
    this.#style = style;
  }

  next(item: Element, style: Style, level: number): Marker {
    const list = this.#list;
    const state = item.getAttribute("aria-checked") ?? item.getAttribute("data-checked");
    const box = checkboxOf(item);
    if (state !== null || box) {
      const checked = state === null ? Boolean(box?.hasAttribute("checked")) : state !== "false";
      return { kind: "taskList", checked };
    }
    const name = style("list-style-type") || this.#style("list-style-type");
    const isNumbered = list.localName === "ol" || /decimal|roman|alpha|latin/.test(name);
    if (!isNumbered || /disc|circle|square/.test(name)) return { kind: "bulletList" };

    const step = list.hasAttribute("reversed") ? -1 : 1;
    const start = integerIn(list.getAttribute("start")) ?? (step < 0 ? list.childElementCount : 1);
    const last = this.#numbers[level];
    const first = this.#numbers.length === 0 ? start : 1;
    const number =
      integerIn(item.getAttribute("value")) ?? (last === undefined ? first : last + step);
    this.#numbers.length = level;
    this.#numbers[level] = number;
    const type = numberingType(name) ?? list.getAttribute("type")?.match(/^[aAiI]$/)?.[0] ?? null;
    return { kind: "orderedList", type, number };
  }
}

function continues({ marker: last }: Item, { marker, isFirst }: Item): boolean {
  if (isFirst || last.kind !== marker.kind) return false;
  if (last.kind !== "orderedList" || marker.kind !== "orderedList") return true;
  return last.type === marker.type && last.number + 1 === marker.number;
}

function listOf(schema: Schema, items: [Item, ...Item[]]): Node {
  const nodes = items.map(({ marker, blocks }) => {
    const lead = blocks[0]?.type.name === "paragraph" ? [] : [schema.node("paragraph")];
    const name = marker.kind === "taskList" ? "taskItem" : "listItem";
    return schema.node(name, marker, [...lead, ...blocks]);
  });
  const { marker } = items[0];
  const attrs = marker.kind === "orderedList" ? { start: marker.number, type: marker.type } : null;
  return schema.node(marker.kind, attrs, nodes);
}

/** Turns each run of items among `parts` into lists. */
export function nestItems(schema: Schema, parts: readonly (Node | Item)[]): Node[] {
  const blocks: Node[] = [];
  /** The lists that may get more items, the outermost first. */
  const open: [Item, ...Item[]][] = [];
  const lastItem = () => open.at(-1)?.at(-1);
  const close = () => {
    const list = listOf(schema, open.pop() as [Item]);
    (lastItem()?.blocks ?? blocks).push(list);
  };
  for (const part of parts) {
    const level = part instanceof Node ? 0 : part.level;
    while ((lastItem()?.level ?? 0) > level) close();
    const last = lastItem();
    if (part instanceof Node) blocks.push(part);
    else if (last?.level === level && continues(last, part)) open.at(-1)?.push(part);
    else {
      if (last?.level === level) close();
      open.push([part]);
    }
  }
  while (open.length > 0) close();
  return blocks;
}
