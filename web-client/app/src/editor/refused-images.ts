// The images on a card that the server lacks. An edit that names one is refused with it.

import { Fragment, type Node as Image } from "@tiptap/pm/model";
import type { EditorView } from "@tiptap/pm/view";
import type { HandedBack, JsonObject, Node, Session } from "tenure-client";
import { insertHandedBack, storedNodes } from "tenure-client/prosemirror";
import { reasonFor } from "../shell/reasons.js";
import { saveFile } from "../shell/save-file.js";
import { toast } from "../shell/Toasts.js";
import { imagesIn } from "./images.js";

export function refusedImages(session: Session, blocks: Fragment): Image[] {
  return imagesIn(blocks).filter(({ attrs }) => session.hasUnstoredFile(attrs.src));
}

export function withoutImages(content: readonly Node[], images: readonly Image[]): Node[] {
  const addresses = new Set(images.map(({ attrs }) => attrs.src));
  const isKept = (op: Node["text"][number]) => {
    const embed = "insert" in op && typeof op.insert === "object" ? op.insert : undefined;
    return !addresses.has((embed?.image as JsonObject | undefined)?.src);
  };
  return content
    .filter(({ kind, props }) => kind !== "image" || !addresses.has(props.src))
    .map((node) => ({ ...node, text: node.text.filter(isKept) }));
}

/** Inserts the rest of the entry, and leaves the images on a card of their own. */
export function insertWithout(
  session: Session,
  view: EditorView,
  entry: HandedBack,
  images: readonly Image[],
): void {
  const { schema } = view.state;
  const inline = images.map((it) => schema.nodeFromJSON({ ...it.toJSON(), type: "image" }));
  const line = Fragment.from(schema.node("paragraph", null, inline));
  // First, so that some entry names the files at every moment, which keeps them on this device.
  const id = session.handBack({ error: entry.error, content: storedNodes(line, "root") });
  const content = withoutImages(entry.content, images);
  if (!insertHandedBack(view, { ...entry, content })) session.dismiss(id);
}

export async function saveImages(session: Session, images: readonly Image[]): Promise<void> {
  const addresses = [...new Set(images.map(({ attrs }) => attrs.src))];
  try {
    for (const [index, address] of addresses.entries()) {
      const blob = await session.file(address);
      const extension = /^image\/(?:x-)?(\w+)/.exec(blob.type)?.[1]?.replace("icon", "ico");
      saveFile(`${session.name}, image ${index + 1}.${extension ?? "bin"}`, blob);
    }
  } catch (error) {
    toast(reasonFor(session, error));
  }
}
