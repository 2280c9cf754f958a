import { type ReactNode, useState } from "react";
import type { HandedBack, Node } from "tenure-client";
import { useSession } from "tenure-client/react";
import { copy } from "../shell/HandedBackCards.js";
import { Excerpt, excerptOf } from "./Excerpt.js";

function plainText({ text }: Node): string {
  return text
    .map((op) => ("insert" in op && typeof op.insert === "string" ? op.insert : ""))
    .join("");
}

/**
 * The whole paragraphs that an entry's text was typed in, as their author last saw them. They show
 * at once if the text was typed in several places of one, since it then makes no sense by itself.
 */
export function LastSeen({ entry }: { entry: HandedBack }): ReactNode {
  const session = useSession();
  const lastSeen = new Map(entry.nodes.map((node) => [node.id, node]));
  const texts = entry.content.flatMap((node) => {
    const whole = lastSeen.get(node.id);
    return whole ? { entered: plainText(node), whole: plainText(whole) } : [];
  });
  const [isChosen, setChosen] = useState<boolean>();
  const isShown = isChosen ?? texts.some(({ entered, whole }) => !whole.includes(entered));
  if (texts.every(({ entered, whole }) => entered === whole)) return null;
  const nodes = entry.content.map((node) => lastSeen.get(node.id) ?? node);
  const excerpt = isShown && excerptOf(session, nodes);
  return (
    <details
      className="last-seen"
      open={isShown}
      onToggle={({ currentTarget }) => setChosen(currentTarget.open)}
    >
      <summary>As you last saw it</summary>
      {excerpt && (
        <div className="row">
          <Excerpt {...excerpt} />
          <button type="button" className="button small" onClick={() => copy(excerpt)}>
            Copy all
          </button>
        </div>
      )}
    </details>
  );
}
