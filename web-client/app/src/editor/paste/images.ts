// Turns the images of a paste into files of the session.

import { Fragment, type Node } from "@tiptap/pm/model";
import { type Session, TenureError } from "tenure-client";
import { imagesIn } from "../images.js";
import type { LeftOut } from "./left-out.js";
import { matchPictures, picturesIn } from "./rtf.js";

/** All that is needed of a session, which a page that has not joined one can also give. */
export type FileStore = Pick<Session, "addFile" | "file"> & { limits: { file_bytes?: number } };

/** Where the bytes of images may be, beside their addresses. */
export interface ImageSources {
  rtf?: string;
  /** Bytes, or a `data:` address, by the address that an image has in the paste. */
  carried?: ReadonlyMap<string, Blob | string>;
  /** The images come from a document like this one, where a mere path is kept too. */
  keepsPaths?: boolean;
}

export function isFileAddress(src: unknown): src is string {
  return typeof src === "string" && src.startsWith("tenure-file:");
}

export function isWebAddress(src: unknown): src is string {
  return typeof src === "string" && /^https?:\/\//i.test(src);
}

/** Whether an image with this address needs no file. */
export function staysAsItIs(src: unknown, { carried, keepsPaths }: ImageSources): boolean {
  if (carried?.has(String(src))) return false;
  return isWebAddress(src) || (!!keepsPaths && !isFileAddress(src) && !/^data:/i.test(String(src)));
}

/**
 * The content with the address of a file in each image. A web address stays as it is, unfetched,
 * unless its bytes came along. An image that cannot be kept is taken out.
 */
export async function storeImages(
  session: FileStore,
  content: Fragment,
  sources: ImageSources,
  leftOut: LeftOut,
): Promise<Fragment> {
  const { rtf = "", carried } = sources;
  const images = imagesIn(content).filter(({ attrs }) => !staysAsItIs(attrs.src, sources));
  const local = images.filter(({ attrs }) => /^file:/i.test(attrs.src));
  const sizes = local.map(({ attrs }) => attrs);
  const pictures = local.length > 0 ? matchPictures(sizes, picturesIn(rtf)) : [];
  const bytesInRtf = new Map(local.map((image, index) => [image, pictures[index]?.bytes]));

  const addresses = new Map<Node, string | undefined>();
  for (const image of images) {
    const src = String(image.attrs.src);
    const given = carried?.get(src) ?? bytesInRtf.get(image) ?? src;
    addresses.set(image, await addressFor(session, given, leftOut));
  }
  return withAddresses(content, addresses);
}

async function addressFor(session: FileStore, given: Blob | string, leftOut: LeftOut) {
  if (given instanceof Blob) return addImage(session, given, leftOut);
  if (isFileAddress(given) && (await mayHaveFile(session, given))) return given;
  const bytes =
    /^data:/i.test(given) &&
    (await fetch(given).then(
      (it) => it.blob(),
      () => {},
    ));
  if (bytes) return addImage(session, bytes, leftOut);
  leftOut.add("missingImage");
}

/** A copy from another session names files that this one lacks. Offline, nobody can tell. */
function mayHaveFile(session: FileStore, address: string): Promise<boolean> {
  return session.file(address).then(
    () => true,
    (error) => error instanceof TenureError && error.code === "unavailable",
  );
}

async function addImage(session: FileStore, bytes: Blob, leftOut: LeftOut) {
  try {
    if (bytes.size > (session.limits.file_bytes ?? Infinity)) leftOut.add("largeImage");
    else if (await isShowable(bytes)) return await session.addFile(bytes);
    else leftOut.add("unreadableImage");
  } catch {
    leftOut.add("unstoredImage");
  }
}

async function isShowable(bytes: Blob): Promise<boolean> {
  // No browser makes a bitmap of an SVG file.
  if (bytes.type.startsWith("image/svg")) return /<svg[\s>]/.test(await bytes.text());
  const bitmap = await createImageBitmap(bytes).catch(() => {});
  bitmap?.close();
  return bitmap !== undefined;
}

function withAddresses(content: Fragment, addresses: Map<Node, string | undefined>): Fragment {
  const nodes = content.content.flatMap((node) => {
    if (!addresses.has(node))
      return node.isLeaf ? node : node.copy(withAddresses(node.content, addresses));
    const src = addresses.get(node);
    if (src) return node.type.create({ ...node.attrs, src }, null, node.marks);
    // Its container may need a block.
    return node.isBlock ? node.type.schema.node("paragraph") : [];
  });
  return Fragment.fromArray(nodes);
}
