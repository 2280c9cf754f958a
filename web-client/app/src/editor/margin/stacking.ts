const GAP = 8;

export interface Slot {
  /** The height of the text that the card is about. */
  anchor: number;
  height: number;
}

/** The tops of cards that keep their order. The one at `pivot` is level with its text, and the others give way. */
function stack(slots: readonly Slot[], pivot: number): number[] {
  const tops = slots.map(({ anchor }) => anchor);
  const stackDown = (from: number, to: number) => {
    for (let index = from + 1; index < to; index++) {
      const above = (tops[index - 1] ?? 0) + (slots[index - 1]?.height ?? 0);
      tops[index] = Math.max(tops[index] ?? 0, above + GAP);
    }
  };
  stackDown(0, pivot);
  stackDown(pivot, slots.length);
  for (let index = pivot - 1; index >= 0; index--) {
    const below = (tops[index + 1] ?? 0) - (slots[index]?.height ?? 0);
    tops[index] = Math.min(tops[index] ?? 0, below - GAP);
  }
  return tops;
}

/**
 * The tops of the cards, of which the one at `picked`, if any, is level with its text. Where the cards of
 * text that is out of sight would push all others off the screen, the first one in sight is level instead.
 */
export function arrange(
  slots: readonly Slot[],
  picked: number,
  screen: { top: number; bottom: number },
): number[] {
  const isInSight = (top = -Infinity) => top >= screen.top && top < screen.bottom;
  const tops = stack(slots, Math.max(0, picked));
  const first = slots.findIndex(({ anchor }) => isInSight(anchor));
  const isUseful = slots.some(({ anchor }, index) => isInSight(anchor) && isInSight(tops[index]));
  return first < 0 || isUseful ? tops : stack(slots, first);
}
