// The browser pays for each card at each keystroke, even for one far below the screen. So where the
// cards are many, only those that may be in sight are rendered.

import type { EditorView } from "@tiptap/pm/view";
import { useLayoutEffect, useMemo, useState } from "react";
import { annotationPosition, type CommentTarget } from "tenure-client/prosemirror";

/** The height of the smallest card, with its gap. */
const LEAST_CARD = 84;

/** A card, and the place in an editor that it stands beside. */
export interface Anchored {
  id: string;
  view: EditorView;
  of: string | CommentTarget;
}

/** On the screen. Undefined if the editor has not drawn that annotation. */
export function heightOf({ view, of }: Anchored): number | undefined {
  const pos = view.isDestroyed ? undefined : annotationPosition(view.state, of);
  return pos === undefined ? undefined : view.coordsAtPos(pos).top;
}

/** The index of the first card whose text is at or below a height. */
function firstBelow(cards: readonly Anchored[], top: number): number {
  let [low, high] = [0, cards.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((heightOf(cards[middle] as Anchored) ?? top) < top) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** A screenful on each side of the picked card, or of the first in sight, and those that are `kept`. */
export function useNearCards(
  cards: readonly Anchored[],
  active: string | undefined,
  kept: readonly string[],
): readonly Anchored[] {
  const [middle, setMiddle] = useState<string>();
  const reach = Math.ceil(innerHeight / LEAST_CARD);
  const isFew = cards.length <= 2 * reach;

  useLayoutEffect(() => {
    const scroller = cards[0]?.view.dom.closest(".windows");
    if (isFew || !scroller) return;
    const measure = () => {
      const { top, bottom } = scroller.getBoundingClientRect();
      const picked = cards.find(({ id }) => id === active);
      const height = (picked && heightOf(picked)) ?? -Infinity;
      const first = cards[firstBelow(cards, top)] ?? cards.at(-1);
      setMiddle((height >= top && height < bottom ? picked : first)?.id);
    };
    measure();
    scroller.addEventListener("scroll", measure, { passive: true });
    return () => scroller.removeEventListener("scroll", measure);
  }, [cards, active, isFew]);

  return useMemo(() => {
    if (isFew) return cards;
    const centre = Math.max(
      0,
      cards.findIndex(({ id }) => id === middle),
    );
    const before = middle === active ? reach : reach / 3;
    return cards.filter(
      ({ id }, index) =>
        (index >= centre - before && index <= centre + reach) || id === active || kept.includes(id),
    );
  }, [cards, active, kept, middle, reach, isFew]);
}
