import { type ReactNode, useLayoutEffect, useRef } from "react";
import { useSession } from "tenure-client/react";
import { Card } from "../../comments/Card.js";
import { useCardHost } from "../../comments/context.js";
import { arrange } from "./stacking.js";
import { type Anchored, heightOf, useNearCards } from "./useNearCards.js";

/** A card's header is then level with its line of text. */
const RAISED = 14;

interface MarginProps {
  all: readonly Anchored[];
  /** The cards in which the user is writing. */
  writing: readonly string[];
}

/** The cards beside the text. They are placed again only when one moves or a size changes. */
export function Margin({ all, writing }: MarginProps): ReactNode {
  const session = useSession();
  const { active } = useCardHost();
  const cards = useNearCards(all, active, writing);
  const margin = useRef<HTMLElement>(null);

  useLayoutEffect(() => {
    const element = margin.current as HTMLElement;
    const scroller = element.parentElement as HTMLElement;
    const holders = [...element.children] as HTMLElement[];
    const anchors = new Map<string, number>();
    const place = () => {
      const origin = element.getBoundingClientRect().top;
      const slots = cards.map((card, index) => {
        const anchor = anchors.get(card.id) ?? (heightOf(card) ?? origin) - origin - RAISED;
        anchors.set(card.id, anchor);
        return { anchor, height: holders[index]?.offsetHeight ?? 0 };
      });
      const picked = cards.findIndex(({ id }) => id === active);
      const top = scroller.scrollTop - RAISED;
      const tops = arrange(slots, picked, { top, height: scroller.clientHeight });
      for (const [index, { style }] of holders.entries()) style.top = `${tops[index]}px`;
    };
    let frame = 0;
    const placeSoon = () => {
      cancelAnimationFrame(frame);
      frame = requestAnimationFrame(place);
    };
    place();
    const texts = new ResizeObserver(() => {
      anchors.clear();
      place();
    });
    for (const it of scroller.querySelectorAll(":scope > .window")) texts.observe(it);
    const sizes = new ResizeObserver(place);
    for (const holder of holders) sizes.observe(holder);
    scroller.addEventListener("scrollend", placeSoon);
    const stop = session.on("annotations", ({ comments, suggestions }) => {
      if ([...comments, ...suggestions].map((id) => anchors.delete(id)).includes(true)) placeSoon();
    });
    return () => {
      cancelAnimationFrame(frame);
      texts.disconnect();
      sizes.disconnect();
      scroller.removeEventListener("scrollend", placeSoon);
      stop();
    };
  }, [session, cards, active]);

  return (
    <aside ref={margin} className="margin" aria-label="Comments and suggestions" data-cards>
      {cards.map(({ id }) => (
        <div key={id}>
          <Card id={id} />
        </div>
      ))}
    </aside>
  );
}
