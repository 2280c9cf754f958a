// An image is a shape, and its picture is a file. These move pictures between a session's files and
// Excalidraw's, which are `data:` addresses: there an SVG runs no script.

import { getDataURL } from "@excalidraw/excalidraw";
import type { BinaryFileData, BinaryFiles } from "@excalidraw/excalidraw/types";
import { isObject } from "../common/json.js";
import type { Session } from "../session/session.js";
import { addressOf, type Element, pictureId } from "./shape.js";

export async function toFileData(id: string, picture: Blob): Promise<BinaryFileData> {
  const dataURL = await getDataURL(picture);
  const mimeType = picture.type || "application/octet-stream";
  return { id, dataURL, mimeType, created: Date.now() } as BinaryFileData;
}

/** The picture in one of Excalidraw's `files`. Any other kind of address is never fetched. */
export async function pictureIn(data: unknown): Promise<Blob | undefined> {
  const address = isObject(data) ? data.dataURL : undefined;
  if (typeof address !== "string" || !address.startsWith("data:")) return undefined;
  return fetch(address).then(
    (response) => response.blob(),
    () => undefined,
  );
}

/** The picture's size in pixels, if the browser can show it. */
export async function measure(
  picture: Blob,
): Promise<{ width: number; height: number } | undefined> {
  const image = Object.assign(new Image(), { src: await getDataURL(picture) });
  return new Promise((resolve) => {
    // An SVG may have no size of its own.
    image.onload = () =>
      resolve({ width: image.naturalWidth || 300, height: image.naturalHeight || 150 });
    image.onerror = () => resolve(undefined);
  });
}

/** The pictures of these elements, but for those that the session cannot give at present. */
export async function filesOf(
  session: Session,
  elements: readonly Element[],
): Promise<BinaryFiles> {
  const ids = [...new Set(elements.flatMap((it) => pictureId(it) ?? []))];
  const results = await Promise.allSettled(
    ids.map(async (id) => [id, await toFileData(id, await session.file(addressOf(id)))] as const),
  );
  return Object.fromEntries(results.flatMap((it) => (it.status === "fulfilled" ? [it.value] : [])));
}
