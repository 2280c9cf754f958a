// Adds to a board what a file or a clipboard has, and tells the user what it leaves out.

import { convertToExcalidrawElements } from "@excalidraw/excalidraw";
import type { ClipboardData } from "@excalidraw/excalidraw/clipboard";
import type { ExcalidrawImperativeAPI, LibraryItem } from "@excalidraw/excalidraw/types";
import { check, type ErrorCode, TenureError } from "../common/errors.js";
import type { Node } from "../common/types.js";
import {
  type Drawing,
  describeOversize,
  isOversize,
  itemElements,
  type OpenedFile,
  openFile,
  toDrawing,
} from "./drawing.js";
import { withFreeIds } from "./ids.js";
import type { Images } from "./images.js";
import { nameOf } from "./mend.js";
import { containerId, type Element, isSameShape } from "./shape.js";

export type Point = { x: number; y: number };

export interface OpenerHost {
  images: Images;
  takesImages(): boolean;
  nodeOf(id: string): Node | undefined;
  /** Adds elements to the scene, as the user's. */
  add(elements: readonly Element[]): void;
  /** The error's message is a sentence for the user. */
  tell(error: TenureError): void;
}

const IMAGES_OFF = "images are turned off on this board";
const MAX_NAMED = 5;
/** In pixels of the screen, between pictures that come at once. */
const CASCADE = 32;

export class Opener {
  readonly #api: ExcalidrawImperativeAPI;
  readonly #host: OpenerHost;
  readonly #signal: AbortSignal;

  constructor(api: ExcalidrawImperativeAPI, host: OpenerHost, signal: AbortSignal) {
    this.#api = api;
    this.#host = host;
    this.#signal = signal;
  }

  /** A picture goes `at` a point of the scene, or else to the middle of the view. */
  async open(files: readonly File[], at?: Point): Promise<void> {
    const { scrollX, scrollY, width, height, zoom } = this.#api.getAppState();
    const middle = { x: width / 2 / zoom.value - scrollX, y: height / 2 / zoom.value - scrollY };
    const { x, y } = at ?? middle;
    for (const [n, file] of files.entries()) {
      const offset = (n * CASCADE) / zoom.value;
      try {
        await this.#open(file, { x: x + offset, y: y + offset });
      } catch (error) {
        if (!(error instanceof TenureError)) throw error;
        this.#tell(error.code, `“${file.name}” was left out: ${error.message}.`);
      }
    }
  }

  /** Rewrites pasted elements, before Excalidraw adds them. Resolves to whether any are left. */
  async preparePaste(data: ClipboardData): Promise<boolean> {
    if (!data.elements) return true;
    const { elements, files, programmaticAPI } = data;
    const given = programmaticAPI ? convertToExcalidrawElements(elements as never) : elements;
    const drawing = await toDrawing(Array.isArray(given) ? given : [], files);
    const ready = await this.#withPictures(drawing);
    Object.assign(data, { elements: ready, files: {}, programmaticAPI: false });
    this.tellLeftOut("the paste", drawing.leftOut);
    return ready.length > 0;
  }

  tellLeftOut(source: string, leftOut: readonly string[]): void {
    if (leftOut.length === 0) return;
    const more = leftOut.length > MAX_NAMED ? [`and ${leftOut.length - MAX_NAMED} more`] : [];
    const list = [...leftOut.slice(0, MAX_NAMED), ...more].join(", ");
    this.#tell("bad_request", `Left out of ${source}: ${list}.`);
  }

  async #open(file: File, at: Point): Promise<void> {
    const opened = await openFile(file);
    if (this.#signal.aborted) return;
    const isEmpty = opened.elements.length + opened.leftOut.length === 0;
    check(!isEmpty, "it has no shapes");
    if (opened.kind === "library") await this.#addToLibrary(opened);
    else {
      check(!this.#api.getAppState().viewModeEnabled, "the board is read-only", "forbidden");
      if (opened.kind === "picture") await this.#addPicture(opened, file, at);
      else await this.#addDrawing(opened, file);
    }
    this.tellLeftOut(`“${file.name}”`, opened.leftOut);
  }

  async #addToLibrary(library: OpenedFile): Promise<void> {
    const libraryItems: LibraryItem[] = [];
    for (const [n, elements] of itemElements(library).entries()) {
      const item = { ...library, elements };
      const fields = library.items[n]?.fields;
      libraryItems.push({ ...fields, elements: await this.#withPictures(item) } as never);
    }
    await this.#api
      .updateLibrary({ libraryItems, merge: true, openLibraryMenu: true })
      .catch(() => {
        throw new TenureError("bad_request", "its library cannot be read");
      });
  }

  /** As Excalidraw does, it shows a picture no higher than half of the view. */
  async #addPicture({ elements, pictures }: Drawing, file: File, at: Point): Promise<void> {
    check(this.#host.takesImages(), IMAGES_OFF);
    const [image] = elements as [Element & { fileId: string }];
    const fileId = await this.#host.images.add(pictures.get(image.fileId) ?? file);
    const view = this.#api.getAppState();
    const fit = Math.min(view.height / 2 / image.height, (view.width * 0.8) / image.width);
    const scale = Math.min(1, fit / view.zoom.value);
    const [width, height] = [image.width * scale, image.height * scale];
    const place = { x: at.x - width / 2, y: at.y - height / 2, width, height };
    this.#add([{ ...image, ...place, fileId, index: null } as Element]);
  }

  /** Leaves out the shapes that the board has, with their labels: others may have changed them. */
  async #addDrawing(drawing: Drawing, file: File): Promise<void> {
    const { nodeOf } = this.#host;
    const elements = await this.#withPictures(drawing);
    const isPresent = (it: Element) => isSameShape(nodeOf(it.id)?.props ?? {}, it);
    const present = new Set(
      elements.filter((it) => !containerId(it) && isPresent(it)).map((it) => it.id),
    );
    const fresh = elements.filter((it) => !present.has(containerId(it) ?? it.id));
    // The board hands these back, so that they can be put back smaller.
    for (const element of fresh.filter(isOversize)) drawing.leftOut.push(describeOversize(element));
    this.#add(withFreeIds(fresh, (id) => nodeOf(id) !== undefined));
    if (present.size === 0) return;
    const [shapes, were] =
      present.size === 1 ? ["One shape", "was"] : [`${present.size} shapes`, "were"];
    this.#tell(
      "exists",
      `${shapes} of “${file.name}” ${were} on the board already, and not changed.`,
    );
  }

  async #withPictures(drawing: Drawing): Promise<Element[]> {
    if (this.#host.takesImages()) return this.#host.images.bringIn(drawing);
    for (const element of drawing.elements) {
      if (element.type === "image") drawing.leftOut.push(`${nameOf(element)} (${IMAGES_OFF})`);
    }
    return drawing.elements.filter(({ type }) => type !== "image");
  }

  #add(elements: readonly Element[]): void {
    if (!this.#signal.aborted) this.#host.add(elements);
  }

  #tell(code: ErrorCode, message: string): void {
    if (!this.#signal.aborted) this.#host.tell(new TenureError(code, message));
  }
}
