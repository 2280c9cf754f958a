// What is pasted, dropped and copied in tests.

import { crc32, deflateSync } from "node:zlib";
import type { Locator } from "playwright-core";

export interface Clipboard {
  "text/html"?: string;
  "text/plain"?: string;
  "text/rtf"?: string;
  files?: { type: string; bytes: Uint8Array }[];
}

/**
 * Pastes in `target`, or drops at the end of its first line. Resolves to whether the browser would
 * still handle the event itself.
 */
export function transfer(
  target: Locator,
  kind: "paste" | "drop",
  { files = [], ...texts }: Clipboard,
): Promise<boolean> {
  // JSON carries a lone surrogate intact.
  const json = JSON.stringify(texts);
  const given = {
    kind,
    json,
    files: files.map(({ type, bytes }) => ({ type, bytes: [...bytes] })),
  };
  return target.evaluate((element, { kind, json, files }) => {
    const data = new DataTransfer();
    for (const [type, text] of Object.entries<string>(JSON.parse(json))) data.setData(type, text);
    for (const { type, bytes } of files)
      data.items.add(new File([new Uint8Array(bytes)], "file", { type }));
    const { right, top } = element.getBoundingClientRect();
    const init = { bubbles: true, cancelable: true, clientX: right - 12, clientY: top + 12 };
    const event = kind === "drop" ? new DragEvent(kind, init) : new ClipboardEvent(kind, init);
    // Firefox ignores data that is given to the constructor.
    Object.defineProperty(event, kind === "drop" ? "dataTransfer" : "clipboardData", {
      value: data,
    });
    return element.dispatchEvent(event);
  }, given);
}

/** The HTML that copying the selection gives. */
export function copied(editor: Locator): Promise<string> {
  return editor.evaluate((element) => {
    const value = new DataTransfer();
    const event = new ClipboardEvent("copy", { bubbles: true, cancelable: true });
    element.dispatchEvent(Object.defineProperty(event, "clipboardData", { value }));
    return value.getData("text/html");
  });
}

/** A black picture, one pixel high. Its width tells it from others. */
export function png(width: number): Buffer {
  const number = (value: number) => Buffer.from(value.toString(16).padStart(8, "0"), "hex");
  const chunk = (name: string, data: Buffer) => {
    const body = Buffer.concat([Buffer.from(name), data]);
    return Buffer.concat([number(data.length), body, number(crc32(body))]);
  };
  return Buffer.concat([
    Buffer.from("\x89PNG\r\n\x1a\n", "latin1"),
    chunk("IHDR", Buffer.concat([number(width), number(1), Buffer.from([8, 0, 0, 0, 0])])),
    chunk("IDAT", deflateSync(Buffer.alloc(width + 1), { level: 0 })),
    chunk("IEND", Buffer.alloc(0)),
  ]);
}

export function pngFile(width: number): { type: string; bytes: Buffer } {
  return { type: "image/png", bytes: png(width) };
}

export function pngAddress(width: number): string {
  return `data:image/png;base64,${png(width).toString("base64")}`;
}
