// Shows stored nodes outside an editor, with their formatting.

import { getSchema } from "@tiptap/core";
import { DOMSerializer, type Fragment } from "@tiptap/pm/model";
import { type ReactNode, useLayoutEffect, useRef } from "react";
import type { Node, Session } from "tenure-client";
import { handedBackBlocks } from "tenure-client/prosemirror";
import { Tenure } from "tenure-client/prosemirror/tiptap";
import { TEXT_EXTENSIONS } from "./schema.js";

const SCHEMA = getSchema([...TEXT_EXTENSIONS, Tenure]);

export interface ExcerptProps {
  blocks: Fragment;
  text: string;
  html: string;
}

function toDom(blocks: Fragment): HTMLElement {
  const holder = document.createElement("div");
  holder.append(DOMSerializer.fromSchema(SCHEMA).serializeFragment(blocks));
  // For whatever reads the text without its layout.
  const lines = [...holder.querySelectorAll("p, h1, h2, h3, h4, h5, h6, pre")];
  for (const line of lines.slice(0, -1)) line.after("\n");
  return holder;
}

/** Undefined if the nodes have nothing but white space. */
export function excerptOf(session: Session, nodes: readonly Node[]): ExcerptProps | undefined {
  const blocks = handedBackBlocks(session, SCHEMA, nodes);
  const text = blocks.textBetween(0, blocks.size, "\n", ({ isBlock }) => (isBlock ? "———" : "\n"));
  return text.trim() === "" ? undefined : { blocks, text, html: toDom(blocks).innerHTML };
}

export function Excerpt({ blocks }: ExcerptProps): ReactNode {
  const holder = useRef<HTMLDivElement>(null);
  const shown = useRef<Fragment>(undefined);
  useLayoutEffect(() => {
    // Drawing the same text again would undo the user's selection in it.
    if (!shown.current?.eq(blocks)) holder.current?.replaceChildren(...toDom(blocks).childNodes);
    shown.current = blocks;
  }, [blocks]);
  return <div className="excerpt" ref={holder} />;
}
