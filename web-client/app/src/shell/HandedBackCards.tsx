import { X } from "lucide-react";
import { type ReactNode, useEffect, useLayoutEffect, useRef } from "react";
import type { HandedBack, JsonObject, Session } from "tenure-client";
import { useHandedBack, useSession } from "tenure-client/react";
import { reasonFor } from "./reasons.js";
import { toast } from "./Toasts.js";
import "./cards.css";

/** A button on a card. */
export interface Action {
  label: string;
  run(): void;
}

/** What a page shows and offers for one entry of `session.handedBack`. */
export interface Offer {
  preview: ReactNode;
  /** Shown below the preview. */
  details?: ReactNode;
  /** For the clipboard. */
  text: string;
  html?: string;
  /** `run` dismisses the entry itself, once the content is an edit or another entry. */
  restore?: Action;
  /** Further buttons, after that one. */
  actions?: Action[];
}

/** For an entry that this page has no better way to show, such as one from the other page. */
function plainOffer({ text, ops }: HandedBack): Offer | undefined {
  const labels = new Map<string, unknown>();
  for (const op of ops) {
    const label = "props" in op ? (op.props?.originalText ?? op.props?.title) : undefined;
    if (label !== undefined) labels.set(op.node, label);
  }
  const steps = ops.flatMap((op) => (op.op === "text" ? op.delta : []));
  const links = steps.map((it) => "attributes" in it && (it.attributes?.link as JsonObject)?.href);
  const words = [text, ...labels.values(), ...new Set(links)].filter(
    (it) => typeof it === "string" && it.trim(),
  );
  const hasShapes = ops.some((op) => op.op === "insert" && op.kind === "shape");
  if (words.length === 0 && !hasShapes) return undefined;
  const note = hasShapes ? ["A drawing. Open this session’s whiteboard to put it back."] : [];
  return { preview: [...words, ...note].join("\n"), text: words.join("\n") };
}

/** Names the text that a change was made to, as when it was formatted or had a part deleted. */
function placeOf({ nodes }: HandedBack): string {
  const text = nodes.find((node) => node.text.length > 0)?.text ?? [];
  const parts = text.map((it) =>
    "insert" in it && typeof it.insert === "string" ? it.insert : "",
  );
  const words = /^.{1,40}/su.exec(parts.join("").trim())?.[0];
  return words ? `Your change to the text that begins “${words}” was not saved. ` : "";
}

export async function copy({ text, html }: Pick<Offer, "text" | "html">): Promise<void> {
  try {
    const blob = (type: string, data: string) => ({ [type]: new Blob([data], { type }) });
    if (html === undefined) await navigator.clipboard.writeText(text);
    else {
      const item = new ClipboardItem({ ...blob("text/plain", text), ...blob("text/html", html) });
      await navigator.clipboard.write([item]);
    }
    toast("Copied.");
  } catch {
    toast("The browser did not allow that. Select the text and copy it.");
  }
}

/** A card for each piece of refused input. A refusal with nothing to offer becomes a toast. */
export function HandedBackCards(props: {
  offerOf?(entry: HandedBack): Offer | undefined;
}): ReactNode {
  const session = useSession();
  const cards = useHandedBack().map((entry) => {
    return { entry, offer: props.offerOf?.(entry) ?? plainOffer(entry) };
  });
  useEffect(() => {
    for (const { entry, offer } of cards) {
      // The entry may have been given content since this render.
      if (offer || !session.handedBack.includes(entry)) continue;
      toast(placeOf(entry) + reasonFor(session, entry.error));
      session.dismiss(entry.id);
    }
  });
  return (
    <div className="unsaved" role="log" aria-label="Work that was not saved">
      {cards.map(({ entry, offer }) => offer && <Card key={entry.id} {...{ entry, offer }} />)}
    </div>
  );
}

function headingOf(session: Session, { error }: HandedBack): [outcome: string, reason: string] {
  if (error.code === "conflict" && error.by !== undefined) {
    const name = session.peers.find(({ user }) => user === error.by)?.name ?? error.by;
    return ["Rejected.", `${name} did not take your suggestion.`];
  }
  const outcome = error.code === "unknown_outcome" ? "Perhaps not saved." : "Not saved.";
  return [outcome, reasonFor(session, error, "past")];
}

function Card({ entry, offer }: { entry: HandedBack; offer: Offer }): ReactNode {
  const session = useSession();
  const quote = useRef<HTMLQuoteElement>(null);
  const { restore, actions = [], text } = offer;
  // The latest keys are at the end, and the latest card is the last.
  useLayoutEffect(() => {
    const element = quote.current;
    const list = element?.closest(".unsaved");
    if (!element || !list || !text) return;
    element.scrollTop = element.scrollHeight;
    if (list.lastElementChild?.contains(element)) list.scrollTop = list.scrollHeight;
  }, [text]);
  const [outcome, reason] = headingOf(session, entry);
  return (
    <section>
      <p>
        <strong>{outcome}</strong> {reason}
      </p>
      <blockquote ref={quote}>{offer.preview}</blockquote>
      {/* biome-ignore lint/a11y/noStaticElementInteractions: it only leaves the focus where the user is working */}
      <div className="row" onMouseDown={(event) => event.preventDefault()}>
        {[...(restore ? [restore] : []), ...actions].map(({ label, run }) => (
          <button key={label} type="button" className="button small" onClick={run}>
            {label}
          </button>
        ))}
        {text && (
          <button type="button" className="button small" onClick={() => copy(offer)}>
            Copy
          </button>
        )}
        <button
          type="button"
          className="button small quiet"
          aria-label="Discard"
          title="Discard"
          onClick={() => session.dismiss(entry.id)}
        >
          <X />
        </button>
      </div>
      {offer.details}
    </section>
  );
}
