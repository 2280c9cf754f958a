// Someone who uses the whiteboard with a real mouse and keyboard.

import { readFile } from "node:fs/promises";
import type { Locator, Page } from "playwright-core";
import { expect } from "vitest";
import { IS_FIREFOX } from "../../../testing/browser.js";
import type { Relay } from "../../../testing/relay.js";

export type Point = [number, number];

export interface TestFile {
  name: string;
  type?: string;
  text: string;
  /** How the text becomes the file's bytes. */
  encoding?: BufferEncoding;
}

export function drawingFile(elements: unknown[], more: object = {}): TestFile {
  const text = JSON.stringify({ type: "excalidraw", version: 2, elements, ...more });
  return { name: "plan.excalidraw", text };
}

export function clipboardOf(elements: object[], files?: object): string {
  return JSON.stringify({ type: "excalidraw/clipboard", elements, files });
}

/** Drops files on an element, or pastes them there. */
export async function give(
  target: Locator,
  type: "drop" | "paste",
  files: TestFile[],
): Promise<void> {
  const encoded = files.map(({ text, encoding, ...rest }) => {
    return { ...rest, bytes: Buffer.from(text, encoding).toString("latin1") };
  });
  await target.evaluate(
    (element, { type, encoded }) => {
      const init = { bubbles: true, cancelable: true, clientX: 550, clientY: 450 };
      const data = new DataTransfer();
      for (const { name, type, bytes } of encoded) {
        data.items.add(
          new File([Uint8Array.from(bytes, (it) => it.charCodeAt(0))], name, { type }),
        );
      }
      // Firefox ignores the data that is given to a clipboard event's constructor.
      const paste = Object.defineProperty(new ClipboardEvent(type, init), "clipboardData", {
        value: data,
      });
      element.dispatchEvent(
        type === "drop" ? new DragEvent(type, { ...init, dataTransfer: data }) : paste,
      );
    },
    { type, encoded },
  );
}

/** What a tab's Excalidraw has in its scene. */
export interface Drawn {
  id: string;
  x: number;
  y: number;
  locked: boolean;
  type: string;
  width: number;
  strokeColor: string;
  text?: string;
  originalText?: string;
  containerId?: string | null;
  points?: Point[];
}

export interface SavedDrawing {
  elements: (Drawn & { fileId?: string })[];
  files: Record<string, { dataURL: string }>;
}

export interface View {
  shapes: Drawn[];
  selected: string[];
  zoom: number;
  /** Where the scene's 0, 0 is on the page. */
  origin: Point;
}

interface ExcalidrawApp {
  state: Record<"scrollX" | "scrollY" | "offsetTop", number> & {
    zoom: { value: number };
    selectedElementIds: object;
  };
  setState(state: object): void;
  getSceneElements(): Drawn[];
}

export class BoardUser {
  readonly told: string[] = [];

  constructor(readonly page: Page) {}

  look(): Promise<View> {
    return this.#inspect();
  }

  /** Chooses the colour of the next shape, as the colour picker would. */
  async pickColor(currentItemStrokeColor: string): Promise<void> {
    await this.#inspect({ currentItemStrokeColor });
  }

  /** A canvas has no DOM to read, so this finds the Excalidraw that React has mounted on it. */
  #inspect(change?: object): Promise<View> {
    return this.page.locator(".excalidraw-container").evaluate((container, change): View => {
      type Fiber = { stateNode: ExcalidrawApp; return: Fiber };
      const [, fiber] = Object.entries(container).find(([key]) => key.includes("reactFiber")) ?? [];
      const app = (fiber as Fiber).return.stateNode;
      if (change) app.setState(change);
      const { scrollX, scrollY, offsetTop, selectedElementIds } = app.state;
      const [shapes, selected] = [app.getSceneElements(), Object.keys(selectedElementIds)];
      const zoom = app.state.zoom.value;
      return { shapes, selected, zoom, origin: [scrollX * zoom, scrollY * zoom + offsetTop] };
    }, change);
  }

  async shape(id: string): Promise<Drawn | undefined> {
    return (await this.look()).shapes.find((shape) => shape.id === id);
  }

  /** Waits until the shape is drawn like this. */
  sees(id: string, like: Partial<Drawn>): Promise<void> {
    return expect.poll(() => this.shape(id)).toMatchObject(like);
  }

  async moveTo([x, y]: Point, steps = 1): Promise<void> {
    const { origin, zoom } = await this.look();
    const to: Point = [origin[0] + x * zoom, origin[1] + y * zoom];
    await this.page.mouse.move(...to, { steps });
    if (!IS_FIREFOX || steps === 1) return;
    // Excalidraw takes only the first move of each frame, and Firefox's driver waits for no frame.
    await this.page.evaluate(() => new Promise(requestAnimationFrame));
    await this.page.mouse.move(to[0] + 1, to[1]);
    await this.page.evaluate(() => new Promise(requestAnimationFrame));
    await this.page.mouse.move(...to);
  }

  async press(at: Point): Promise<void> {
    await this.moveTo(at);
    await this.page.mouse.down();
  }

  async click(at: Point): Promise<void> {
    await this.press(at);
    await this.page.mouse.up();
  }

  /** At a point of the page. Firefox's driver makes two clicks, but no double click of them. */
  async doubleClick([clientX, clientY]: Point): Promise<void> {
    if (!IS_FIREFOX) return this.page.mouse.dblclick(clientX, clientY);
    await this.page.mouse.click(clientX, clientY);
    await this.page.evaluate(
      (at) => {
        const event = new MouseEvent("dblclick", { ...at, bubbles: true, detail: 2 });
        document.elementFromPoint(at.clientX, at.clientY)?.dispatchEvent(event);
      },
      { clientX, clientY },
    );
  }

  async drag(from: Point, to: Point): Promise<void> {
    await this.press(from);
    await this.moveTo(to, 3);
    await this.page.mouse.up();
  }

  async keys(...keys: string[]): Promise<void> {
    for (const key of keys) await this.page.keyboard.press(key);
  }

  deselect(): Promise<void> {
    return this.click([600, -30]);
  }

  /** Picks the tool with this key, and drags with it. */
  async draw(tool: string, from: Point, to: Point): Promise<void> {
    await this.keys(tool);
    await this.drag(from, to);
  }

  get editor(): Locator {
    return this.page.locator(".excalidraw-wysiwyg");
  }

  /** Opens the label of the shape at this point, with all of its text selected. */
  async openLabel(at: Point): Promise<void> {
    await this.click(at);
    await this.keys("Enter");
    await this.page.locator(".excalidraw-wysiwyg:focus").waitFor();
  }

  type(text: string): Promise<void> {
    return this.page.keyboard.type(text);
  }

  drop(...files: TestFile[]): Promise<void> {
    return give(this.page.locator("canvas.interactive"), "drop", files);
  }

  /** Waits until the canvas has this colour, as `r,g,b`, at a point of the scene. */
  async seesColor([x, y]: Point, color: string): Promise<void> {
    const read = async () => {
      const { origin, zoom } = await this.look();
      return this.page.locator("canvas.static").evaluate(
        (canvas: HTMLCanvasElement, { left, top }) => {
          const y = top - canvas.getBoundingClientRect().top;
          return canvas.getContext("2d")?.getImageData(left, y, 1, 1).data.slice(0, 3).join();
        },
        { left: origin[0] + x * zoom, top: origin[1] + y * zoom },
      );
    };
    await expect.poll(read).toBe(color);
  }

  /** Has Excalidraw pick and save files in the plain ways, which a test can drive. */
  async usePlainDialogs(): Promise<void> {
    await this.page.addInitScript("delete window.showOpenFilePicker");
    await this.page.reload();
    await this.sees("a", {});
  }

  /** The file that the browser saves once `start` has run. */
  async saved(start: () => Promise<void>): Promise<Buffer> {
    const [download] = await Promise.all([this.page.waitForEvent("download"), start()]);
    return readFile(await download.path());
  }

  /** The board, by way of the header's menu. */
  async download(): Promise<SavedDrawing> {
    await this.page.getByRole("button", { name: "Download" }).click();
    const item = this.page.getByRole("button", { name: ".excalidraw" });
    return JSON.parse(String(await this.saved(() => item.click())));
  }

  /** Pastes where the pointer is. */
  async paste(text: string, html?: string): Promise<void> {
    await this.page.evaluate(
      ({ text, html }) => {
        // Firefox ignores the data that is given to the constructor.
        const event = new ClipboardEvent("paste", { clipboardData: new DataTransfer() });
        event.clipboardData?.setData("text/plain", text);
        if (html) event.clipboardData?.setData("text/html", html);
        document.dispatchEvent(event);
      },
      { text, html },
    );
  }

  get cards(): Locator {
    return this.page.locator(".unsaved section");
  }

  /** Waits until the "Not saved" cards have these texts. One with only shapes has none. */
  isOffered(...texts: string[]): Promise<void> {
    return expect.poll(() => this.cards.locator("blockquote").allTextContents()).toEqual(texts);
  }

  putBack(): Promise<void> {
    return this.cards.getByRole("button", { name: "Put back" }).first().click();
  }

  hasSelected(...ids: string[]): Promise<void> {
    return expect.poll(async () => (await this.look()).selected.sort()).toEqual(ids);
  }

  /** Moves each message into `told` as it appears, since it would not wait for a slow test. */
  async listen(): Promise<void> {
    await this.page.exposeFunction("hear", (message: string) => this.told.push(message));
    await this.page.getByRole("log", { name: "Messages" }).evaluate((log) => {
      const { hear } = window as unknown as { hear(message: string): void };
      new MutationObserver(() => {
        for (const toast of log.children) {
          hear(toast.textContent ?? "");
          toast.querySelector("button")?.click();
        }
      }).observe(log, { childList: true });
    });
  }

  async isTold(message: string): Promise<void> {
    await expect.poll(() => this.told).toContain(message);
    this.told.length = 0;
  }
}

/** A user whose link to the server a test can slow or cut. */
export class Person extends BoardUser {
  constructor(
    page: Page,
    readonly relay: Relay,
  ) {
    super(page);
  }

  async goOffline(): Promise<void> {
    this.relay.cut();
    await this.page.getByText("Offline.").waitFor();
  }
}
