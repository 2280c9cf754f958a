// A whole document from HTML, by the same steps as a paste.

import { getSchema, type JSONContent } from "@tiptap/core";
import { Fragment } from "@tiptap/pm/model";
import { type FileStore, storeImages } from "./paste/images.js";
import { LeftOut } from "./paste/left-out.js";
import { readHtml } from "./paste/read-html.js";
import { TEXT_EXTENSIONS } from "./schema.js";

export interface Imported {
  /** ProseMirror JSON, with at least one block. */
  json: JSONContent;
  /** Phrases such as "video and audio", which complete "Left out: …". */
  leftOut: string[];
}

/** Images are added to `session` as files. `rtf` is the other half of a clipboard from Word. */
export async function documentFromHtml(
  session: FileStore,
  html: string,
  rtf?: string,
): Promise<Imported> {
  const schema = getSchema(TEXT_EXTENSIONS);
  const leftOut = new LeftOut();
  const blocks = Fragment.fromArray(readHtml(schema, html, leftOut));
  const content = await storeImages(session, blocks, { rtf }, leftOut);
  const doc = schema.node("doc", null, content.size > 0 ? content : schema.node("paragraph"));
  return { json: doc.toJSON(), leftOut: leftOut.names };
}
