// Draws compared text. Every value here is another user's, and stays text.

import { type ReactNode, useLayoutEffect, useRef, useState } from "react";
import type { Json } from "tenure-client";
import { useSession } from "tenure-client/react";
import { safeColor } from "../colors.js";
import { SCHEMA } from "../Excerpt.js";
import { imageViewFor } from "../images.js";
import type { Piece } from "./word-diff.js";

/** Of unchanged text, this much is shown on either side of a change. */
const CONTEXT_CHARACTERS = 300;

const DRAWN_MARKS = "bold italic underline strike code superscript subscript link".split(" ");

function Picture({ attrs }: { attrs: Json }): ReactNode {
  const session = useSession();
  const holder = useRef<HTMLSpanElement>(null);
  const json = JSON.stringify(attrs);
  useLayoutEffect(() => {
    const view = imageViewFor(session)(SCHEMA.node("image", { ...JSON.parse(json) }));
    holder.current?.replaceChildren(view.dom);
    return () => view.destroy?.();
  }, [session, json]);
  return <span ref={holder} className="picture" />;
}

function Unchanged({ text }: { text: string }): ReactNode {
  const [isWhole, setWhole] = useState(false);
  if (isWhole || text.length < 3 * CONTEXT_CHARACTERS) return text;
  return (
    <>
      {text.slice(0, CONTEXT_CHARACTERS).toWellFormed()}
      <button
        type="button"
        className="button small"
        title="Show the unchanged text"
        onClick={() => setWhole(true)}
      >
        …
      </button>
      {text.slice(-CONTEXT_CHARACTERS).toWellFormed()}
    </>
  );
}

function contentOf({ insert, status }: Piece): ReactNode {
  if (typeof insert === "string") return status === "same" ? <Unchanged text={insert} /> : insert;
  const [name = "", value = null] = Object.entries(insert)[0] ?? [];
  if (name === "image") return <Picture attrs={value} />;
  return name === "hardBreak" ? `${status === "same" ? "" : "↵"}\n` : `[${name}]`;
}

function Marked({ piece }: { piece: Piece }): ReactNode {
  const { attributes, status } = piece;
  const colorOf = (mark: Json | undefined) => safeColor((mark as { color?: Json } | null)?.color);
  const [ink, marker] = [colorOf(attributes.textStyle), colorOf(attributes.highlight)];
  let content = contentOf(piece);
  if (attributes.highlight)
    content = <mark style={{ "--marker": marker } as object}>{content}</mark>;
  const Tag = status === "added" ? "ins" : status === "removed" ? "del" : "span";
  return (
    <Tag className={status}>
      <span
        className={DRAWN_MARKS.filter((name) => attributes[name])
          .map((name) => `is-${name}`)
          .join(" ")}
        data-color={ink}
        style={{ "--ink": ink } as object}
      >
        {content}
      </span>
    </Tag>
  );
}

export function Words({ pieces }: { pieces: readonly Piece[] }): ReactNode {
  // biome-ignore lint/suspicious/noArrayIndexKey: a piece has only its place
  return pieces.map((piece, index) => <Marked key={index} piece={piece} />);
}
