import { memo, type ReactNode, useEffect, useMemo, useRef, useState } from "react";
import type { NodeChange } from "tenure-client";
import { useSession } from "tenure-client/react";
import { counted, listOf } from "../../history/wording.js";
import { CardBody } from "./CardBody.js";
import { type Card, cardsOf } from "./cards.js";
import "./changes.css";

/** Cards are drawn this many at a time, as the reader gets to them. */
const CARDS_AT_ONCE = 40;

/** A new answer from the server has new objects for the same changes. */
const Body = memo(CardBody, (old, now) => JSON.stringify(old) === JSON.stringify(now));

function More({ left, onWanted }: { left: number; onWanted(): void }): ReactNode {
  const button = useRef<HTMLButtonElement>(null);
  useEffect(() => {
    const observer = new IntersectionObserver(([seen]) => seen?.isIntersecting && onWanted());
    observer.observe(button.current as Element);
    return () => observer.disconnect();
  }, [onWanted]);
  return (
    <button ref={button} type="button" className="button more" onClick={onWanted}>
      Show more ({left.toLocaleString("en")} left)
    </button>
  );
}

interface ChangesProps {
  changes: readonly NodeChange[];
  /** The changes of the same time, also to other blocks. */
  context?: readonly NodeChange[];
  /** Shows the history of a block that words came from or went to. */
  onFollow?(node: string): void;
  /** Goes before the count of the changes. */
  lead?: string;
  /** The buttons of a card. */
  actionsFor?(card: Card): ReactNode;
}

/** A card for each block that differs, in document order. */
export function Changes(props: ChangesProps): ReactNode {
  const { changes, context, lead = "", actionsFor, onFollow } = props;
  const session = useSession();
  const [limit, setLimit] = useState(CARDS_AT_ONCE);
  const { cards, onBoard } = useMemo(
    () => cardsOf(session, changes, context),
    [session, changes, context],
  );
  const counts = (["changed", "added", "removed"] as const).flatMap((status) => {
    const { length } = cards.filter((card) => card.status === status);
    return length > 0 ? `${counted(length, "block")} ${status}` : [];
  });
  if (onBoard > 0) counts.push(`${counted(onBoard, "shape")} changed on the whiteboard`);
  return (
    <div className="changes">
      <p className="muted" role="status">
        {counts.length > 0 ? `${lead}${listOf.format(counts)}.` : "There is no difference."}
      </p>
      {cards.slice(0, limit).map((card) => (
        <article key={card.change.node} className="card" aria-label={card.title}>
          <header>
            <h4>{card.title}</h4>
            <span className="muted">{card.place}</span>
            {actionsFor?.(card)}
          </header>
          <Body card={card} />
          {(card.holds || card.links.length > 0) && (
            <ul className="notes">
              {card.holds && <li>{card.holds}</li>}
              {card.links.map(({ node, how, words }) => (
                <li key={how + node}>
                  {`${how} “${words}” `}
                  {onFollow && (
                    <button type="button" className="button small" onClick={() => onFollow(node)}>
                      That block’s history
                    </button>
                  )}
                </li>
              ))}
            </ul>
          )}
        </article>
      ))}
      {cards.length > limit && (
        <More left={cards.length - limit} onWanted={() => setLimit(limit + CARDS_AT_ONCE)} />
      )}
    </div>
  );
}
