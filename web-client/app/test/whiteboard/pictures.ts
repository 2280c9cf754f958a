// Small pictures of one colour.

import { createHash } from "node:crypto";
import type { TestFile } from "./person.js";

export const RED = "255,0,0";
export const BLUE = "0,0,255";

/** A bitmap, since its format is the simplest. `color` is `r,g,b`. */
export function bitmap(color: string, side = 80): TestFile {
  const pixel = Buffer.from(color.split(",").map(Number).reverse());
  const bytes = Buffer.concat([Buffer.alloc(54), Buffer.alloc(side * side * 3, pixel)]);
  bytes.write("BM");
  const header = { 2: bytes.length, 10: 54, 14: 40, 18: side, 22: side, 26: 1 + (24 << 16) };
  for (const [at, value] of Object.entries(header)) bytes.writeUInt32LE(value, Number(at));
  return {
    name: "photo.bmp",
    type: "image/bmp",
    text: bytes.toString("base64"),
    encoding: "base64",
  };
}

export function bytesOf({ text, encoding }: TestFile): Buffer {
  return Buffer.from(text, encoding);
}

export function addressOf(file: TestFile): string {
  return `tenure-file:${createHash("sha256").update(bytesOf(file)).digest("hex")}`;
}

export function dataUrlOf(file: TestFile): string {
  return `data:${file.type};base64,${bytesOf(file).toString("base64")}`;
}

/** Excalidraw's `files`, with this one under the id `f`. */
export function filesWith(file: TestFile): object {
  return { f: { id: "f", mimeType: file.type, dataURL: dataUrlOf(file), created: 1 } };
}

export const IMAGE = {
  id: "photo",
  type: "image",
  x: 150,
  y: 120,
  width: 60,
  height: 60,
  fileId: "f",
};
