// Reads the files that Excalidraw opens: drawings, libraries and pictures.

import {
  convertToExcalidrawElements,
  getCommonBounds,
  loadFromBlob,
  MIME_TYPES,
} from "@excalidraw/excalidraw";
import { check, TenureError } from "../common/errors.js";
import { newId } from "../common/ids.js";
import { isObject, ownValue } from "../common/json.js";
import { hashOf } from "../files/addresses.js";
import type { JsonObject } from "../wire.js";
import { withFreeIds } from "./ids.js";
import { mendElements, nameOf } from "./mend.js";
import { measure, pictureIn } from "./pictures.js";
import { isShape, MAX_SHAPE_SIZE } from "./schema.js";
import { addressOf, type Element, NO_PICTURE, pictureId, toProps } from "./shape.js";

/** What a file has for a board. */
export interface Drawing {
  elements: Element[];
  /** The images' pictures, by each image's `fileId`. */
  pictures: Map<string, Blob>;
  /** Each names something that did not come in, and gives the reason in brackets. */
  leftOut: string[];
}

export interface OpenedFile extends Drawing {
  kind: "drawing" | "picture" | "library";
  /** For a library, its items in order. Each has the next `count` of the elements. */
  items: { fields: JsonObject; count: number }[];
}

/** The types of pictures by their extensions, for a file that comes with no type. */
const PICTURE_TYPES = new Map<string, string>([
  ...(["png", "svg", "jpg", "gif", "webp", "avif", "bmp", "ico"] as const).map(
    (extension) => [extension, MIME_TYPES[extension]] as const,
  ),
  ["jpeg", MIME_TYPES.jpg],
]);
const WHITE = /^(#fff(fff)?|white|transparent)$/i;
/** The ids that the app gives to nodes other than shapes. */
const RESERVED_IDS = ["root", "board", "main"];
/** Between the items of a library, when they are put on a board. */
const ITEM_GAP = 60;

export function pictureType({ type, name }: File): string | undefined {
  if (type.startsWith("image/")) return type;
  return PICTURE_TYPES.get(name.slice(name.lastIndexOf(".") + 1).toLowerCase());
}

export function isOversize(element: Element): boolean {
  return !isShape(toProps(element));
}

export function describeOversize(element: Element): string {
  return `${nameOf(element)} (over ${MAX_SHAPE_SIZE} pixels)`;
}

/**
 * Reads a drawing, a library or a picture for a new board. A library's items are set side by side.
 * It rejects with a `TenureError` that says why, if the file is none of these.
 */
export async function readDrawing(file: File): Promise<Drawing> {
  const opened = await openFile(file);
  const all = opened.kind === "library" ? sideBySide(itemElements(opened)) : opened.elements;
  const oversize = new Set(all.filter(isOversize));
  const fitting = all.filter((it) => !oversize.has(it));
  return {
    elements: withFreeIds(fitting, (id) => RESERVED_IDS.includes(id)),
    pictures: opened.pictures,
    leftOut: [...opened.leftOut, ...[...oversize].map(describeOversize)],
  };
}

export async function openFile(file: File): Promise<OpenedFile> {
  const type = pictureType(file);
  if (type) return openPicture(new File([file], file.name, { type }));
  const text = await readText(file);
  const data = parse(text);
  const opened = await (data.type === "excalidrawlib" ? openLibrary(data) : openScene(data));
  if (text.includes("\uFFFD"))
    opened.leftOut.push("the characters shown as \uFFFD (damaged, or not UTF-8)");
  return opened;
}

/** Unlike `Blob.text`, this obeys the byte-order mark of UTF-16. */
function readText(file: Blob): Promise<string> {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result as string);
    reader.onerror = () => reject(new TenureError("bad_request", "it cannot be read"));
    reader.readAsText(file);
  });
}

function parse(text: string): JsonObject {
  check(/^\s*\{/.test(text), "it is not a drawing");
  let data: JsonObject;
  try {
    data = JSON.parse(text);
  } catch (error) {
    throw new TenureError("bad_request", `it is not valid JSON: ${(error as Error).message}`);
  }
  check(/^excalidraw(lib|\/clipboard)?$/.test(String(data.type)), "it is not a drawing");
  return data;
}

/** A PNG or an SVG that Excalidraw exported may have its drawing in it. */
async function openPicture(file: File): Promise<OpenedFile> {
  const mayHaveScene = file.type === MIME_TYPES.png || file.type === MIME_TYPES.svg;
  const scene = mayHaveScene && (await loadFromBlob(file, null, null).catch(() => undefined));
  if (scene) return openScene(scene as unknown as JsonObject);
  const size = await measure(file);
  check(size, "it is not a picture that this browser can show");
  const fileId = "picture" as never;
  const elements = convertToExcalidrawElements([{ type: "image", x: 0, y: 0, ...size, fileId }]);
  return { kind: "picture", elements, pictures: new Map([[fileId, file]]), leftOut: [], items: [] };
}

async function openScene({ elements = [], files, appState }: JsonObject): Promise<OpenedFile> {
  check(elements === null || Array.isArray(elements), "its `elements` are not a list");
  const drawing = await toDrawing(elements ?? [], files);
  const background = isObject(appState) ? appState.viewBackgroundColor : undefined;
  if (typeof background === "string" && !WHITE.test(background)) {
    drawing.leftOut.push("the background colour (a board has none)");
  }
  return { ...drawing, kind: "drawing", items: [] };
}

/** In the first format of libraries, an item is only a list of elements. */
async function openLibrary({ libraryItems, library, files }: JsonObject): Promise<OpenedFile> {
  const items = libraryItems ?? library ?? [];
  check(Array.isArray(items), "its items are not a list");
  const pictures = new Map<string, Blob>();
  const opened: OpenedFile = { kind: "library", elements: [], pictures, leftOut: [], items: [] };
  for (const [n, item] of items.entries()) {
    const {
      elements,
      files: ownFiles,
      ...fields
    } = isObject(item) ? item : ({ elements: item } as JsonObject);
    if (!Array.isArray(elements)) {
      opened.leftOut.push(`item ${n + 1} (it has no list of shapes)`);
      continue;
    }
    const drawing = await toDrawing(elements, ownFiles ?? files);
    for (const element of drawing.elements) opened.elements.push(element);
    for (const note of drawing.leftOut) opened.leftOut.push(note);
    for (const [id, picture] of drawing.pictures) pictures.set(id, picture);
    opened.items.push({ fields, count: drawing.elements.length });
  }
  return opened;
}

/** The elements of each of a library's items. */
export function itemElements({ elements, items }: OpenedFile): Element[][] {
  let end = 0;
  return items.map(({ count }) => {
    end += count;
    return elements.slice(end - count, end);
  });
}

/** An image with no picture stays, as Excalidraw's sign of a broken one. */
export async function toDrawing(items: readonly unknown[], files: unknown): Promise<Drawing> {
  const { elements, leftOut } = mendElements(items);
  const pictures = new Map<string, Blob>();
  for (const [n, element] of elements.entries()) {
    if (element.type !== "image") continue;
    const id = pictureId(element) ?? "";
    const data = isObject(files) ? ownValue(files, id) : undefined;
    const picture = pictures.get(id) ?? (await pictureIn(data));
    if (picture) {
      pictures.set(id, picture);
      continue;
    }
    // An image that was copied before its picture had loaded still names a session's file.
    const fileId = hashOf(addressOf(id));
    elements[n] = { ...element, ...(fileId ? { fileId } : NO_PICTURE) } as Element;
    if (!fileId) leftOut.push(`the picture of ${nameOf(element)} (it is not in the file)`);
  }
  return { elements, pictures, leftOut };
}

/** Sets the items in rows. Two items may have the same ids, of elements and of groups. */
function sideBySide(items: readonly Element[][]): Element[] {
  const perRow = Math.ceil(Math.sqrt(items.length));
  let [x, y, rowHeight] = [0, 0, 0];
  return items.flatMap((item, n) => {
    if (n > 0 && n % perRow === 0) [x, y, rowHeight] = [0, y + rowHeight + ITEM_GAP, 0];
    const [left, top, right, bottom] = getCommonBounds(item);
    const [dx, dy, suffix] = [x - left, y - top, newId()];
    x += right - left + ITEM_GAP;
    rowHeight = Math.max(rowHeight, bottom - top);
    return withFreeIds(item, () => true).map((it) => {
      const groupIds = it.groupIds.map((id) => `${id}-${suffix}`);
      return { ...it, x: it.x + dx, y: it.y + dy, groupIds };
    });
  });
}
