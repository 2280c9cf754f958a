// Shows stored nodes outside an editor, with their formatting.

import { getSchema } from "@tiptap/core";
import { type Node as Block, DOMSerializer, type Fragment } from "@tiptap/pm/model";
import { type ReactNode, useLayoutEffect, useRef, useState } from "react";
import type { Node, Session } from "tenure-client";
import { handedBackBlocks } from "tenure-client/prosemirror";
import { Tenure } from "tenure-client/prosemirror/tiptap";
import { useSession } from "tenure-client/react";
import { imagesIn, imageViewFor, isImage } from "./images.js";
import { CopySerializer } from "./paste/copy.js";
import { TEXT_EXTENSIONS } from "./schema.js";

export const SCHEMA = getSchema([...TEXT_EXTENSIONS, Tenure]);

export interface ExcerptProps {
  blocks: Fragment;
  text: string;
  html: string;
}

function toDom(blocks: Fragment, serializer: DOMSerializer, owner: Document): HTMLElement {
  const holder = owner.createElement("div");
  holder.append(serializer.serializeFragment(blocks, { document: owner }));
  // For whatever reads the text without its layout.
  const lines = [...holder.querySelectorAll("p, h1, h2, h3, h4, h5, h6, pre")];
  for (const line of lines.slice(0, -1)) line.after("\n");
  return holder;
}

function leafText(leaf: Block): string {
  if (isImage(leaf)) return `[${leaf.attrs.alt || "image"}]`;
  return leaf.isBlock ? "———" : "\n";
}

/** Undefined if the nodes have nothing but white space. */
export function excerptOf(session: Session, nodes: readonly Node[]): ExcerptProps | undefined {
  const blocks = handedBackBlocks(session, SCHEMA, nodes);
  const text = blocks.textBetween(0, blocks.size, "\n", leafText);
  if (text.trim() === "") return undefined;
  const unshown = document.implementation.createHTMLDocument();
  return { blocks, text, html: toDom(blocks, new CopySerializer(SCHEMA), unshown).innerHTML };
}

export function Excerpt({ blocks }: ExcerptProps): ReactNode {
  const session = useSession();
  const holder = useRef<HTMLDivElement>(null);
  // Drawing the same text again would undo the user's selection in it.
  const [shown, setShown] = useState(blocks);
  if (!shown.eq(blocks)) setShown(blocks);

  useLayoutEffect(() => {
    const dom = toDom(shown, DOMSerializer.fromSchema(SCHEMA), document);
    const views = imagesIn(shown).map(imageViewFor(session));
    for (const [index, image] of dom.querySelectorAll("img").entries())
      image.replaceWith(views[index]?.dom ?? "");
    for (const box of dom.querySelectorAll("input")) box.disabled = true;
    holder.current?.replaceChildren(...dom.childNodes);
    return () => {
      for (const view of views) view.destroy?.();
    };
  }, [session, shown]);
  return <div className="excerpt" ref={holder} />;
}
